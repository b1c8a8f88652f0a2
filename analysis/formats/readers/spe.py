"""Princeton Instruments SPE 2 (WinSpec) and 3 (LightField), after the SPE 3.0 File Format Specification.

spexread is not used: it needs xarray, pandas, pydantic and lxml, and takes memory on the header's word.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.formats.errors import FormatError

from .binary import Binary
from .file_format import FileFormat
from .header import leading_number
from .markup import numbers, parse_xml
from .recording import Recording, check_size

_HEADER_BYTES = 4100
_PIXEL_CODES = {0: "f4", 1: "i4", 2: "i2", 3: "u2", 5: "f8", 6: "u1", 8: "u4"}
_PIXEL_NAMES = {"MonochromeUnsigned16": "u2", "MonochromeUnsigned32": "u4", "MonochromeFloating32": "f4"}
_POLYNOMIAL_UNITS = {1: "pixel", 4: "nm", 6: "cm-1"}


@dataclass(frozen=True)
class _Region:
    offset: int  # in bytes, within its frame
    height: int
    x: FloatArray
    axis: str


def is_spe(content: bytes) -> bool:
    is_marked = content[2996:3000] == b"\x67\x45\x23\x01" or content[4098:4100] == b"UU"
    return is_marked and int.from_bytes(content[108:110], "little") in _PIXEL_CODES


def read_spe(content: bytes) -> Iterator[Recording]:
    """A spectrum for each row of each region of each frame, in that order of nesting."""
    file = Binary(content)
    file.require(0, _HEADER_BYTES)
    (version,), (footer_start,) = file.fields(1992, "f"), file.fields(678, "Q")
    return _version_3(file, footer_start) if version >= 3 else _version_2(file)


def _version_2(file: Binary) -> Iterator[Recording]:
    (width,), (height,), (count,) = file.fields(42, "H"), file.fields(656, "H"), file.fields(1446, "I")
    check_size(count * height, count * height * width)
    values = file.array(_HEADER_BYTES, _PIXEL_CODES[file.fields(108, "h")[0]], count * height * width)
    if len(file.content) - _HEADER_BYTES - values.nbytes >= width * values.itemsize:
        raise FormatError("it holds more data than its header gives; the file is damaged or unfinished")
    is_valid, unit_code, order = file.fields(3098, "BxBB")
    coefficients = file.array(3263, "f8", 6)[: order + 1]  # beyond it stand those of earlier fits
    x, axis = np.arange(width, dtype=float), "pixel"
    is_identity = not coefficients[2:].any() and list(coefficients[:2]) == [0, 1]
    if is_valid and coefficients[1:].any() and not is_identity:
        x = np.polynomial.polynomial.polyval(x + 1, coefficients)  # WinSpec counts pixels from 1
        axis = _POLYNOMIAL_UNITS.get(unit_code, "")
    header = {"Date": file.text(20, 10), "Comment": file.text(200, 80)}
    (laser_nm,), (exposure_s,) = file.fields(3311, "d"), file.fields(10, "f")
    frames = values.reshape(count * height, width)
    yield Recording(x, frames, axis, header, laser_nm, float(f"{exposure_s:.7g}"))


def _version_3(file: Binary, footer_start: int) -> Iterator[Recording]:
    if footer_start < _HEADER_BYTES:
        raise FormatError("it has no footer; the measurement was not finished")
    file.require(footer_start, 1)
    footer = parse_xml(file.text(footer_start, len(file.content), "utf-8"))
    frame = footer.find("{*}DataFormat/{*}DataBlock")
    if frame is None or (kind := _PIXEL_NAMES.get(frame.get("pixelFormat", ""))) is None:
        raise FormatError("its footer describes no frames of a known pixel format")
    count, stride = _whole(frame, "count"), _whole(frame, "stride")  # time stamps may pad each frame
    if not 0 <= footer_start - _HEADER_BYTES - count * stride < stride:
        raise FormatError("its data are not of the length that its footer gives; the file is damaged")
    regions = list(_regions(footer, frame, np.dtype(kind).itemsize))
    check_size(count * max(sum(region.height for region in regions), 1), 0)
    mapping = footer.find("{*}Calibrations/{*}WavelengthMapping")
    laser_nm = None if mapping is None else leading_number(mapping.get("laserLine", ""))
    exposure_ms = leading_number(footer.findtext(".//{*}ShutterTiming/{*}ExposureTime", ""))
    origin = footer.find(".//{*}Origin")
    header = {} if origin is None else dict(origin.attrib)
    for start in range(_HEADER_BYTES, _HEADER_BYTES + count * stride, stride):
        for region in regions:
            rows = file.array(start + region.offset, kind, region.height * region.x.size)
            rows = rows.reshape(region.height, -1)
            yield Recording(region.x, rows, region.axis, header, laser_nm, round(exposure_ms / 1e3, 12))


def _regions(footer: Element, frame: Element, pixel_bytes: int) -> Iterator[_Region]:
    calibrations = {element.get("id"): element for element in footer.iterfind("{*}Calibrations/*")}
    offset = 0
    for block in frame.iterfind("{*}DataBlock"):
        width, height, stride = _whole(block, "width"), _whole(block, "height"), _whole(block, "stride")
        size = width * height * pixel_bytes
        if size != _whole(block, "size") or size > stride or offset + size > _whole(frame, "stride"):
            raise FormatError("the sizes in its footer disagree; the file is damaged")
        ids = f"{frame.get('calibrations', '')},{block.get('calibrations', '')}".replace(" ", "").split(",")
        own = {calibrations[i].tag.rpartition("}")[2]: calibrations[i] for i in ids if i in calibrations}
        if "WavelengthMapping" in own:
            yield _Region(offset, height, _wavelengths_nm(own, width), "nm")
        else:
            yield _Region(offset, height, np.arange(width, dtype=float), "pixel")
        offset += stride


def _wavelengths_nm(calibrations: dict[str, Element], width: int) -> FloatArray:
    """The list covers either the region, or the whole sensor before cropping and binning."""
    mapping = calibrations["WavelengthMapping"]
    then, now = (e.get("orientation", "") for e in (mapping, calibrations.get("SensorInformation", mapping)))
    if then and now and any((turn in then) != (turn in now) for turn in ("Horiz", "Rot")):
        raise FormatError("the image was turned after its calibration; export it from LightField as text")
    with_errors = numbers(mapping.findtext("{*}WavelengthError"))
    listed = with_errors[::2] if with_errors.size else numbers(mapping.findtext("{*}Wavelength"))
    if listed.size == width or (place := calibrations.get("SensorMapping")) is None:
        covered, binning = listed, 1
    else:
        binning = _whole(place, "xBinning")
        covered = listed[_whole(place, "x", 0) :][: width * binning]
    if covered.size != width * binning:
        raise FormatError(f"its {listed.size} wavelengths do not fit a region {width} wide")
    return np.asarray(covered.reshape(width, binning).mean(axis=1))


def _whole(element: Element, name: str, least: int = 1) -> int:
    text = element.get(name, "")
    if not (text.isdecimal() and len(text) < 19 and int(text) >= least):
        raise FormatError(f"its footer gives {text[:20]!r} as a {name}; the file is damaged")
    return int(text)


FORMAT = FileFormat("Princeton SPE", is_spe, read_spe)
