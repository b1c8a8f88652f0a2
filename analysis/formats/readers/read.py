"""The one way into any spectrum file. Formats are recognised by content, never by name."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import get_args

import numpy as np

from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.core.spectrum import UNITS, Spectrum
from ramand.analysis.formats.text import decode, read_bytes

from .errors import FormatError
from .jcamp import read_jcamp
from .labspec import read_labspec
from .nexus import is_hdf5, read_nexus
from .oras import read_oras
from .packed import unpacked
from .ramand_json import JSON_START, read_json
from .ramand_table import TABLE_START, read_table
from .recording import Recording, recorded_spectra
from .spc import is_spc, read_spc
from .spe import is_spe, read_spe
from .tables.columns import Choice, Column
from .tables.frames import Layout, table_spectra
from .tables.locate import find_table
from .wdf import is_wdf, read_wdf
from .workbook import is_workbook, sheet_texts

MAX_BYTES = 256 * 2**20

_NUMERIC_CELL = re.compile(r"(?<![^\t\n])[-+]?\d[-+.,\deE]*+[\t\n]")
_FEWEST_NUMBERS = 32
_BINARY_FORMATS = ((is_hdf5, read_nexus), (is_wdf, read_wdf), (is_spe, read_spe), (is_spc, read_spc))
_TEXT_FORMATS = (
    (JSON_START, read_json),
    (re.compile(r"\A\s*(\{\s*\"|\[\s*[\[{\"]|\[\s*[-\d.]+,)"), read_oras),
    (re.compile(r"\A\s*<[?!a-zA-Z]"), read_labspec),
    (re.compile(r"^ *##(JCAMP.?DX|XY ?DATA|XY ?POINTS|PEAK ?TABLE) *=", re.I | re.M), read_jcamp),
    (TABLE_START, read_table),
)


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
    content, choice, source = read_bytes(path, MAX_BYTES), Choice(x, y, sigma, unit), Path(path).name
    try:
        content = unpacked(content, MAX_BYTES)
    except FormatError as error:
        raise InputError(f"{path}: {error}") from None
    binary_reader = next((read for matches, read in _BINARY_FORMATS if matches(content)), None)
    text = "" if binary_reader or is_workbook(content) else decode(content, str(path))
    text_reader = next((read for start, read in _TEXT_FORMATS if start.search(text[:8192])), None)
    try:
        if is_workbook(content):
            return _workbook_spectra(content, choice, layout, decimal, source)
        if binary_reader:
            return _without_columns(binary_reader(content), choice, source)
        if text_reader:
            return _without_columns(text_reader(text), choice, source)
        return table_spectra(find_table(text, decimal), choice, layout, source)
    except (FormatError, InputError) as error:
        line = getattr(error, "line", None)
        raise InputError(f"{path}, line {line}: {error}" if line else f"{path}: {error}") from None


def _workbook_spectra(
    content: bytes, choice: Choice, layout: Layout | None, decimal: str | None, source: str
) -> list[Spectrum]:
    """The spectra of every sheet in turn. Beside a sheet of data, those of notes are passed over."""
    sheets = sheet_texts(content)
    of_data = [name for name, text in sheets.items() if len(_NUMERIC_CELL.findall(text)) >= _FEWEST_NUMBERS]
    spectra = []
    for name in of_data or [name for name, text in sheets.items() if _NUMERIC_CELL.search(text)]:
        try:
            found = table_spectra(find_table(sheets[name], decimal), choice, layout, source)
        except FormatError as error:
            raise FormatError(f"in sheet {name!r}, {error}", error.line) from None
        spectra += [spectrum.replace(metadata=spectrum.metadata | {"sheet": name}) for spectrum in found]
    if not spectra:
        raise FormatError("no sheet holds a table of numbers")
    return spectra


def _without_columns(
    recordings: Iterable[Recording | Spectrum], choice: Choice, source: str
) -> list[Spectrum]:
    if choice != Choice(unit=choice.unit):
        raise FormatError("this format has no columns to choose from; leave out x, y and sigma")
    with np.errstate(all="ignore"):  # damaged bytes overflow; what is not finite is dealt with there
        return recorded_spectra(recordings, choice.unit, source)
