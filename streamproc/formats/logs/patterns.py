"""The kinds of log line, each as regular expressions that both RE2 and Python understand.

A named group gives a field: `source` and `destination`, `sport` and `dport`, and the times of
`CLOCKS`. A line is of a kind if it has both endpoints. Other patterns run only when needed.
"""

from codecs import BOM_UTF8
from dataclasses import dataclass

from streamproc.formats.presets import PRESETS

CLOCKS = ("end", "start", "stamp", "dated", "epoch", "syslog")
"""The groups that give a time, best first. `duration` and `time_of_day` add to `start`."""

_GROUPS = "[0-9a-fA-F]+(?::[0-9a-fA-F]+)*"
ADDRESS = (
    r"(?:::[fF]{4}:)?\d{1,3}(?:\.\d{1,3}){3}"
    rf"|(?:{_GROUPS})?::(?:{_GROUPS})?|[0-9a-fA-F]+(?::[0-9a-fA-F]+){{7}}"
)
_SOURCE, _DESTINATION = f"(?P<source>{ADDRESS})", f"(?P<destination>{ADDRESS})"
_DATE = r"\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d)?"
_LEADING_TIMES = (
    f"(?P<stamp>{_DATE})",
    r"^\s*(?P<dated>\d\d/\d\d/\d{4}[- ]\d\d:\d\d:\d\d(?:\.\d+)?)",
    r"^\s*(?P<epoch>\d{10}\.\d+)\s",
    r"^\s*(?:<\d+> ?)?(?P<syslog>[A-Z][a-z]{2} +\d\d? (?:\d{4} )?\d\d:\d\d:\d\d)",
)
_CELL = r'(?:"[^"]*"|[^,"]*),'
_INTERFACE = r"(?:[A-Za-z][\w.-]*[:/])??"
_ADDRESS_NOUNS = "ip|ipv4|ipv6|ip6|addr|address|ip[_-]?addr|"
_SHORTENED = r"[0-9a-f:]\.\.[0-9a-f:]"


def _key(names: str) -> str:
    return rf'(?:^|[^\w.-])(?i:{names})"?(?:=|: ?)"?'


def _side(words: str, noun: str) -> str:
    return f"(?:{words})[_.-]?(?:{noun})"


def _endpoint(address: str, port: str) -> str:
    """Return a pattern for `ip`, `[ip]:port`, `ip.port`, `ip/port`, `ip(port)` and the like."""
    return rf"\[?{address}(?:%\w+)?\]?(?:[.:/(](?P<{port}>\w[\w-]*)(?:\.\d+|\))?)?"


_AROUND_AN_ARROW = (
    _endpoint(_SOURCE, "sport")
    + r"(?: ?\([^()]*\)| \[[^]]*\])*"  # remarks, such as an interface or a translated address
    + r"\s*(?:<?[-?=]?>|<-|\xe2\x86\x92)\s*"
    + _endpoint(_DESTINATION, "dport")
    + r"[:,;)]?(?:\s|$)"
)


@dataclass(frozen=True)
class LineFormat:
    name: str
    patterns: tuple[str, ...]
    times: tuple[str, ...] = _LEADING_TIMES
    summaries: str = ""
    """The lines that the producer writes between its records."""
    broken: str = ""
    """The lines that should have been records. Any others are skipped, as a syslog has many."""
    complaint: str = "the line does not have both endpoints where they belong"
    distinctive: bool = True
    """Whether such a line is a flow wherever it turns up, even if the first lines have none."""


