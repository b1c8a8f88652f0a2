"""The one way into any spectrum file. Formats are recognised by content, never by name."""

import os
import re
from pathlib import Path
from typing import get_args

from ..errors import InputError, unknown_name
from ..spectrum import UNITS, Spectrum
from .cells import TableError
from .columns import Choice, Column
from .frames import Layout, table_spectra
from .table import find_table
from .text import read_text

MAX_BYTES = 256 * 2**20

# Text that holds lines of numbers, and would be misread as a table.
_OTHER_TEXT_FORMATS = {
    "JCAMP-DX": re.compile(r"^ *##(JCAMP.?DX|XYDATA|XYPOINTS|PEAK ?TABLE) *=", re.I | re.M),
    "XML": re.compile(r"\A\s*<[?!a-zA-Z]"),
    "JSON": re.compile(r"\A\s*(\{\s*\"|\[\s*[\[{\"]|\[\s*[-\d.]+,)"),
}


def read_spectra(
    path: str | os.PathLike[str],
    *,
    x: Column | None = None,
    y: Column | None = None,
    sigma: Column | None = None,
    unit: str | None = None,
    layout: Layout | None = None,
    decimal: str | None = None,
) -> list[Spectrum]:
    """The spectra of a file, one for each frame, with their points in the order of the file.

    Of several axes and signals, Raman shift and the processed signal are taken. `x`, `y` and `sigma`
    choose other columns, by heading or by position from 0. `unit` chooses the axis in that unit, or else
    overrides the file's unit. `layout` and `decimal` settle what the file leaves ambiguous.

    Raises InputError, naming the file and the line, rather than return doubtful numbers.
    """
    options = (("unit", unit, UNITS), ("layout", layout, get_args(Layout)), ("decimal mark", decimal, ".,"))
    for kind, value, known in options:
        if value is not None and value not in tuple(known):
            raise unknown_name(kind, value, known)
    text = read_text(path, MAX_BYTES)
    try:
        _refuse_other_formats(text)
        return table_spectra(find_table(text, decimal), Choice(x, y, sigma, unit), layout, Path(path).name)
    except (TableError, InputError) as error:
        line = getattr(error, "line", None)
        raise InputError(f"{path}, line {line}: {error}" if line else f"{path}: {error}") from None


def _refuse_other_formats(text: str) -> None:
    for name, signature in _OTHER_TEXT_FORMATS.items():
        if signature.search(text[:8192]):
            raise TableError(f"this is {name}, which is not read; export the spectrum as a text table")
