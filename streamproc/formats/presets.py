"""The formats by name, and the field names that give each away."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

BLANKS = " "
"""The delimiter that stands for any run of spaces and tabs."""
DELIMITERS = "\t,;|" + BLANKS


class Family(Enum):
    TABLE = auto()
    JSON = auto()
    PROTOBUF = auto()
    PARQUET = auto()
    LOG = auto()
    CAPTURE = auto()
    GRAPH = auto()


WITH_COLUMNS = (Family.TABLE, Family.JSON, Family.PARQUET)


@dataclass(frozen=True)
class Preset:
    name: str
    families: tuple[Family, ...]
    endpoints: tuple[tuple[str, str], ...] = ()
    """Each spelling of the source and destination fields. Only a flow producer has them."""
    times: tuple[str, ...] = ()
    """The time fields, best first: a flow's end. `a+b` is a start and a duration in seconds."""
    ports: tuple[str, ...] = ()
    uniform: bool = False
    """Whether all its records have the same fields, so that the first ones show what there is."""
    delimiters: str = DELIMITERS
    headers: tuple[str, ...] = ()
    """The producer's default columns, for rows that come without a header."""
    summaries: str = ""
    """A pattern for the lines that the producer writes between its rows."""
    marks: tuple[str, ...] = ()
    """JSON keys that give away the producer's records that are not flows."""


_TABLE, _JSON, _ANY = (Family.TABLE,), (Family.JSON,), WITH_COLUMNS


def _tshark(*fields: str) -> tuple[str, ...]:
    """Return a field as `-T fields`, `-T json` and `-T ek` spell it, with `-e` and without."""
    return tuple(
        spelling
        for field in fields
        for layer, flat in [(field.partition(".")[0], field.replace(".", "_"))]
        for spelling in (field, f"{layer}.{field}", flat, f"{layer}.{layer}_{flat}")
    )


PRODUCERS = (
    Preset(
        "goflow2",
        _ANY,
        (("src_addr", "dst_addr"),),
        ("time_flow_end_ns", "time_received_ns"),
        ("src_port", "dst_port"),
        uniform=True,
    ),
    Preset(
        "goflow2-v1",
        _JSON,
        (("SrcAddr", "DstAddr"),),
        ("TimeFlowEnd", "TimeReceived"),
        ("SrcPort", "DstPort"),
        uniform=True,
    ),
    Preset(
        "pmacct",
        _ANY,
        (("ip_src", "ip_dst"), ("SRC_IP", "DST_IP")),
        (
            "timestamp_end",
            "timestamp_max",
            "timestamp_start",
            "timestamp_arrival",
            "stamp_updated",
            "stamp_inserted",
        ),
        ("port_src", "port_dst"),
        uniform=True,
        summaries=r"--(START|END)\b.*",
        marks=("writer_id",),
    ),
    Preset(
        "zeek",
        _ANY,
        (
            ("id.orig_h", "id.resp_h"),
            ("id_orig_h", "id_resp_h"),
            ("conn.id.orig_h", "conn.id.resp_h"),
            ("conn.id_orig_h", "conn.id_resp_h"),
        ),
        ("ts+duration", "conn.ts+conn.duration"),
        tuple(
            f"{c}id{dot}{end}_p" for c in ("", "conn.") for dot in "._" for end in ("orig", "resp")
        ),
        headers=("ts uid id.orig_h id.orig_p id.resp_h id.resp_p",),
    ),
    Preset(
        "suricata",
        _ANY,
        (("src_ip", "dest_ip"),),
        ("flow.end", "netflow.end", "timestamp"),
        ("src_port", "dest_port"),
        marks=("event_type",),
    ),
    Preset(
        "aws-vpc",
        (*_ANY, Family.LOG),
        (("srcaddr", "dstaddr"),),
        ("end", "start"),
        ("srcport", "dstport"),
        uniform=True,
        headers=(
            "version account-id interface-id srcaddr dstaddr srcport dstport protocol packets"
            " bytes start end action log-status",
        ),
    ),
    Preset(
        "nfdump",
        (Family.TABLE, Family.JSON, Family.LOG),
        (
            ("srcAddr", "dstAddr"),
            ("sa", "da"),
            ("Src IP Addr", "Dst IP Addr"),
            ("src4_addr", "dst4_addr"),
            ("src6_addr", "dst6_addr"),
        ),
        (
            *("lastSeen", "te", "last", "t_last"),
            *("firstSeen+duration", "ts+td", "Date first seen+duration", "first", "t_first"),
        ),
        ("src_port", "dst_port", "sp", "dp"),
        headers=(
            "firstSeen duration proto srcAddr srcPort dstAddr dstPort",
            "ts te td sa da sp dp",
        ),
        summaries=r"(Summary|No matching flows|flows,bytes,packets,[\w,]*|\d+(,\d+){5}),*"
        r"|(Date (first seen|flow start)|Summary:|Time window:|Total \w+ processed:|Sys:) .*",
    ),
    Preset(
        "ecs",
        _ANY,
        (("source.ip", "destination.ip"),),
        ("event.end", "@timestamp"),
        ("source.port", "destination.port"),
        marks=("ecs",),
    ),
    Preset(
        "hubble",
        _JSON,
        (("flow.IP.source", "flow.IP.destination"), ("IP.source", "IP.destination")),
        ("flow.time", "time"),
        tuple(
            f"{above}l4.{protocol}.{end}_port"
            for above in ("flow.", "")
            for protocol in ("TCP", "UDP", "SCTP")
            for end in ("source", "destination")
        ),
        marks=("node_status", "lost_events", "node_name"),
    ),
    Preset(
        "gcp",
        _ANY,
        (("jsonPayload.connection.src_ip", "jsonPayload.connection.dest_ip"),),
        ("jsonPayload.end_time", "timestamp"),
        ("jsonPayload.connection.src_port", "jsonPayload.connection.dest_port"),
    ),
    Preset(
        "tshark",
        _ANY,
        tuple(zip(_tshark("ip.src", "ipv6.src"), _tshark("ip.dst", "ipv6.dst"), strict=True)),
        (*_tshark("frame.time_epoch"), "frame.time"),
        _tshark("tcp.srcport", "tcp.dstport", "udp.srcport", "udp.dstport"),
    ),
    Preset(
        "ocsf",
        _ANY,
        (("src_endpoint.ip", "dst_endpoint.ip"),),
        ("end_time", "time"),
        ("src_endpoint.port", "dst_endpoint.port"),
        marks=("class_uid",),
    ),
    Preset("argus", _ANY, (("SrcAddr", "DstAddr"),), ("LastTime", "StartTime+Dur")),
    Preset("silk", _TABLE, (("sIP", "dIP"),), ("eTime", "sTime+duration")),
)