LINE_FORMATS = (
    LineFormat(
        "aws-vpc",
        (
            rf"\d +\w+ +eni-\w+ +{_SOURCE} +{_DESTINATION} +(?P<sport>\S+) +(?P<dport>\S+)"
            r"(?: +\S+){3} +\d+ +(?P<end>\d+) +[A-Z]",
        ),
        broken=r" eni-\w+ +[^ -]",
    ),
    LineFormat(
        "azure",
        (
            rf"^\s*(?P<start>\d{{10,13}}),{_SOURCE},{_DESTINATION},"
            r"(?P<sport>\d*),(?P<dport>\d*),\w+,[IO],",
        ),
        broken=r"^\d{10,13},",
    ),
    LineFormat(
        "pan-os",
        (
            rf",(?:TRAFFIC|THREAT),[^,]*,[^,]*,(?P<end>[^,]*),{_SOURCE},{_DESTINATION},",
            rf",(?:TRAFFIC|THREAT),(?:{_CELL}){{20}}(?P<sport>\d*),(?P<dport>\d*),",
        ),
        broken=",TRAFFIC,",
    ),
    LineFormat(
        "filterlog",
        (
            rf",(?:in|out),(?:4,(?:[^,]*,){{9}}|6,(?:[^,]*,){{6}}){_SOURCE},{_DESTINATION}"
            r"(?:,(?P<sport>\d+),(?P<dport>\d+)|,|\s*$)",
        ),
        broken=r"filterlog.*,(?:in|out),[46],",
    ),
    LineFormat(
        "cisco-asa",
        (
            r"%(?:ASA|FTD|PIX)-(?:\w+-)?\d-(?:3020|106|7100)\d+:"
            rf".*? (?:for|src|from|faddr|tcp|udp|icmp) {_INTERFACE}{_SOURCE}"
            r"(?:[/(](?P<sport>\d+)|\b).*? (?:to|dst|laddr|->) "
            rf"{_INTERFACE}{_DESTINATION}(?:[/(](?P<dport>\d+)|\s|$)",
        ),
        broken=r"%(?:ASA|FTD|PIX)-\d-30201[3-6]:",
    ),
    LineFormat(
        "key-value",
        (
            f"(?:{_key('source')}.*?)?"  # before another such key, it says where the log came from
            + _key(_side("src|source", _ADDRESS_NOUNS) + "|saddr|sip")
            + rf"{_SOURCE}(?:[^\w.]|$)",
            _key(_side("dst|dest|destination", _ADDRESS_NOUNS) + "|daddr|dip")
            + rf"{_DESTINATION}(?:[^\w.]|$)",
            _key(_side("src|source|s", "port") + "|spt") + r"(?P<sport>\d+)",
            _key(_side("dst|dest|destination|d", "port") + "|dpt") + r"(?P<dport>\d+)",
            _key("eventtime|end|end_?time|rt|time|timestamp|ts") + r"(?P<end>\d{10,19})\b",
            _key("date") + r'(?P<start>\d{4}-\d\d-\d\d)"? time="?(?P<time_of_day>[\d:]+)',
        ),
    ),
    LineFormat(
        "nfdump",
        (
            rf"^\s*(?P<start>{_DATE})\s+(?P<duration>(?:\d+d )?\d[\d:.]*)"
            rf"\s+\S+\s+{_AROUND_AN_ARROW}",
        ),
        summaries=PRESETS["nfdump"].summaries,
        broken=rf"{_SHORTENED}|^\s*\d{{4}}-\d\d-\d\d ",
        complaint="the line does not have two whole addresses (nfdump shortens IPv6 without -6)",
        distinctive=False,
    ),
    LineFormat(
        "arrows",
        (rf"(?:^|[^\w.:]){_AROUND_AN_ARROW}",),
        summaries=PRESETS["nfdump"].summaries,
        broken=rf"\bIP6? \S+ > |{_SHORTENED}\S* +<?->|-> +\S*{_SHORTENED}|^\s*\S+ *-> *\S+\s*$",
        complaint="an endpoint is not a whole address (give tcpdump -n, and nfdump -6)",
        distinctive=False,
    ),
)

DIMACS = LineFormat(
    "dimacs",
    (r"^\s*(?:[ea]\s+)?(?P<source>\d+)\s+(?P<destination>\d+)(?:\s|$)",),
    times=(),
    summaries=r"\s*[cpnv](\s.*)?",
    broken=r"\S",
)


def with_plain_blanks(data: bytes) -> bytes:
    """Turn byte-order marks and no-break spaces into blanks, keeping every offset."""
    return data if data.isascii() else data.replace(BOM_UTF8, b"   ").replace(b"\xc2\xa0", b"  ")
