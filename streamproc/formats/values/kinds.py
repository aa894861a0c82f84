"""What a sampled cell holds, judged by its spelling."""

import re
from collections.abc import Sequence
from enum import Enum

Row = Sequence[str]

_SPREADSHEET_ERRORS = "#n/a", "#div/0!", "#name?", "#null!", "#num!", "#ref!", "#value!"
PLACEHOLDERS = frozenset(
    {"null", "none", "nan", "na", "n/a", "\\n", "(empty)", "unknown", *_SPREADSHEET_ERRORS}
)
"""What stands for a missing value among numbers or addresses. Among names, these are names."""

_IPV4 = r"\d{1,3}(\.\d{1,3}){3}"
_PORT = r"([:#,][\w.:,*-]*(/tcp|/udp)?|\.[\w-]+:?)?"
_IPV6 = r"(?=[^,]*::|([^,:]*:){6})[0-9a-fA-F:.]{2,45}(%\w+)?"
_NAMED_MONTH = r"(\d\d?[-/ ][A-Z][a-z]{2}[-/ ]|[A-Z][a-z]{2} +\d\d?,? )(\d{4}|[\d :@]*\d:\d\d.*)"
_JUDGED_CHARACTERS = 100
"""More than any value but a name has, so that a long cell costs no more than a short one."""


class Kind(Enum):
    """What a cell holds. The first pattern that matches decides."""

    MISSING = "-?"
    DATE = rf"(\d{{4}}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{{4}})([-T ,].*)?|{_NAMED_MONTH}"
    EPOCH = r"([6-9]\d{8}|[12]\d{9})(\d{3}){0,3}(\.\d+)?"
    INTEGER = r"[-+]?\d+(\.0+)?"
    DECIMAL = r"[-+]?\d*[.,]?\d+([eE][-+]?\d+)?"
    ADDRESS = rf"(\w+=)?({_IPV4}{_PORT}|\[?{_IPV6}([],][\w.:,*-]*)?)"
    NAME = "(?s:.*)"


IDENTIFIERS = (Kind.EPOCH, Kind.INTEGER, Kind.ADDRESS)
_INNER_ADDRESS = re.compile(rf"(?<![\w.-]){_IPV4}(?![\w.])")
_BY_NAME = dict(Kind.__members__)
_KINDS = re.compile("|".join(f"(?P<{kind.name}>{kind.value})" for kind in Kind))


def kind_of(cell: str) -> Kind:
    found = _KINDS.fullmatch(cell[:_JUDGED_CHARACTERS])
    assert found is not None
    return _BY_NAME[str(found.lastgroup)]


def shape_of(label: str) -> str:
    """Return the label with its words and numbers blanked out. A plain phrase gives "a"."""
    if len(label) == 1:
        return "X" if label.isupper() else "x"
    if re.fullmatch(r"(?=.*\d)(0x)?[0-9a-fA-F:-]{8,}", label):
        return "hex"
    return re.sub(r"\d+", "0", re.sub(r"([^\W\d]| )+", "a", label))


def address_in(cell: str) -> str | None:
    """Return the first IPv4 address anywhere in the text."""
    found = _INNER_ADDRESS.search(cell[:_JUDGED_CHARACTERS])
    return found[0] if found else None


def is_wording(row: Row) -> bool:
    """Whether the row could be a header: it has a word, and no address or date."""
    kinds = set(map(kind_of, row))
    return Kind.NAME in kinds and not kinds & {Kind.ADDRESS, Kind.DATE}
