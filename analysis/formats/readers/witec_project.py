"""WITec's projects (.wip) and data files (.wid), which the package witio reads."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ramand.analysis.formats.errors import FormatError, foreign_reader

from .binary import Binary
from .coordinates import Coordinates, coordinate, grid
from .file_format import FileFormat, starts_with
from .recording import Recording, check_size

_SIGNATURES = (b"WIT_PRCT", b"WIT_DATA", b"WIT_PR06", b"WIT_DA06")
_MOST_TAGS = 2_000_000
_TREE = 0
_RELATIVE_UNITS = (3, 6, 7)  # a spectrum that WITec shows in relative cm-1, eV or meV is one of Raman shift


def read_witec_project(content: bytes) -> Iterator[Recording]:
    """Every single spectrum, series and map. Images, and graphs that are no spectra, are passed over."""
    _check_tags(Binary(content))
    with foreign_reader(FORMAT.name):
        project = _project(content)
        for graph in project.find("TDGraph"):
            interpretation = _linked(graph, "XInterpretationID", "TDSpectralInterpretation")
            if interpretation or _linked(graph, "XTransformationID", "TDSpectralTransformation"):
                yield _recording(graph, interpretation)


def _check_tags(file: Binary) -> None:
    """Each tag must lie within its parent. witio would follow one that points back for ever."""
    at, ends = len(_SIGNATURES[0]), [len(file.content)]
    for _ in range(_MOST_TAGS):
        (name_bytes,) = file.fields(at, "I")
        kind, start, end = file.fields(at + 4 + name_bytes, "IQQ")
        file.require(start, end - start)
        if start != at + 24 + name_bytes or end > ends[-1]:
            raise FormatError(f"the tag at byte {at:,} is damaged")
        ends.append(end)
        at = start if kind == _TREE else end
        while len(ends) > 1 and at == ends[-1]:
            ends.pop()
        if len(ends) == 1:
            return
    raise FormatError(f"more than the limit of {_MOST_TAGS:,} tags; export fewer spectra")


def _project(content: bytes) -> Any:
    import witio

    class Project(witio.WitProject):  # type: ignore[misc]
        @functools.cached_property
        def data(self) -> list[Any]:
            """witio's own list takes a time that grows with the square of its length."""
            tags = {tag.name: tag for tag in self.root["Data"].children}
            classes = {
                name.removeprefix("DataClassName "): tag for name, tag in tags.items() if "Class" in name
            }
            return [witio.WitData(tags[f"Data {k}"], tag.scalar(), self) for k, tag in classes.items()]

    parsed = witio.read_bytes(content)
    return Project(parsed.magic, parsed.root)


def _linked(graph: Any, link: str, *classes: str) -> Any:
    """The entry that a graph points to, if it is of one of these classes."""
    entry = graph.project.find_by_id(graph.payload[link].scalar()) if link in graph.payload else None
    return entry if entry and entry.class_name in classes else None


def _recording(graph: Any, interpretation: Any) -> Recording:
    columns, rows, points = (graph.payload[name].scalar() for name in ("SizeX", "SizeY", "SizeGraph"))
    check_size(columns * rows, columns * rows * points)
    frames = graph.array().transpose(1, 0, 2).reshape(columns * rows, points)
    laser_nm, unit = None, "nm"
    if interpretation:
        laser_nm = float(interpretation.payload["ExcitationWaveLength"].scalar())
        if interpretation.tag["TDInterpretation"]["UnitIndex"].scalar() in _RELATIVE_UNITS:
            unit = "rel. 1/cm"
    x, unit = graph.x_axis(unit)
    header = {"Caption": str(graph.caption)}
    return Recording(x, frames, unit, header, laser_nm, conditions=_coordinates(graph, columns, rows))


def _coordinates(graph: Any, columns: int, rows: int) -> Coordinates:
    column, row = grid([np.arange(columns, dtype=float), np.arange(rows, dtype=float)])
    found: Coordinates = {}
    if time := _linked(graph, "SecondaryTransformationID", "TDLinearTransformation", "TDLUTTransformation"):
        values, unit = time.apply_transform(column + columns * row)
        found = coordinate(f"time {unit}", values) if rows == 1 else {}
    if space := _linked(graph, "SpaceTransformationID", "TDSpaceTransformation"):
        pixels = np.column_stack([column, row, np.zeros_like(row)])
        places, unit = space.apply_space_transform(pixels[:1] if found else pixels)  # a time series stays put
        for name, values in zip("xyz", places.T, strict=True):
            found |= coordinate(f"{name} {unit}", values)
    return found


FORMAT = FileFormat("WITec project", starts_with(*_SIGNATURES), read_witec_project)
