"""The one way into any spectrum file. Formats are recognised by content, never by name."""

import os
import re
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np

from ramand.analysis.core.errors import unknown_name
from ramand.analysis.core.spectrum import UNITS, Spectrum
from ramand.analysis.formats.errors import FormatError, naming_file
from ramand.analysis.formats.exports import CURVES_START
from ramand.analysis.formats.text import first_lines, read_bytes

from .known_formats import format_of
from .packed import unpacked
from .recording import Frames
from .tables.choice import Choice, Column, Layout
from .tables.frames import table_recordings
from .tables.large import LARGE_BYTES, read_large_table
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
        `header` and `unit_guessed`; and, where the file has them, `laser_nm`, `exposure_s`, `time` and
        `conditions` (`x_um`, `y_um`, `z_um` and `elapsed_s`). `warnings` lists what the user should know.

    Raises:
        InputError: Naming the file and the line, if the file is damaged, ambiguous, too large or of a
            format that cannot be read.
    """
    options = (("unit", unit, UNITS), ("layout", layout, get_args(Layout)), ("decimal mark", decimal, ".,"))
    for kind, value, known in options:
        if value is not None and value not in tuple(known):
            raise unknown_name(kind, value, known)
    frames = _read(path, Choice(x, y, sigma, unit, layout, decimal))
    with naming_file(path):
        return list(frames)


def read_frames(path: str | os.PathLike[str]) -> Frames:
    """As `read_spectra`, in half the memory, for those who go through the frames one by one."""
    frames = _read(path, Choice())
    with naming_file(path):
        deque(frames, maxlen=0)  # a damaged frame is refused now, and not halfway through the work
    return frames


def _read(path: str | os.PathLike[str], choice: Choice) -> Frames:
    content, name = read_bytes(path, MAX_BYTES), Path(path).name
    # Damaged bytes overflow; what is not finite is dealt with where it is checked.
    with naming_file(path), np.errstate(all="ignore"):
        is_large = len(content) >= LARGE_BYTES
        content = unpacked(content, MAX_BYTES)
        if file_format := format_of(content):
            if (choice.x, choice.y, choice.sigma) != (None, None, None):
                raise FormatError("this format has no columns to choose from; leave out x, y and sigma")
            return Frames(file_format.read(content), choice.unit, name)
        if choice.y is None and re.match(CURVES_START, first_lines(content)):  # the rest is the fit of it
            choice = replace(choice, y="y", sigma="sigma")
        if is_large:
            line_ends = content.count(b"\n")
            del content
            if table := read_large_table(Path(path), line_ends, choice.decimal):
                return Frames(table_recordings(table, choice), choice.unit, name)
            content = unpacked(read_bytes(path, MAX_BYTES), MAX_BYTES)
        return Frames(read_tables(content, choice), choice.unit, name)