LOG_FORMATS = ("key-value", "pan-os", "filterlog", "cisco-asa", "arrows")
GRAPH_FORMATS = ("adjlist", "metis", "pajek", "gml", "graphml", "npy")
PRESETS = {
    preset.name: preset
    for preset in (
        Preset("edges", _TABLE),
        Preset("csv", _TABLE, delimiters=",;|"),
        Preset("tsv", _TABLE, delimiters="\t" + BLANKS),
        Preset("snap", _TABLE, delimiters=BLANKS),
        Preset("konect", _TABLE, delimiters=BLANKS),
        Preset("matrix-market", _TABLE, delimiters=BLANKS),
        Preset("caida", _TABLE, delimiters="|"),
        Preset("json", _JSON),
        Preset("parquet", (Family.PARQUET,)),
        *PRODUCERS,
        Preset("goflow2-protobuf", (Family.PROTOBUF,)),
        Preset("goflow2-v1-protobuf", (Family.PROTOBUF,)),
        Preset("azure", (Family.JSON, Family.LOG)),
        *(Preset(name, (Family.LOG, Family.JSON)) for name in LOG_FORMATS),
        Preset("dimacs", (Family.LOG,)),
        Preset("pcap", (Family.CAPTURE,)),
        *(Preset(name, (Family.GRAPH,)) for name in GRAPH_FORMATS),
    )
}
NAMES = tuple(PRESETS)

_SIDES = (
    "source:target source:destination source:dest src:dst src:dest src:tgt src:trg from:to"
    " origin:destination client:server sender:receiver sender:recipient head:tail start:end"
    " source:dst src:target orig:resp orig:dest origin:dest local:remote caller:callee"
)
SIDES = tuple(tuple(sides.split(":")) for sides in _SIDES.split())
_NOUNS = (
    *("ip", "ipaddress", "ipaddr", "ipv4address", "addr", "address", "host"),
    *("node", "nodeid", "id", ""),
)
_VAGUE = (
    *((noun + a, noun + b) for noun in ("node", "id", "host") for a, b in ("12", "ab")),
    ("u", "v"),
    ("i", "j"),
)
LIKELY_LABELS = frozenset(name for pair in _VAGUE for name in pair)
"""Column names that could as well be nodes."""
COMMON_ENDPOINTS = (
    *(
        pair
        for a, b in SIDES
        for noun in _NOUNS
        for pair in ((a + noun, b + noun), (noun + a, noun + b))
        if pair != ("start", "end")
    ),
    ("row", "col"),
    ("ipv4srcaddr", "ipv4dstaddr"),
    ("ipv6srcaddr", "ipv6dstaddr"),
    ("sourceipv6address", "destinationipv6address"),
    *_VAGUE,
)
"""Names that people give to the endpoints, as `fold` spells them, the most telling first."""
COMMON_END_TIMES = (
    *("endtime", "timeend", "lasttime", "stoptime", "lastseen", "lastswitched", "ltime"),
    *("flowend", "flowendmilliseconds", "flowendseconds"),
)
COMMON_TIMES = (
    *("timestamp", "time", "ts", "datetime", "unixts", "epoch", "date"),
    *("starttime", "stime", "firstseen", "flowstartmilliseconds"),
)
COMMON_DURATIONS = {"flowduration": 0.001, "flowdurationmilliseconds": 1.0, "durationms": 1.0}
"""The milliseconds in each one's unit. CICFlowMeter's `Flow Duration` is in microseconds."""
COMMON_PORTS = (
    *(
        name
        for side in ("src", "dst", "source", "destination", "dest", "client", "server")
        for name in (f"{side}port", f"port{side}", f"l4{side}port", f"{side}transportport")
    ),
    *("sport", "dport", "dsport", "spt", "dpt", "srcpt", "dstpt", "port"),
)


@lru_cache(1 << 12)
def fold(name: str) -> str:
    """Return a field name without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, name.casefold()))
