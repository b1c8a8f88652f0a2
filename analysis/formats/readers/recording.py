"""What the readers of formats other than tables hand back, and the checks that all of it must pass."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from .axis import guessed_unit, stated_unit
from .errors import FormatError
from .header import LASERS_NM, Header

MAX_FRAMES = 200_000
MAX_POINTS = 2**26  # in all frames together


@dataclass(frozen=True)
class Recording:
    """Frames that share one axis."""

    x: NDArray[Any]
    frames: NDArray[Any]  # a row for each
    axis: str  # the file's words for the unit of x, or ""
    header: Header = field(default_factory=dict)
    laser_nm: float | None = None
    exposure_s: float | None = None
    sigmas: NDArray[Any] | None = None  # shaped like the frames


def restored(
    x: ArrayLike,
    y: ArrayLike,
    sigma: ArrayLike | None,
    unit: str,
    flags: ArrayLike | None,
    metadata: dict[str, Any],
    line: int | None = None,
) -> Spectrum:
    """A spectrum of one of our own exports, just as it was written."""
    if flags is not None and not np.isin(flags, np.arange(256)).all():
        raise FormatError("flags must be whole numbers from 0 to 255", line)
    for key in ("laser_nm", "exposure_s"):
        if not isinstance(metadata.get(key), int | float | None):
            raise FormatError(f"{key} in the metadata must be a number", line)
    try:
        return Spectrum(x, np.where(np.isinf(y), np.nan, y), sigma, unit, flags=flags, metadata=metadata)
    except InputError as error:
        raise FormatError(str(error), line) from None


def check_size(frames: int, points: int) -> None:
    """To be called with what a file claims, before memory is taken for it."""
    if frames > MAX_FRAMES or points > MAX_POINTS:
        raise FormatError(
            f"over the limit of {MAX_FRAMES:,} frames or {MAX_POINTS:,} points; it is damaged or too big"
        )


def recorded_spectra(
    recordings: Iterable[Recording | Spectrum], unit: str | None, source: str
) -> list[Spectrum]:
    spectra: list[Spectrum] = []
    points = 0
    for recording in recordings:
        if isinstance(recording, Spectrum):
            check_size(len(spectra) + 1, points := points + len(recording))
            spectra.append(recording.replace(unit=unit) if unit else recording)
            continue
        points += recording.frames.size
        check_size(len(spectra) + len(recording.frames), points)
        spectra += _spectra(recording, unit, source)
    if not any(np.isfinite(spectrum.y).any() for spectrum in spectra):
        raise FormatError("the file holds no measured spectrum")
    return spectra


def _spectra(recording: Recording, unit: str | None, source: str) -> list[Spectrum]:
    x = recording.x.astype(float)
    if x.size != recording.frames.shape[1]:
        raise FormatError(f"{x.size} values of x for {recording.frames.shape[1]} of y; the file is damaged")
    if x.size < 2:
        raise FormatError("a spectrum needs at least two points")
    if not np.isfinite(x).all() or x.min() == x.max():
        raise FormatError("the axis is blank or not finite; calibrate it and save the file again")
    stated = unit or stated_unit(recording.axis, x)
    metadata: dict[str, Any] = {"source": source, "header": recording.header, "unit_guessed": not stated}
    if recording.laser_nm and LASERS_NM[0] <= recording.laser_nm <= LASERS_NM[1]:
        metadata["laser_nm"] = recording.laser_nm
    if recording.exposure_s and 0 < recording.exposure_s < np.inf:
        metadata["exposure_s"] = recording.exposure_s
    unit = stated or guessed_unit(x)
    sigmas = [None] * len(recording.frames) if recording.sigmas is None else recording.sigmas
    return [
        Spectrum(x, np.where(np.isinf(y), np.nan, y), sigma, unit, metadata=metadata)
        for y, sigma in zip(recording.frames, sigmas, strict=True)
    ]


def parse_metadata(text: str | bytes, line: int | None = None) -> dict[str, Any]:
    try:
        metadata = json.loads(text or "{}")
    except (ValueError, RecursionError):
        metadata = None
    if not isinstance(metadata, dict):
        raise FormatError("the metadata are no JSON object; the file is cut short or damaged", line)
    return metadata
