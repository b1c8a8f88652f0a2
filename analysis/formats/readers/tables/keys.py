"""The place or time that a table gives each of its frames."""

import re

import numpy as np

from ramand.analysis.core.arrays import FloatArray, IndexArray
from ramand.analysis.formats.readers.coordinates import Coordinates, coordinate, grid, guessed_coordinates
from ramand.analysis.formats.readers.header import Header, leading_number

from .columns import Series
from .layout import Columns

_FIRST_LABSPEC_KEY = 2  # its axes 0 and 1 are the intensity and the spectral one


def coordinates_of_stack(
    columns: Columns, series: Series, frames: list[IndexArray]
) -> tuple[Coordinates, bool]:
    """For frames one below another, as WiRE writes them, and whether their meaning is only a guess."""
    keys = {}
    for column in series.keys:
        values = [columns.values[rows, column] for rows in frames]
        lows, highs = (np.array([pick.reduce(each) for each in values]) for pick in (np.fmin, np.fmax))
        if not (lows < highs).any():
            keys[column] = lows
    if not any(columns.headings[column] for column in keys):
        return guessed_coordinates(list(keys.values()), "z_um"), True
    return _named([columns.headings[column] for column in keys], list(keys.values())), False


def coordinates_of_columns(columns: Columns, series: Series, header: Header) -> tuple[Coordinates, bool]:
    """For frames side by side or in rows, and whether their meaning is only a guess."""
    keys = [key[list(series.signals)] for key in columns.keys]
    if not keys:
        return _witec_scan(header, [columns.headings[column] for column in series.signals]), False
    numbers = range(_FIRST_LABSPEC_KEY, _FIRST_LABSPEC_KEY + len(keys))
    if all(f"AxisType[{k}]" in header for k in numbers):
        return _named(
            [f"{header[f'AxisType[{k}]']} {header.get(f'AxisUnit[{k}]', '')}" for k in numbers], keys
        ), False
    return guessed_coordinates(keys, "x_um"), True


def _named(labels: list[str], keys: list[FloatArray]) -> Coordinates:
    found: Coordinates = {}
    for label, values in zip(labels, keys, strict=True):
        found |= coordinate(label, values)
    return found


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
    return _named([f"{name} {header.get('ScanUnit', '')}" for name in "xyz"[: len(keys)]], keys)
