"""Andor Solis' SIF, whose header the package sif-parser reads."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.formats.errors import FormatError, foreign_reader

from .binary import Binary
from .file_format import FileFormat, starts_with
from .recording import MAX_FRAMES, Recording, check_size
from .times import since_epoch

_MOST_HEADER_BYTES = 2**20 + 24 * MAX_FRAMES  # it has up to two lines for each frame
_HEADER_KEYS = ("DetectorType", "DetectorTemperature", "AccumulatedCycles", "CycleTime", "xbin", "ybin")


class _Header(io.BytesIO):
    """Raises at its end, where sif-parser would read on for ever."""

    def read(self, size: int | None = -1) -> bytes:
        content = super().read(size)
        if size and not content:
            raise EOFError("the header does not end")
        return content


def read_sif(content: bytes) -> Iterator[Recording]:
    """A spectrum for each row of each frame."""
    # Its public reader needs a file on disk, and takes memory on the header's word.
    from sif_parser._sif_open import _open

    with foreign_reader(FORMAT.name):
        _, (width, rows), count, info = _open(_Header(content[:_MOST_HEADER_BYTES]))
    if min(width, rows, count) < 1 or width * rows * count != info["TotalLength"]:
        raise FormatError("the sizes in its header disagree; it is damaged, or its tracks differ in size")
    check_size(count * rows, count * rows * width)
    images = Binary(content).array(info["offset"], "f4", count * rows * width).reshape(count, rows, width)
    header = {key: str(info[key]) for key in _HEADER_KEYS} | since_epoch(info["ExperimentTime"])
    # The header keeps a laser from earlier work even while the axis is set to something else.
    laser_nm = info["RamanExWavelength"] if b"raman" in info["FrameAxis"].lower() else None
    is_partial = width < info["DetectorDimensions"][0]
    doubt = "the detector was binned or cropped along the axis; check the wavelengths against a text export"
    for index, (image, elapsed_s) in enumerate(zip(images, _elapsed_s(info, count), strict=True)):
        x, unit = _axis(info, index, width)
        yield Recording(
            x, image, unit, header, laser_nm, info["ExposureTime"],
            conditions={"elapsed_s": elapsed_s} if count > 1 else {},
            metadata={"warnings": [doubt]} if is_partial and unit == "nm" else {},
        )  # fmt: skip


def _axis(info: dict[str, Any], frame: int, width: int) -> tuple[FloatArray, str]:
    """A polynomial in the pixel, counted from 1. In a stepped scan each frame has its own."""
    keys = (f"Calibration_data_for_frame_{frame + 1}", "PixelCalibration", "Calibration_data")
    coefficients = next(filter(None, map(info.get, keys)), [0, 1])
    pixels = np.arange(width, dtype=float)
    if np.trim_zeros(coefficients, "b") == [0, 1]:
        return pixels, "pixel"
    return np.asarray(np.polynomial.polynomial.polyval(pixels + 1, coefficients), float), "nm"


def _elapsed_s(info: dict[str, Any], count: int) -> FloatArray:
    """The time stamps are in microseconds, but all 0 from most cameras. The kinetic cycle then stands in."""
    stamps_us = np.array([min(abs(info[f"timestamp_of_{frame}"]), 2**63) for frame in range(count)], float)
    cycle_s = float(info["StackCycleTime"])
    return np.asarray((stamps_us - stamps_us[0]) / 1e6 if stamps_us.any() else np.arange(count) * cycle_s)


FORMAT = FileFormat("Andor SIF", starts_with(b"Andor Technology Multi-Channel File"), read_sif)
