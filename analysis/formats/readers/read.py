"""The one way into any spectrum file. Formats are recognised by content, never by name."""

import os
from pathlib import Path
from typing import get_args

import numpy as np

from ramand.analysis.core.errors import unknown_name
from ramand.analysis.core.spectrum import UNITS, Spectrum
from ramand.analysis.formats.errors import FormatError, naming_file
from ramand.analysis.formats.text import read_bytes

from .known_formats import format_of
from .packed import unpacked
from .recording import recorded_spectra
from .tables.choice import Choice, Column, Layout
from .tables.sheets import read_tables

MAX_BYTES = 256 * 2**20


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
    """Read the spectra of a file in any known format, which may be packed with gzip, xz or bzip2.

    Of several axes and signals in a table, Raman shift and the processed signal are taken. All options but
    `unit` are for tables alone.

    Args:
        path: The file.
        x: The column of the axis, by heading or by position from 0.
        y: The column of the signal, likewise.
        sigma: The column of the signal's standard errors, likewise.
        unit: "cm-1", "nm" or "pixel". It chooses the axis in that unit, or else overrides the file's unit.
        layout: "columns" or "rows", where either could hold the frames.
        decimal: "." or ",", where a number such as 1,234 could mean either.

    Returns:
        A spectrum for each frame, with its points in the order of the file. Its metadata hold `source`,
        `header` and `unit_guessed`; and, where the file has them, `laser_nm`, `exposure_s` and
        `conditions` (`x_um`, `y_um`, `z_um` and `elapsed_s`). `warnings` lists what the user should know.

    Raises:
        InputError: Naming the file and the line, if the file is damaged, ambiguous, too large or of a
            format that cannot be read.
    """
    options = (("unit", unit, UNITS), ("layout", layout, get_args(Layout)), ("decimal mark", decimal, ".,"))
    for kind, value, known in options:
        if value is not None and value not in tuple(known):
            raise unknown_name(kind, value, known)
    content = read_bytes(path, MAX_BYTES)
    # Damaged bytes overflow; what is not finite is dealt with where it is checked.
    with naming_file(path), np.errstate(all="ignore"):
        content = unpacked(content, MAX_BYTES)
        if (file_format := format_of(content)) is None:
            recordings = read_tables(content, Choice(x, y, sigma, unit, layout, decimal))
            return recorded_spectra(recordings, unit, Path(path).name)
        if (x, y, sigma) != (None, None, None):
            raise FormatError("this format has no columns to choose from; leave out x, y and sigma")
        return recorded_spectra(file_format.read(content), unit, Path(path).name)
