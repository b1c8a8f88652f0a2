"""The place, time or other conditions that a table gives each of its frames."""

import re

import numpy as np

from ramand.analysis.core.arrays import IndexArray
from ramand.analysis.formats.readers.coordinates import (
    Coordinates,
    Key,
    grid,
    guessed_coordinates,
    labspec_name,
    named_conditions,
)
from ramand.analysis.formats.readers.header import Header, leading_number

from .columns import Series
from .layout import Columns

_FIRST_LABSPEC_KEY = 2  # its axes 0 and 1 are the intensity and the spectral one


def coordinates_of_stack(
    columns: Columns, series: Series, frames: list[IndexArray]
) -> tuple[Coordinates, bool]:
    """For frames one below another, as WiRE writes them, and whether their meaning is only a guess."""
    keys = []
    for column in series.keys:
        values = [columns.values[rows, column] for rows in frames]
        lows, highs = (np.array([pick.reduce(each) for each in values]) for pick in (np.fmin, np.fmax))
        if not (lows < highs).any():
            keys.append(Key(columns.headings[column], lows))
    for name, texts in columns.labels:
        distinct = [set(texts[rows]) - {""} for rows in frames]
        if max(map(len, distinct)) == 1:
            keys.append(Key(name, np.array([min(each, default="") for each in distinct], object)))
    return _conditions(keys, "z_um")


def coordinates_of_columns(columns: Columns, series: Series, header: Header) -> tuple[Coordinates, bool]:
    """For frames side by side or in rows, and whether their meaning is only a guess."""
    keys = [Key(name, values[list(series.signals)]) for name, values in columns.keys]
    if not keys:
        return _witec_scan(header, [columns.headings[column] for column in series.signals]), False
    numbers = range(_FIRST_LABSPEC_KEY, _FIRST_LABSPEC_KEY + len(keys))
    if all(f"AxisType[{k}]" in header for k in numbers):
        names = (labspec_name(header[f"AxisType[{k}]"], header.get(f"AxisUnit[{k}]", "")) for k in numbers)
        keys = [Key(name, key.values) for name, key in zip(names, keys, strict=True)]
    return _conditions(keys, "x_um")


def _conditions(keys: list[Key], lone_place: str) -> tuple[Coordinates, bool]:
    """A heading is a name. Numbers are guessed at only if none of them has one."""
    numbers = [key for key in keys if key.values.dtype != object]
    is_named = any(key.name for key in numbers)
    guessed = {} if is_named else guessed_coordinates([key.values for key in numbers], lone_place)
    return guessed | named_conditions(keys), bool(guessed)


def _witec_scan(header: Header, headings: list[str]) -> Coordinates:
    """WITec gives the size of an image, and may end each heading in "(column/row)". Rows run downwards."""
    columns, rows, width, height, left, top = (
        leading_number(header.get(key, ""))
        for key in ("SizeX", "SizeY", "ScanWidth", "ScanHeight", "ScanOriginX", "ScanOriginY")
    )
    if not (
        width
        and height
        and min(columns, rows) >= 1
        and columns * rows == len(headings)
        and columns.is_integer()
        and rows.is_integer()
    ):
        return {}
    places = [
        found.groups() for heading in headings if (found := re.search(r"\((\d{1,9})/(\d{1,9})\)$", heading))
    ]
    column, row = (
        np.array(places, float).T
        if len(places) == len(headings)
        else grid([np.arange(int(size), dtype=float) for size in (columns, rows)])
    )
    keys = [left + column * width / columns, top - row * height / rows]
    if "ScanOriginZ" in header:
        keys.append(np.full(len(headings), leading_number(header["ScanOriginZ"])))
    unit = header.get("ScanUnit", "")
    return named_conditions([Key(f"{name} {unit}", key) for name, key in zip("xyz", keys, strict=False)])
