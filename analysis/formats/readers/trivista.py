"""The XML of S&I's TriVista (.tvf), laid out as the RosettaSciIO project describes it.

RosettaSciIO itself is not used, as it is under the GPL.
"""

import math
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from ramand.analysis.formats.errors import FormatError

from .coordinates import Coordinates, coordinate, grid
from .file_format import text_format
from .header import Header, leading_number
from .markup import numbers, parse_xml
from .recording import Recording, check_size

_TICKS_PER_S = 1e7  # of .NET's times


def read_trivista(text: str) -> Iterator[Recording]:
    """The frames of each document. Of a step-and-glue scan only the glued spectrum is read."""
    for document in parse_xml(text.lstrip()).iterfind("Documents/Document"):
        yield _recording(document)


def _recording(document: Element) -> Recording:
    calibration, frames = document.find("xDim/Calibration"), document.findall("Data/Frame")
    if calibration is None or not frames or document.get("Encoding", "Ascii") != "Ascii":
        raise FormatError("a document holds no spectrum as text; export it from TriVista as a table")
    x = numbers(calibration.get("ValueArray", "").replace("|", " "))[1:]  # the first is their count
    check_size(len(frames), len(frames) * x.size)
    values = [numbers((frame.text or "").replace(";", " ")) for frame in frames]
    if not x.size or values[0].size % x.size or any(each.size != values[0].size for each in values):
        raise FormatError(f"its frames do not hold the {x.size} points of its axis; the file is damaged")
    header = _header(document.get("InfoSerialized", ""))
    places, rows = _places(header, len(frames)), values[0].size // x.size
    conditions = places | _times(frames)
    return Recording(
        x,
        np.reshape(values, (-1, x.size)),
        calibration.get("Unit", ""),
        header,
        leading_number(calibration.get("LaserWave", "")),
        leading_number(header.get("Detector/Exposure_Time_(ms)", "")) / 1e3,
        conditions={name: np.repeat(each, rows) for name, each in conditions.items()},
        metadata={"conditions_guessed": True} if places else {},
    )


def _header(serialised: str) -> Header:
    """The settings are XML within an attribute, in named groups."""
    groups = parse_xml(serialised[serialised.find("<Info") :]).iter("Group") if "<Info" in serialised else ()
    return {
        f"{group.findtext('Name')}/{item.findtext('Name')}": item.findtext("Value", "")
        for group in groups
        for item in group.iterfind("Items/Item")
    }


def _places(header: Header, frames: int) -> Coordinates:
    """The file names no unit. Its three decimals suit a stage in mm, whose smallest step is then 1 um."""
    scans = {
        name: [leading_number(header.get(f"{name}-Axis/{key}", "")) for key in ("From", "Step", "Points")]
        for name in "XYZ"
        if f"{name}-Axis/Points" in header
    }
    counts = [points for _, _, points in scans.values()]
    if math.prod(counts) != frames or not all(points >= 1 and points.is_integer() for points in counts):
        return {}
    columns = grid([first + step * np.arange(points) for first, step, points in scans.values()])
    found: Coordinates = {}
    for name, column in zip(scans, columns, strict=True):
        found |= coordinate(f"{name} um", np.round(1e3 * column, 6))
    return found


def _times(frames: list[Element]) -> Coordinates:
    stamps = [frame.get("TimeStamp", "") for frame in frames]
    if len(set(stamps)) < 2 or not all(stamp.isdecimal() and len(stamp) < 20 for stamp in stamps):
        return {}
    return {"elapsed_s": np.array([(int(stamp) - int(stamps[0])) / _TICKS_PER_S for stamp in stamps])}


FORMAT = text_format("TriVista", r"\A\s*(<\?xml[^>]*>\s*)?(<!--\s*TriVista|<XmlMain\b)", read_trivista)
