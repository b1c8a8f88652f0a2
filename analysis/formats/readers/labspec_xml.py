"""Horiba LabSpec's XML: a tree of items known by their IDs, and a matrix with a row for each spectrum."""

import math
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from ramand.analysis.formats.errors import FormatError

from . import header as headers
from .coordinates import Coordinates, Key, grid, labspec_name, named_conditions, stage_position
from .file_format import text_format
from .markup import numbers, parse_xml
from .recording import Recording, check_size

_AXES, _AXIS_TYPE, _AXIS_VALUES, _UNIT = "0x7B697861", "0x6D707974", "0x7D6CD4DB", "0x7C696E75"
_NAME, _VALUE, _EXACT_VALUE = "0x6D6D616E", "0x7D6C61DB", "0x8736F70"
_MOST_AXES = 8  # the spectrum, three of space, time and a few to spare


def read_labspec(text: str) -> Iterator[Recording]:
    root = parse_xml(text.lstrip())
    axes = [_items(axis) for axis in root.iterfind(f"LSX_Tree//*[@ID='{_AXES}']/*")]
    axes = [axis for axis in axes if _AXIS_VALUES in axis]
    if not axes:
        raise FormatError("this XML is not a spectrum of LabSpec; export a text table")
    spectral = next((axis for axis in axes if axis.get(_AXIS_TYPE) == "Spectr"), axes[0])
    x = numbers(spectral[_AXIS_VALUES])
    check_size(text.count("<LSX_Row"), text.count("<LSX_Row") * x.size)
    if len(axes) > _MOST_AXES:
        raise FormatError(f"it has {len(axes)} axes; the file is damaged")
    rows = [numbers(row.text) for row in root.iterfind("LSX_Matrix/LSX_Row")]
    if not rows or any(row.size != x.size for row in rows):
        raise FormatError(f"its rows do not hold the {x.size} points of its axis; the file is damaged")
    header: headers.Header = {}
    for items in map(_items, root.iterfind("LSX_Tree//LSX[LSX]")):
        if _NAME in items and _VALUE in items:
            is_laser = items[_NAME].startswith("Laser (") or items[_NAME] == "Laser"  # "633" is only its name
            header.setdefault(items[_NAME], (is_laser and items.get(_EXACT_VALUE)) or items[_VALUE])
    facts = (headers.laser_nm(header), headers.exposure_s(header))
    conditions = stage_position(header) | _coordinates(
        [axis for axis in axes if axis is not spectral], len(rows)
    )
    yield Recording(x, np.array(rows), spectral.get(_UNIT, ""), header, *facts, conditions=conditions)


def _coordinates(axes: list[dict[str, str]], frames: int) -> Coordinates:
    """The axes span a grid, or each lists a value for every frame."""
    columns = [numbers(axis[_AXIS_VALUES]) for axis in axes]
    if math.prod(column.size for column in columns) == frames:
        columns = grid(columns)
    names = (labspec_name(axis.get(_AXIS_TYPE, ""), axis.get(_UNIT, "")) for axis in axes)
    return named_conditions([key for key in map(Key, names, columns) if key.values.size == frames])


def _items(element: Element) -> dict[str, str]:
    return {child.get("ID", ""): (child.text or "").strip() for child in element}


FORMAT = text_format("LabSpec XML", r"\A\s*<[?!a-zA-Z]", read_labspec)
