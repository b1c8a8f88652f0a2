"""A large table of plain numbers, read in blocks so that its text is never held beside its values."""

import os
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ramand.analysis.formats.errors import FormatError
from ramand.analysis.formats.readers.cells import to_numbers
from ramand.analysis.formats.text import decode

from .locate import MAX_LINES, Table, find_table

LARGE_BYTES = 2**21
_BLOCK_BYTES = 2**19


def read_large_table(path: Path, line_ends: int, decimal: str | None) -> Table | None:
    """The table that begins in the first block and goes on alike to the end of the file.

    None for any other file: `find_table` then reads it, or says what is wrong with it.
    """
    try:
        with path.open("rb") as file:
            return _read(file, line_ends, decimal) if line_ends <= MAX_LINES else None
    except (FormatError, OSError):
        return None


def _read(file: BinaryIO, line_ends: int, decimal: str | None) -> Table | None:
    head = file.readlines(_BLOCK_BYTES)
    table = find_table(decode(b"".join(head)), decimal)
    dialect, first, (done, width) = table.dialect, table.lines[0], table.values.shape
    lines = range(first, line_ends + 1)
    if table.labels.texts or any(table.labelled):  # text below the first row
        return None
    if table.lines != list(range(first, len(head) + 1)) or not done <= len(lines) <= _most_rows(file, width):
        return None
    plain = f"0123456789+-eE \r\n{dialect.decimal}{dialect.separator or chr(9)}".encode()
    values = np.empty((len(lines), width))
    values[:done] = table.values
    while block := b"".join(file.readlines(_BLOCK_BYTES)):
        if (odd := block.translate(None, plain)) and odd.replace(b"nan", b"").replace(b"NA", b""):
            return None
        *rows, unterminated = decode(block).split("\n")
        if unterminated or done + len(rows) > len(lines) or not all(row.strip(" \t,;|+-.eE") for row in rows):
            return None
        numbers, labelled = to_numbers(rows, lines[done:], dialect)
        if labelled or numbers.shape != (len(rows), width):
            return None
        values[done : done + len(rows)] = numbers
        done += len(rows)
    return replace(table, values=values, lines=lines) if done == len(lines) else None


def _most_rows(file: BinaryIO, width: int) -> int:
    """Each cell takes a byte at least, which bounds the memory that a damaged file can claim."""
    return os.fstat(file.fileno()).st_size // width
