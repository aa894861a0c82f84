"""Finds JSON records, checks their syntax and picks out the values at given paths, in one pass.

A decoder would hold the GIL, so that threads gained nothing, and would build every other value too.
"""

import json
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamproc.errors import quoted
from streamproc.formats.json import tokens
from streamproc.formats.json.tokens import BACKSLASH, after_blanks
from streamproc.formats.limits import MAX_JSON_DEPTH, MAX_RECORD_BYTES, TOO_LONG
from streamproc.formats.records import Fault
from streamproc.formats.scanning import LF, QUOTE, SPACE, after_mark, find_either, peek
from streamproc.graph.arrays import Array, Bytes, Flags, Ints
from streamproc.graph.jit import inline, kernel, lean_kernel
from streamproc.graph.labels import Labels

_OPEN, _CLOSE, _OPEN_LIST, _CLOSE_LIST, _COLON, _COMMA, _DOT, _MINUS, _ZERO, _N = b"{}[]:,.-0n"
_PLAIN, _NOT_ASCII, _ESCAPED, _UNUSUAL = range(4)
_NOT_OBJECT, _INVALID, _LONG, _DEEP, _UNCLOSED = range(1, 6)
_PROBLEMS = {
    _NOT_OBJECT: "the record is not a whole JSON object",
    _INVALID: "the record is not valid JSON at {}",
    _LONG: TOO_LONG,
    _DEEP: f"the JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels",
    _UNCLOSED: "the JSON array is not closed",
}
_IN_LIST = -1
_LONGEST_TOKEN = 6
"""A literal or an escape that fails so near the end of a block may only be unfinished."""


class Framing(NamedTuple):
    lines: bool = False
    """Whether each record has a line of its own. If not, records may stand in an array."""
    array: bool = False
    """Whether the text is part of an array, which must be closed at the end of the input."""
    final: bool = True
    """Whether the text ends the input."""


class Values(NamedTuple):
    texts: Labels
    """Empty where the value is absent or null."""
    unusual: Flags
    """Where it is neither a string nor an integer."""
    plain: bool
    """Whether they are surely ASCII, with no control character."""


class Scan(NamedTuple):
    records: Labels
    """The text of each valid record."""
    values: dict[str, Values]
    faults: list[Fault]
    used: int


def scan(texts: Labels, framing: Framing, paths: tuple[str, ...] = (), lists: bool = False) -> Scan:
    """Return the valid records in these spans, their first value at each path, and the faults.

    The spans' buffer must end in `scanning.PADDING` line feeds. The path `a.b` matches the key
    `a.b`, or `b` inside `a`. With `lists`, a list stands for its first item.
    """
    data, paths = texts.data, tuple(dict.fromkeys(paths))
    table, used = _scan(data, texts.starts, texts.ends, framing, _trie(paths), len(paths), lists)
    faults = []
    if (bad := table[0, 2] > 0).any():
        for start, stop, problem in table[0].T[bad].tolist():
            rest = data[stop : stop + 20].tobytes().partition(b"\n")[0]
            faults.append(Fault(start, _PROBLEMS[problem].format(quoted(rest))))
        table = table.compress(~bad, axis=2)
    values = (_unescaped(Labels(data, starts, ends), kinds) for starts, ends, kinds in table[1:])
    return Scan(Labels(data, *table[0, :2]), dict(zip(paths, values, strict=True)), faults, used)


@lru_cache(1 << 6)
def _trie(paths: tuple[str, ...]) -> Array:
    """Return a table of the next state for each state and byte, which matches the n paths.

    State 0 is no match, 1 to n are the whole paths, and n + 1 is the start. A dot enters an object.
    """
    names = [f".{path}".encode(errors="surrogatepass") for path in paths]
    prefixes = (name[:length] for name in names for length in range(len(name)))
    states = {text: i for i, text in enumerate(dict.fromkeys([*names, b"", *prefixes]), 1)}
    steps = np.zeros((len(states) + 1, 256), np.uint16)
    for text in filter(None, states):
        steps[states[text[:-1]], text[-1]] = states[text]
    return steps


def _unescaped(texts: Labels, kinds: Array) -> Values:
    escaped = kinds == _ESCAPED
    if not escaped.any():
        return Values(texts, kinds == _UNUSUAL, not (kinds == _NOT_ASCII).any())
    # Bad UTF-8 and lone surrogates pass through, to be refused with the rest of the bad labels.
    joined = texts.take(escaped).prefixed(b'","').data.tobytes().decode(errors="surrogateescape")
    strings = json.loads(f'[{joined[2:]}"]')
    more = Labels.from_bytes([string.encode(errors="surrogatepass") for string in strings])
    rows = np.where(escaped, len(texts) + np.cumsum(escaped) - 1, np.arange(len(texts)))
    return Values(Labels.concatenate([texts, more]).take(rows), kinds == _UNUSUAL, False)


