"""Delimited text to the spans of the wanted cells."""

from typing import NamedTuple

import numpy as np

from streamproc.formats.limits import MAX_RECORD_BYTES
from streamproc.formats.scanning import (
    CR,
    LF,
    QUOTE,
    SPACE,
    TAB,
    after_mark,
    count_before,
    count_line_ends,
    find_either,
    peek,
)
from streamproc.graph.arrays import Bytes, Ints
from streamproc.graph.jit import inline, kernel

SHORT, WIDE, BAD_QUOTE, LONG, TAGGED, REMARK = range(1, 7)
"""Why a line is no row. The last two are comments: `#python` and `# python`."""
AS_COMMENT, AS_RECORD, AS_DOUBT = range(3)
_HASH, _PERCENT = b"#%"
_TAG = np.array([byte > 127 or chr(byte).isalnum() for byte in range(256)])


class Grammar(NamedTuple):
    delimiter: int
    """A space stands for any run of spaces and tabs."""
    tags: int
    """How to take a line such as `#python`, where a word touches the comment mark."""
    quoting: bool
    multiline: bool
    """Whether a quoted cell may hold a line break."""
    source: int
    destination: int
    """Columns count from 0."""
    fewest: int
    most: int
    """How many cells a row may have. Empty ones at its end do not count against `most`."""


@inline
def _closing_quote(data: Bytes, at: int, size: int, multiline: bool) -> tuple[int, bool]:
    """Return where the quoted text from `at` ends, and whether it holds a doubled quote."""
    doubled = False
    while True:
        at = find_either(data, at, QUOTE, QUOTE)
        if peek(data, at) != QUOTE:
            if at >= size or not multiline:
                return at, doubled
            at += 1
        elif peek(data, at + 1) == QUOTE:
            at, doubled = at + 2, True
        else:
            return at, doubled


@inline
def _undouble(data: Bytes, start: int, end: int) -> int:
    """Halve the quotes in place, and return the new end."""
    to = start
    while start < end:
        data[to] = data[start]
        start += 2 if data[start] == QUOTE else 1
        to += 1
    return to


@kernel
def split_rows(
    data: Bytes, size: int, final: bool, grammar: Grammar, slots: Ints
) -> tuple[Ints, int, Ints, int]:
    """Split padded text that ends at a line end. Rows of empty cells are left out.

    Returns a table, its number of rows, the (offset, problem) of each other line, and bytes used.
    The table holds each row's offset, then the start and end of its source, its destination and
    its other wanted cells. `slots` says by column where in the table such a cell goes, or 0.
    """
    capacity = count_line_ends(data, size)
    height = max(slots.max() + 2, 5)
    table, faults = np.empty((height, capacity), np.int64), np.empty((capacity, 2), np.int64)
    delimiter, runs = grammar.delimiter, grammar.delimiter == SPACE
    twin = TAB if runs else delimiter
    pad = SPACE if delimiter == TAB else TAB
    needed = len(slots)
    at = rows = bad = 0
    while at < size:
        row = at
        at = after_mark(data, at)
        first = peek(data, at)
        while first == SPACE or first == pad:
            at += 1
            first = peek(data, at)
        cells = filled = problem = 0
        comment = first == _HASH or first == _PERCENT
        if comment:
            tagged = _TAG[peek(data, at + 1)]
            comment = not (tagged and grammar.tags == AS_RECORD)
            problem = (TAGGED if tagged else REMARK) * comment
        source = destination = (at, at)
        to = np.uint64(rows)
        for slot in range(5, height):
            table[np.uint64(slot), to] = 0
        if comment:
            at = find_either(data, at, LF, LF)
        while not comment:
            if first == QUOTE and grammar.quoting:
                start = at + 1
                end, doubled = _closing_quote(data, start, size, grammar.multiline)
                if end >= size and not final:
                    return table, rows, faults[:bad], row
                at = find_either(data, end, delimiter, twin)
                if peek(data, end) != QUOTE:
                    problem = BAD_QUOTE
                for between in range(end + 1, at):
                    if peek(data, between) > SPACE:
                        problem = BAD_QUOTE
                if doubled:
                    end = _undouble(data, start, end)
            else:
                start = at
                at = end = find_either(data, at, delimiter, twin)
            if cells == grammar.source:
                source = (start, end)
            elif cells == grammar.destination:
                destination = (start, end)
            elif cells < needed and slots[np.uint64(cells)]:
                place = np.uint64(slots[np.uint64(cells)])
                table[place, to], table[place + np.uint64(1), to] = start, end
            cells += 1
            if end > start:
                filled = cells
            if peek(data, at) == LF or peek(data, at) == CR:
                break
            if cells == needed and filled and not (runs and grammar.fewest > needed):
                stop, more = count_before(data, at, QUOTE, delimiter, twin)
                if peek(data, stop) != QUOTE and cells + more <= grammar.most:
                    at, cells = stop, cells + more
                    break
            at += 1
            first = peek(data, at)
            while first == SPACE or first == pad:
                at += 1
                first = peek(data, at)
            if runs and (first == LF or first == CR):
                break
        if at - row > MAX_RECORD_BYTES:
            problem = LONG
        elif filled and not problem:
            if cells < grammar.fewest:
                problem = SHORT
            elif filled > grammar.most:
                problem = WIDE
        if problem:
            faults[bad, 0], faults[bad, 1] = row, problem
            bad += 1
        elif filled:
            table[0, to] = row
            table[1, to], table[2, to] = source
            table[3, to], table[4, to] = destination
            rows += 1
        at += 2 if peek(data, at) == CR and peek(data, at + 1) == LF else 1
    return table, rows, faults[:bad], size
