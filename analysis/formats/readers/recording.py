"""What readers hand back, and the checks that all of it must pass."""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.errors import FormatError

from .axis import guessed_unit, in_our_units, looks_absolute
from .coordinates import Coordinates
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
    sigmas: Iterable[ArrayLike | None] | None = None  # one for each frame
    conditions: Coordinates = field(default_factory=dict)
    metadata: dict[str, Any] = field(default_factory=dict)  # further entries for each spectrum's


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
    """The frames of a file as spectra, within our limits. `unit` overrides the file's own."""
    spectra: list[Spectrum] = []
    points, blanks = 0, []
    for recording in recordings:
        if isinstance(recording, Spectrum):
            check_size(len(spectra) + 1, points := points + len(recording))
            spectra.append(recording.replace(unit=unit) if unit else recording)
            continue
        points += recording.frames.size
        check_size(len(spectra) + len(recording.frames), points)
        has_signal = ((recording.frames != 0) & np.isfinite(recording.frames)).any(axis=1)
        blanks += (len(spectra) + np.flatnonzero(~has_signal)).tolist()
        spectra += _spectra(recording, unit, source)
    if not any(np.isfinite(spectrum.y).any() for spectrum in spectra):
        raise FormatError("the file holds no measured spectrum")
    for index in blanks if len(spectra) > 1 else ():  # a map leaves zeros at the points that it skips
        blank = spectra[index]
        spectra[index] = blank.replace(flags=PointFlag.MASKED, metadata=blank.metadata | {"skipped": True})
    return spectra


def _spectra(recording: Recording, unit: str | None, source: str) -> Iterator[Spectrum]:
    metadata: dict[str, Any] = {"source": source, "header": recording.header, **recording.metadata}
    if recording.laser_nm and LASERS_NM[0] <= recording.laser_nm <= LASERS_NM[1]:
        metadata["laser_nm"] = recording.laser_nm
    if recording.exposure_s and 0 < recording.exposure_s < np.inf:
        metadata["exposure_s"] = recording.exposure_s
    x = _checked_axis(recording)
    x, stated = (x, unit) if unit else in_our_units(x, recording.axis, metadata.get("laser_nm"))
    chosen = stated or guessed_unit(x)
    metadata["unit_guessed"] = not stated
    if not unit and chosen == "cm-1" and looks_absolute(x):
        doubt = (
            f"the axis runs from {x.min():g} to {x.max():g} cm-1, which looks like absolute wavenumbers; "
            "it is kept as it is, and taken for Raman shift"
        )
        metadata.update(unit_guessed=True, warnings=[*metadata.get("warnings", ()), doubt])
    x.flags.writeable = False  # so that all frames share it
    count = len(recording.frames)
    sigmas = [None] * count if recording.sigmas is None else recording.sigmas
    columns = {name: np.broadcast_to(values, count).tolist() for name, values in recording.conditions.items()}
    for index, (y, sigma) in enumerate(zip(recording.frames, sigmas, strict=True)):
        known = {name: values[index] for name, values in columns.items() if math.isfinite(values[index])}
        facts = metadata | {"conditions": known} if known else metadata
        yield Spectrum(x, np.where(np.isinf(y), np.nan, y), sigma, chosen, metadata=facts)


def _checked_axis(recording: Recording) -> FloatArray:
    x = recording.x.astype(float)
    if x.size != recording.frames.shape[1]:
        raise FormatError(f"{x.size} values of x for {recording.frames.shape[1]} of y; the file is damaged")
    if x.size < 2:
        raise FormatError("a spectrum needs at least two points")
    if not np.isfinite(x).all() or x.min() == x.max():
        raise FormatError("the axis is blank or not finite; calibrate it and save the file again")
    return x


def parse_metadata(text: str | bytes, line: int | None = None) -> dict[str, Any]:
    try:
        metadata = json.loads(text or "{}")
    except (ValueError, RecursionError):
        metadata = None
    if not isinstance(metadata, dict):
        raise FormatError("the metadata are no JSON object; the file is cut short or damaged", line)
    return metadata
