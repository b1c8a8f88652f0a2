"""Renishaw WiRE's WDF: a chain of named blocks, laid out as the Gwyddion project found.

renishawWiRE is not used: it loops for ever on a block of size 0, does not compare a block's size with
what it reads from it, and gives no exposure.
"""

import re
from collections.abc import Iterator

import numpy as np

from ramand.analysis.formats.errors import FormatError

from .binary import Binary
from .coordinates import Coordinates, coordinate
from .file_format import FileFormat
from .recording import Recording, check_size
from .times import since_epoch

_BLOCK_HEADER_BYTES = 16
_MAX_BLOCKS = 100_000
_AXES = {1: "cm-1", 3: "nm", 4: "eV", 5: "microns", 16: "pixel"}
_ORIGIN_HEADER_BYTES = 24
_PRIMARY_ORIGIN = 1 << 31  # marks the lists along which the measurement ran
_PLACES, _TIME = {3: "x", 4: "y", 5: "z"}, 11
_LENGTHS = {3: "nm", 5: "um", 8: "mm", 9: "m"}
_TICKS_PER_S = 1e7  # of Windows' file times
_EXPOSURE_KEY = re.compile(rb"k\0(..)\x0d\0\0\0Exposure Time", re.S)


def is_wdf(content: bytes) -> bool:
    return content.startswith(b"WDF1") and 0 in content[4:16]


def read_wdf(content: bytes) -> Iterator[Recording]:
    file = Binary(content)
    blocks = _blocks(file)
    # A measurement that was stopped early has room for more frames than it took.
    points, room, count, accumulations, _, axis_points = file.fields(60, "IQQIII")
    if count > room or points != axis_points:
        raise FormatError("the sizes in its header disagree; it is damaged or holds images, not spectra")
    check_size(count, count * points)
    (axis_code,) = _block(blocks, "XLST", 8 + 4 * points).fields(4, "I")
    x = blocks["XLST"].array(8, "f4", points)
    frames = _block(blocks, "DATA", 4 * count * points).array(0, "f4", count * points).reshape(count, points)
    (laser_per_cm,) = file.fields(156, "f")
    header = {
        "Title": file.text(240, 160, "utf-8"),
        "Accumulations": str(accumulations),
        "Frames planned": str(room),
    } | since_epoch(file.fields(136, "Q")[0] / _TICKS_PER_S, 1601)
    laser_nm = 1e7 / laser_per_cm if laser_per_cm else None
    conditions = _origins(blocks["ORGN"], room, count) if "ORGN" in blocks else {}
    yield Recording(
        x, frames, _AXES.get(axis_code, ""), header, laser_nm, _exposure_s(blocks), conditions=conditions
    )


def _origins(block: Binary, room: int, count: int) -> Coordinates:
    """The block holds lists of 8 bytes for each planned frame, each behind its kind, unit and name."""
    found: Coordinates = {}
    (lists,), stride = block.fields(0, "I"), _ORIGIN_HEADER_BYTES + 8 * room
    block.require(4, lists * stride)
    for at in range(4, 4 + lists * stride, stride):
        kind, unit = block.fields(at, "II")
        kind, start = kind & ~_PRIMARY_ORIGIN, at + _ORIGIN_HEADER_BYTES
        if kind in _PLACES and unit in _LENGTHS:
            found |= coordinate(f"{_PLACES[kind]} {_LENGTHS[unit]}", block.array(start, "f8", count))
        elif kind == _TIME and count > 1:
            ticks = block.array(start, "i8", count)
            found["elapsed_s"] = np.where(ticks > 0, (ticks - ticks[0]) / _TICKS_PER_S, np.nan)
    return found


def _blocks(file: Binary) -> dict[str, Binary]:
    """The body of the first block of each name."""
    blocks: dict[str, Binary] = {}
    at, end = 0, len(file.content.rstrip(b"\0"))
    for _ in range(_MAX_BLOCKS):
        if at >= end:
            return blocks
        (size,) = file.fields(at + 8, "Q")
        if size < _BLOCK_HEADER_BYTES:
            break
        file.require(at, size)
        blocks.setdefault(file.text(at, 4), Binary(file.content[at + _BLOCK_HEADER_BYTES : at + size]))
        at += size
    raise FormatError(f"the block at byte {at:,} is damaged")


def _block(blocks: dict[str, Binary], name: str, fewest_bytes: int) -> Binary:
    if name not in blocks or len(blocks[name].content) < fewest_bytes:
        raise FormatError(f"its {name} block is missing or too short; the file is cut short or damaged")
    return blocks[name]


def _exposure_s(blocks: dict[str, Binary]) -> float | None:
    """In the measurement's properties one item gives a name its key, and another that key its integer."""
    properties = blocks["WXDM"].content if "WXDM" in blocks else b""
    key = _EXPOSURE_KEY.search(properties)
    values_ms = set(re.findall(rb"i\0" + re.escape(key[1]) + rb"(....)", properties, re.S)) if key else set()
    return int.from_bytes(values_ms.pop(), "little") / 1e3 if len(values_ms) == 1 else None


FORMAT = FileFormat("Renishaw WDF", is_wdf, read_wdf)
