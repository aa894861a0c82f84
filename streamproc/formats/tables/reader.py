"""The reader of delimited text: edge lists, CSV and the flow logs that are tables."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import islice

import numpy as np

from streamproc.errors import quoted
from streamproc.formats.columns import Choice
from streamproc.formats.limits import TOO_LONG
from streamproc.formats.options import ReadOptions
from streamproc.formats.presets import BLANKS, fold
from streamproc.formats.recognition.names import by_name
from streamproc.formats.records import COMMENT, HEADER, SUMMARY, ZERO, Fault, Reader, Records
from streamproc.formats.scanning import LF, QUOTE, padded, whole_lines
from streamproc.formats.tables import cells
from streamproc.formats.tables.rows import split_line
from streamproc.formats.validation import Rules, validate
from streamproc.formats.values.kinds import IDENTIFIERS, Kind, is_wording, kind_of
from streamproc.formats.values.numbers import are_zero
from streamproc.graph.arrays import Ints
from streamproc.graph.labels import Labels

_LINE = re.compile(rb"[^\r\n]*")
_JUDGED_COMMENTS = 20
_HIDDEN = (
    "lines such as {} are taken for comments (as with --format edges), yet look like rows:"
    " {} to read them"
)
_CHANGED = "the columns change here, so give the joined files separately"
_STRAY = "this looks like text among numbers or addresses (give --format edges if it is an edge)"


@dataclass(frozen=True)
class TableReader(Reader):
    description: str
    grammar: cells.Grammar
    choice: Choice
    rules: Rules
    options: ReadOptions
    summaries: str = ""
    """A pattern for lines that are neither records nor faults."""
    directive: bytes = b""
    """The start of a comment that would set new columns."""
    respell: Callable[[bytes], bytes] | None = None

    @property
    def header(self) -> tuple[str, ...]:
        return self.choice.names

    def parse(self, data: bytes, final: bool) -> tuple[Records, int]:
        data = self.respell(data) if self.respell else data
        size = len(data) if final else whole_lines(data)
        text, columns = padded(data, size), self.choice.columns
        wanted = columns.positions()
        slots = np.zeros(max(max(wanted) + 1, self.grammar.fewest), np.int64)
        slots[wanted] = 1 + 2 * np.arange(len(wanted))
        table, count, problems, used = cells.split_rows(text, size, final, self.grammar, slots)

        def column(i: int) -> Labels:
            return Labels(text, *table[slots[i] : slots[i] + 2, :count])

        raw, offsets = columns.read(column, self.options), table[0, :count]
        if columns.values:
            parts = map(column, columns.values)
            zero = reduce(np.logical_and, (are_zero(text, p.starts, p.ends) for p in parts))
            raw.skipped[ZERO] = int(np.count_nonzero(zero))
            raw, offsets = (raw.take(~zero), offsets[~zero]) if zero.any() else (raw, offsets)
        raw = replace(raw, faults=self._check_directives(data, used))
        self._account_for(problems, data, raw)
        plain = data.isascii() and 0 not in data and QUOTE not in data
        excuse = partial(self._excuse, data)
        return validate(raw, offsets, self.rules, plain=plain, excuse=excuse), used

    def boundary(self, data: bytes) -> int | None:
        """Return the last line end, if no line before it leaves a quote open."""
        data = self.respell(data) if self.respell else data
        first, last = data.find(b"\n") + 1, data.rfind(b"\n") + 1
        if self.grammar.quoting and QUOTE in data:
            text = np.frombuffer(data, np.uint8)[first:last]
            quotes = np.searchsorted(np.flatnonzero(text == QUOTE), np.flatnonzero(text == LF))
            if (quotes % 2).any():
                return None
        return last or None

    def _account_for(self, problems: Ints, data: bytes, records: Records) -> None:
        """Add each line that is no row to the records' skipped lines or to their faults."""
        doubted = cells.TAGGED if self.grammar.tags == cells.AS_DOUBT else cells.LONG
        comments = problems[:, 1] > doubted
        if not self.directive:  # Zeek opens and closes each log with comments
            records.skipped[COMMENT] += int(comments.sum())
        if self.grammar.tags != cells.AS_COMMENT and 0 not in self.choice.columns[:2]:
            remarks = problems[problems[:, 1] == cells.REMARK][:_JUDGED_COMMENTS, 0]
            rows = filter(self._is_spaced_row, (line_at(data, at) for at in remarks.tolist()))
            for line in islice(rows, 1):
                records.warnings.append(
                    _HIDDEN.format(quoted(line), "put their first cell in quotes")
                )
        for offset, problem in (row.tolist() for row in problems[~comments]):
            verdict = None if problem == cells.LONG else self._excuse(data, offset)
            line = line_at(data, offset).lstrip()
            if problem == cells.TAGGED:
                verdict = COMMENT if verdict else self._as_comment(line, records)
            elif line.startswith((b"#", b"%")) and (self.directive or self.rules.identifiers):
                verdict = COMMENT
            if isinstance(verdict, str):
                records.skipped[verdict] += 1
            else:
                records.faults.append(verdict or Fault(offset, self._explain(problem)))
                if not self.rules.thorough:
                    break

    def _explain(self, problem: int) -> str:
        return {
            cells.SHORT: f"the row has fewer than {self.grammar.fewest} columns",
            cells.WIDE: f"the row has more than {self.grammar.most} columns",
            cells.BAD_QUOTE: "a quote is not closed, or text follows it",
            cells.LONG: TOO_LONG,
            cells.TAGGED: "cannot tell whether this is a comment (give --format edges)"
            " or an edge (give --format csv or tsv)",
        }[problem]

    def _split(self, line: bytes) -> list[str]:
        return split_line(line.decode(errors="replace"), chr(self.grammar.delimiter))

    def _as_comment(self, line: bytes, records: Records) -> str | None:
        """Judge a line such as `#100,a,b`. Return None if it could as well be a row of names."""
        row, ends = self._split(line), self.choice.columns[:2]
        if not self.grammar.fewest <= len(row) <= self.grammar.most:
            return COMMENT
        if not self.rules.identifiers:
            return None
        if not records.warnings and all(kind_of(row[i]) in IDENTIFIERS for i in ends):
            records.warnings.append(_HIDDEN.format(quoted(line), "give --format csv or tsv"))
        return COMMENT

    def _is_spaced_row(self, line: bytes) -> bool:
        """Whether a comment such as `# 100,a,b` has the cells of a row, and is no sentence."""
        row, ends = self._split(line), self.choice.columns[:2]
        if chr(self.grammar.delimiter) == BLANKS or b", " in line or self._as_header(row, 0):
            return False
        kinds = IDENTIFIERS if self.rules.identifiers else (*IDENTIFIERS, Kind.NAME)
        fits = max(ends) < len(row) <= self.grammar.most
        return fits and all(kind_of(row[i]) in kinds for i in ends)

    def _excuse(self, data: bytes, offset: int) -> str | Fault | None:
        """Recognise a summary, a header or stray text among the rows."""
        line = line_at(data, offset)
        if re.fullmatch(self.summaries, line.decode(errors="replace").lstrip("\ufeff").strip()):
            return SUMMARY
        row, ends = self._split(line), self.choice.columns[:2]
        headless = self.options.header is False and not self.header
        if verdict := None if headless else self._as_header(row, offset):
            return verdict
        words = all(kind_of(cell) in (Kind.NAME, Kind.MISSING) for cell in row)
        long = len(row) > max(*ends, 2 - self.options.numbered)
        stray = self.rules.unnamed and words and long and all("." not in row[i] for i in ends)
        return Fault(offset, _STRAY) if stray else None

    def _as_header(self, names: list[str], offset: int) -> str | Fault | None:
        if self.header and list(map(fold, names)) == list(map(fold, self.header)):
            return HEADER
        found, columns = by_name(names, self.options), self.choice.columns
        if found is None or not is_wording(names):
            return None
        if not self.header and not self.rules.identifiers:
            return Fault(offset, "this may be a header (give --no-header if it is an edge)")
        same = found[:2] == columns[:2] and set(columns.clocks[:1]) <= set(found.clocks)
        same &= not self.header or self.choice.contents is None  # else a table of nodes came first
        return HEADER if same or self.options.numbered else Fault(offset, _CHANGED)

    def _check_directives(self, data: bytes, size: int) -> list[Fault]:
        if not self.directive or self.directive[0] not in data:
            return []
        faults = []
        for found in re.finditer(re.escape(self.directive) + rb"[^\r\n]*", data[:size]):
            names = self._split(found[0])[1:]
            starts_line = found.start() == 0 or data[found.start() - 1] == LF
            if starts_line and self._as_header(names, 0) != HEADER:
                faults.append(Fault(found.start(), _CHANGED))
        return faults


def line_at(data: bytes, offset: int) -> bytes:
    line = _LINE.match(data, offset)
    return line[0] if line else b""
