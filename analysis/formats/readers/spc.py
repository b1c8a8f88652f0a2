"""Galactic SPC, after the Universal Data Format Specification (Galactic Industries, 1997).

spc-io is not used: it needs pandas and pydantic, and scales a lone subfile by that subfile's exponent
where the specification prescribes the main header's.
"""

import re
from collections.abc import Iterator

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.formats.errors import FormatError
from ramand.analysis.formats.text import wide_encoding

from . import header as headers
from .binary import Binary
from .coordinates import Coordinates, coordinate
from .file_format import FileFormat
from .recording import Recording, check_size

_NEW, _BIG_ENDIAN, _OLD = b"K", b"L", b"M"
_SHORT_Y, _MULTIPLE, _LABELLED, _OWN_AXES, _LISTED_X = 0x01, 0x04, 0x20, 0x40, 0x80
_LISTED_Z = 0x08 | 0x10  # in any order, or in order but uneven
_TIMES = {4: "s", 5: "min", 23: "ms", 24: "us", 30: "h"}
_LENGTHS = {2: "um", 3: "nm", 27: "cm", 28: "m", 29: "mm"}
_FLOAT_EXPONENT = -128
_HEADER_BYTES, _OLD_HEADER_BYTES, _SUBHEADER_BYTES, _LOG_HEADER_BYTES = 512, 224, 32, 64
_AXES = {1: "cm-1", 2: "microns", 3: "nm", 13: "cm-1", 14: "eV", 16: "pixel", 17: "pixel"}


def is_spc(content: bytes) -> bool:
    is_other = content.startswith(b"PK\x03\x04") or wide_encoding(content)  # an archive, or text
    return content[1:2] in (_NEW, _BIG_ENDIAN, _OLD) and 0 in content[2:32] and not is_other


def read_spc(content: bytes) -> Iterator[Recording]:
    if content[1:2] == _OLD:
        yield _old_format(Binary(content))
        return
    file = Binary(content, ">" if content[1:2] == _BIG_ENDIAN else "<")
    flags, axis_code, log_start = file.fields(0, "B27xB219xI")
    label = file.text(218, 30) if flags & _LABELLED else ""
    header = {"Comment": file.text(88, 130)} | _log(file, log_start)
    facts = (_AXES.get(axis_code, label), header, _laser_nm(header), _exposure_s(header))
    if flags & _OWN_AXES:
        subfiles = list(_subfiles_with_axes(file))
        conditions = _coordinates(file, [start for start, _, _ in subfiles])
        for index, (_, x, y) in enumerate(subfiles):
            yield Recording(
                x, y[None], *facts, conditions={name: each[index] for name, each in conditions.items()}
            )
    else:
        starts, x, frames = _subfiles_on_one_axis(file, log_start or len(content))
        yield Recording(x, frames, *facts, conditions=_coordinates(file, starts))