@kernel
def _scan(
    data: Bytes, starts: Ints, ends: Ints, framing: Framing, trie: Array, paths: int, lists: bool
) -> tuple[Ints, int]:
    """Return a table with a column for each record, and the bytes used.

    `table[0]` has each record's start, end and problem. Each path adds a start, an end and a kind.
    After a problem, the scan goes on at the next line.
    """
    table = np.empty((1 + paths, 3, len(data) // 64 + 1), np.int64)
    levels = np.empty(MAX_JSON_DEPTH, np.int64)
    row = used = 0
    for i in range(len(starts)):
        at, end, in_array = starts[i], ends[i], framing.array
        while at < end or (in_array and framing.final):
            byte = peek(data, at)
            if at < end and (0 < byte <= SPACE or after_mark(data, at) > at):
                at = max(after_mark(data, at), at + 1)
                continue
            if at < end and not framing.lines and byte in (_OPEN_LIST, _COMMA, _CLOSE_LIST):
                at, in_array = at + 1, in_array if byte == _COMMA else byte == _OPEN_LIST
                continue
            if row == table.shape[2]:
                table = np.concatenate((table, table), axis=2)
            limit = min(find_either(data, at, LF, LF), end) if framing.lines else end
            stop, problem = _walk(data, at, limit, trie, lists, levels, table, row)
            if problem and stop + _LONGEST_TOKEN > end and not framing.final:
                break
            if at == end:
                problem, in_array = _UNCLOSED, False
            elif stop - at > MAX_RECORD_BYTES:
                problem = _LONG
            elif problem and not at < stop < limit:
                problem = _NOT_OBJECT
            table[0, 0, row], table[0, 1, row], table[0, 2, row] = at, stop, problem
            at = used = min(find_either(data, at, LF, LF), end) if problem else stop
            row += 1
    return table[:, :, :row], ends[-1] if framing.final and len(ends) else used


@lean_kernel
def _walk(
    data: Bytes, at: int, end: int, trie: Array, lists: bool, levels: Ints, table: Ints, row: int
) -> tuple[int, int]:
    """Step over one object, and note its values in the table. Return its end and any problem.

    Each turn reads a key, its value, and the brackets that close next. `levels` has the trie's
    state within each open object, or _IN_LIST.
    """
    for path in range(1, len(table)):
        table[path, 0, row] = table[path, 1, row] = table[path, 2, row] = 0
    depth, state, level = 0, len(table), _IN_LIST
    while peek(data, at) == _OPEN or depth:
        if level != _IN_LIST:
            key, at = at + 1, tokens.after_string(data, at) if peek(data, at) == QUOTE else ~at
            if at < 0:
                return ~at, _INVALID
            state = level
            while state and key < at - 1:
                state, key = int(trie[np.uint64(state), data[np.uint64(key)]]), key + 1
            at = after_blanks(data, at, end)
            if peek(data, at) != _COLON:
                break
            at = after_blanks(data, at + 1, end)
        start, byte = at, peek(data, at)
        opens = byte == _OPEN or byte == _OPEN_LIST
        if byte == QUOTE:
            at = tokens.after_string(data, at)
        elif byte <= _ZERO + 9:
            at = tokens.after_number(data, at)
        else:
            at = at + 1 if opens else tokens.after_literal(data, at)
        if at < 0:
            return ~at, _INVALID
        entered = lists and byte == _OPEN_LIST and level != _IN_LIST
        if 0 < state < len(table) and not entered and not table[state, 0, row]:
            value = _value(data, start, at)
            table[state, 0, row], table[state, 1, row], table[state, 2, row] = value
        at = after_blanks(data, at, end)
        if opens:
            if depth == MAX_JSON_DEPTH:
                return at, _DEEP
            inside = 0 if depth and level == _IN_LIST else int(trie[state, _DOT])
            levels[depth], depth = level, depth + 1
            level, state = inside if byte == _OPEN else _IN_LIST, state * entered
            if peek(data, at) != _CLOSE and peek(data, at) != _CLOSE_LIST:
                continue
        while peek(data, at) == (_CLOSE_LIST if level == _IN_LIST else _CLOSE):
            depth -= 1
            if not depth:
                return at + 1, 0
            level, at = levels[depth], after_blanks(data, at + 1, end)
        if peek(data, at) != _COMMA:
            break
        at, state = after_blanks(data, at + 1, end), 0
    return at, _INVALID


@inline
def _value(data: Bytes, start: int, end: int) -> tuple[int, int, int]:
    """Return the span of a token's text, and its kind. pandas writes whole numbers as `7.0`."""
    byte = peek(data, start)
    if byte == QUOTE:
        kind = _PLAIN
        for at in range(start + 1, end - 1):
            kind = max(kind, _ESCAPED if peek(data, at) == BACKSLASH else peek(data, at) > 127)
        return start + 1, end - 1, kind
    whole = tokens.after_digits(data, start + (byte == _MINUS))
    if whole == end or (whole == end - 2 and data[whole] == _DOT and data[end - 1] == _ZERO):
        return start, whole, _PLAIN
    return (start, start, _PLAIN) if byte == _N else (start, end, _UNUSUAL)
