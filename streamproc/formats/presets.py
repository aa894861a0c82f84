"""The formats by name, and the field names that give each away."""

from dataclasses import dataclass
from enum import Enum, auto

BLANKS = " "
"""The delimiter that stands for any run of spaces and tabs."""
DELIMITERS = "\t,;|" + BLANKS


class Family(Enum):
    TABLE = auto()
    JSON = auto()
    PROTOBUF = auto()
    PARQUET = auto()


@dataclass(frozen=True)
class Preset:
    name: str
    families: tuple[Family, ...]
    endpoints: tuple[tuple[str, str], ...] = ()
    """Each spelling of the source and destination fields. Only a flow producer has them."""
    times: tuple[str, ...] = ()
    """The time fields, best first."""
    delimiters: str = DELIMITERS
    headers: tuple[str, ...] = ()
    """The producer's default columns, for rows that come without a header."""
    chatter: str = ""
    """A pattern for the lines that the producer writes between its rows."""
    marks: tuple[str, ...] = ()
    """JSON keys that give away the producer's records that are not flows."""


_TABLE, _JSON = (Family.TABLE,), (Family.JSON,)
_ANY = (Family.TABLE, Family.JSON, Family.PARQUET)

PRODUCERS = (
    Preset(
        "goflow2",
        _ANY,
        (("src_addr", "dst_addr"),),
        ("time_flow_end_ns", "time_received_ns"),
    ),
    Preset("goflow2-v1", _JSON, (("SrcAddr", "DstAddr"),), ("TimeFlowEnd", "TimeReceived")),
    Preset(
        "pmacct",
        _ANY,
        (("ip_src", "ip_dst"), ("SRC_IP", "DST_IP")),
        ("timestamp_start", "timestamp_arrival", "stamp_updated", "stamp_inserted"),
        chatter=r"--(START|END)\b.*",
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
        ("ts", "conn.ts"),
        headers=("ts uid id.orig_h id.orig_p id.resp_h id.resp_p",),
    ),
    Preset("suricata", _ANY, (("src_ip", "dest_ip"),), ("timestamp",), marks=("event_type",)),
    Preset(
        "aws-vpc",
        _ANY,
        (("srcaddr", "dstaddr"),),
        ("end", "start"),
        headers=(
            "version account-id interface-id srcaddr dstaddr srcport dstport protocol packets"
            " bytes start end action log-status",
        ),
    ),
    Preset(
        "nfdump",
        _TABLE,
        (("srcAddr", "dstAddr"), ("sa", "da")),
        ("firstSeen", "ts"),
        headers=(
            "firstSeen duration proto srcAddr srcPort dstAddr dstPort",
            "ts te td sa da sp dp",
        ),
        chatter=r"(Summary|No matching flows|flows,bytes,packets,[\w,]*|\d+(,\d+){5}),*",
    ),
    Preset("ecs", _ANY, (("source.ip", "destination.ip"),), ("@timestamp",), marks=("ecs",)),
    Preset(
        "hubble",
        _JSON,
        (("flow.IP.source", "flow.IP.destination"), ("IP.source", "IP.destination")),
        ("flow.time", "time"),
        marks=("node_status", "lost_events", "node_name"),
    ),
)

PRESETS = {
    preset.name: preset
    for preset in (
        Preset("edges", _TABLE),
        Preset("csv", _TABLE, delimiters=",;"),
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
    )
}
NAMES = tuple(PRESETS)

_SIDES = (
    "source:target source:destination source:dest src:dst src:dest src:tgt src:trg from:to"
    " origin:destination client:server sender:receiver sender:recipient head:tail start:end"
)
_NOUNS = ("ip", "ipaddress", "ipv4address", "addr", "address", "host", "node", "nodeid", "id", "")
_VAGUE = (
    *((noun + a, noun + b) for noun in ("node", "id", "host") for a, b in ("12", "ab")),
    ("u", "v"),
)
LIKELY_LABELS = frozenset(name for pair in _VAGUE for name in pair)
"""Column names that could as well be nodes."""
COMMON_ENDPOINTS = (
    *(
        pair
        for a, b in (sides.split(":") for sides in _SIDES.split())
        for noun in _NOUNS
        for pair in ((a + noun, b + noun), (noun + a, noun + b))
        if pair != ("start", "end")
    ),
    ("ipv4srcaddr", "ipv4dstaddr"),
    *_VAGUE,
)
"""Names that people give to the endpoints, as `fold` spells them, the most telling first."""
COMMON_TIMES = ("timestamp", "time", "ts", "datetime", "lastseen", "unixts", "epoch", "date")


def fold(name: str) -> str:
    """A field name without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, name.casefold()))