def _coordinates(file: Binary, subheaders: list[int]) -> Coordinates:
    """Subfiles lie along the axis Z, and in a map also in planes along W. A map's Z is its x, and W its y."""
    flags, z_code, z_step, planes, w_step, w_code = file.fields(0, "B29xB281xfIfB")
    if len(subheaders) < 2:
        return {}
    z, z_next, w = np.array([file.fields(at + 4, "ff12xf") for at in subheaders]).T
    plane, place = np.divmod(np.arange(z.size), max(z.size // max(planes, 1), 1))
    if not flags & _LISTED_Z:
        z = z[0] + (z_step or z_next[0] - z[0]) * place
    found = coordinate(f"time {_TIMES[z_code]}", z) if z_code in _TIMES else {}
    if z_code in _LENGTHS:
        labels = (
            file.content[218:248].decode("cp1252", "replace").split("\0")[2:3] if flags & _LABELLED else []
        )
        named = coordinate(labels[0], z) if labels else {}
        found = coordinate(f"{next(iter(named), 'x')[0]} {_LENGTHS[z_code]}", z)
    if planes and w_code in _LENGTHS:
        found |= coordinate(f"y {_LENGTHS[w_code]}", w[0] + w_step * plane if w_step else w)
    return found


def _subfile_count(file: Binary) -> int:
    flags, count = file.fields(0, "B23xI")
    check_size(count if flags & _MULTIPLE else 1, 0)
    return int(count) if flags & _MULTIPLE else 1


def _subfiles_on_one_axis(file: Binary, end: int) -> tuple[list[int], FloatArray, FloatArray]:
    flags, points, first, last = file.fields(0, "B3xIdd")
    count = _subfile_count(file)
    check_size(count, max(count, 1) * points)
    at = _HEADER_BYTES + (4 * points if flags & _LISTED_X else 0)
    file.require(at, max(count, 1) * (_SUBHEADER_BYTES + 2 * points))
    x = file.array(_HEADER_BYTES, "f4", points) if flags & _LISTED_X else np.linspace(first, last, points)
    frames, starts = np.empty((count, points)), []
    for frame in frames:
        starts.append(at)
        frame[:], at = _signal(file, at, at + _SUBHEADER_BYTES, points)
    if at > end or len(file.content[at:end].strip(b"\0\x1a")) >= _LOG_HEADER_BYTES:
        raise FormatError("its data are not of the length that its header gives; the file is damaged")
    return starts, x, frames


def _subfiles_with_axes(file: Binary) -> Iterator[tuple[int, FloatArray, FloatArray]]:
    (directory,) = file.fields(4, "I")  # in place of the number of points
    at, all_points = _HEADER_BYTES, 0
    for index in range(_subfile_count(file)):
        if directory:
            (at,) = file.fields(directory + 12 * index, "I8x")
        (points,) = file.fields(at + 16, "I")
        check_size(index, all_points := all_points + points)  # a directory may list one subfile many times
        x = file.array(at + _SUBHEADER_BYTES, "f4", points)
        y, end = _signal(file, at, at + _SUBHEADER_BYTES + x.nbytes, points)
        yield at, x, y
        at = end


def _signal(file: Binary, subheader: int, start: int, points: int) -> tuple[FloatArray, int]:
    """The y values of a subfile, and where they end."""
    flags, shared = file.fields(0, "B2xb")
    (own,) = file.fields(subheader + 1, "b")
    # Writers of floats often leave the subfiles' exponents at 0; among integers 0 is an exponent like any.
    is_own = own == _FLOAT_EXPONENT or (flags & _MULTIPLE and (own or shared != _FLOAT_EXPONENT))
    exponent = own if is_own else shared
    if exponent == _FLOAT_EXPONENT:
        return file.array(start, "f4", points), start + 4 * points
    integers = file.array(start, "i2" if flags & _SHORT_Y else "i4", points)
    return integers * 2.0 ** (exponent - 8 * integers.itemsize), start + integers.nbytes


def _old_format(file: Binary) -> Recording:
    """Before 1996: the file's length gives the number of subfiles, and a value's high word comes first."""
    flags, shared, length, first, last, axis_code = file.fields(0, "BxhfffB")
    if not (length >= 2 and length.is_integer() and abs(shared) < 128):
        raise FormatError("its header is damaged")
    points, words = int(length), 1 if flags & _SHORT_Y else 2
    stride = _SUBHEADER_BYTES + 2 * words * points
    count = -((_OLD_HEADER_BYTES - len(file.content)) // stride) if flags & _MULTIPLE else 1
    check_size(count, max(count, 1) * points)
    subfiles = file.array(_OLD_HEADER_BYTES, "i2", max(count, 1) * stride // 2).reshape(-1, stride // 2)
    values = subfiles[:, _SUBHEADER_BYTES // 2 :].astype(np.int64)
    if words == 2:
        values = (values[:, ::2] << 16) | (values[:, 1::2] & 0xFFFF)
    exponents = subfiles[:, :1] >> 8 if flags & _MULTIPLE else shared
    frames = values * 2.0 ** (exponents - 16 * words)
    header = {"Comment": file.text(64, 130)}
    return Recording(np.linspace(first, last, points), frames, _AXES.get(axis_code, ""), header)


def _log(file: Binary, start: int) -> headers.Header:
    if not start:
        return {}
    size, text_offset = file.fields(start, "I4xI")
    if file.content.find(b"\0", start + text_offset) < 0 and not file.content.endswith(b"\n"):
        # Only a text that breaks off is held to its size, as writers often get that wrong.
        file.require(start, max(size - _LOG_HEADER_BYTES, 0))
    text = file.text(start + text_offset, 2**20)
    # WiRE repeats the key, as in "Exposure_time=Time: 10s".
    return headers.parse_header(re.sub(r"=[A-Za-z_ ]{3,40}: ", "=", text).splitlines(), None)


def _laser_nm(header: headers.Header) -> float | None:
    per_cm = headers.leading_number(header.get("RAMANFREQ", ""))  # Nicolet
    return 1e7 / per_cm if per_cm else headers.laser_nm(header)


def _exposure_s(header: headers.Header) -> float | None:
    wire_ms = header.get("Exposure_time", "") if "Podule_upper_selector_wheel" in header else ""
    return headers.exposure_s(header) or headers.leading_number(wire_ms) / 1e3


FORMAT = FileFormat("Galactic SPC", is_spc, read_spc)
