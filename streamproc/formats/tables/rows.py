"""Splits single lines in Python, for a sample and for the rows that the kernel doubts."""

import csv
import re

PADDING = " \t\xa0\u200b\ufeff"
RULE = re.compile(r"[+|: ]*(--|==)[-=+|: ]*")
"""A line that SQL shells and Markdown draw below a header."""


def split_line(line: str, delimiter: str) -> list[str]:
    """Return the trimmed cells, without the empty ones at the end."""
    if delimiter == " ":
        line = re.sub(r"[ \t]+", " ", line.partition(" # ")[0]).strip()
        line = re.sub(r" \{.*\}$", " {}", line)  # NetworkX writes a dict of attributes last
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    cells = [cell.strip(PADDING) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def as_tabs(data: bytes) -> bytes:
    return data.replace(b"::", b"\t ")


def doubled_quotes(data: bytes) -> bytes:
    """Return the text with each quote that a backslash escapes doubled instead."""
    return re.sub(rb'\\(?<!\\\\)"', b'""', data)
