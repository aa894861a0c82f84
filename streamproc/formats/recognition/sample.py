"""The first records as columns of text, and what each column holds."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, zip_longest

from streamproc.formats.presets import Family, fold
from streamproc.formats.recognition.names import Header
from streamproc.formats.values.kinds import PLACEHOLDERS, Kind, Row, kind_of

SAMPLE_ROWS = 200
"""More rows would settle few more layouts, and each file of a folder pays for them in Python."""
TELLING_ROWS = 10
"""In fewer rows, a column counts up, repeats itself or avoids another by chance."""
_GLIMPSE = 20
"""Where so many values, spread over a column, are of one kind, the rest are not looked at."""
_JUDGED_COLUMNS = 60
"""Only so many columns are judged: more than any flow log has, and few for an adjacency list."""
_PERIOD = re.compile(
    r"(?i)(19|20)\d\d([-/ ]?[qw]\d\d?|[-/][01]\d)|([01]?\d/|q\d[- ])(19|20)\d\d"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}([- ]\d{2,4})?"
    r"|(mon|tue|wed|thu|fri|sat|sun)([a-z]*day)?|\d\d?:\d\d(:\d\d)?( ?[ap]m)?"
)
"""A quarter, a week, a month, a weekday or a time of day. None of them can time a record."""


@dataclass
class Column:
    index: int
    name: str
    folded: str
    cells: Row
    """The column's cell in each row, which is empty where the row is too short."""

    @cached_property
    def values(self) -> Counter[str]:
        return Counter(filter(None, self.cells))

    @cached_property
    def kinds(self) -> Counter[Kind]:
        """The number of cells of each kind. Epoch numbers among other integers are integers."""
        known = [v for v in self.values if v != "-" and v.lower() not in PLACEHOLDERS]
        if len(glimpse := set(map(kind_of, known[:: len(known) // _GLIMPSE + 1]))) == 1:
            return Counter({glimpse.pop(): self.values.total()})
        kinds = Counter[Kind]()
        for value in known:
            kinds[kind_of(value)] += self.values[value]
        if kinds[Kind.INTEGER]:
            kinds[Kind.INTEGER] += kinds.pop(Kind.EPOCH, 0)
        return kinds

    @cached_property
    def kind(self) -> Kind:
        return max(self.kinds, key=self.kinds.__getitem__, default=Kind.MISSING)

    @property
    def is_key(self) -> bool:
        """Whether each row has a value of its own."""
        return len(self.values) == len(self.cells) >= TELLING_ROWS

    @cached_property
    def is_category(self) -> bool:
        """Whether a few values recur, as a type's do. Sorted first columns do that too."""
        few = len(self.values) ** 2 <= len(self.cells) >= TELLING_ROWS
        return few and (self.index > 0 or len(list(groupby(self.cells))) > len(self.values))

    @cached_property
    def is_temporal(self) -> bool:
        """Whether it holds dates, or periods such as months."""
        periods = map(_PERIOD.fullmatch, self.values)
        return self.kind is Kind.DATE or (self.kind is Kind.NAME and all(periods))

    def meets(self, other: "Column") -> bool:
        """Whether some row fills both."""
        return any(map(all, zip(self.cells, other.cells, strict=True)))


class Sample:
    """A table's first rows. `sample[i]` is a column, which is judged only when asked about."""

    def __init__(
        self, names: Row, rows: Sequence[Row], family: Family = Family.TABLE, wrapper: str = ""
    ) -> None:
        """`wrapper` is the path of a JSON object that holds each record."""
        self.names, self.rows, self.family = names, rows, family
        self.header = Header([name.removeprefix(wrapper) for name in names])
        self.commented = False
        """Whether the names come from a comment, which may be a mere sentence."""
        self.width = max(map(len, [names, *rows]))
        self._cells = list(zip_longest(*rows, fillvalue=""))
        self._columns: dict[int, Column] = {}

    def __getitem__(self, i: int) -> Column:
        if i not in self._columns:
            cells = self._cells[i] if i < len(self._cells) else [""] * len(self.rows)
            name, bare = (self.names[i], self.header.names[i]) if self.names[i:] else ("", "")
            self._columns[i] = Column(i, name, fold(bare), cells)
        return self._columns[i]

    def of_kind(self, *kinds: Kind) -> list[Column]:
        columns = (self[i] for i in range(min(self.width, _JUDGED_COLUMNS)))
        return [column for column in columns if column.kind in kinds]
