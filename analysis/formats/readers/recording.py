"""What readers hand back, and the checks that all of it must pass."""

import bisect
import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ramand.analysis.core.arrays import BoolArray, FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.errors import FormatError

from .axis import guessed_unit, in_our_units, looks_absolute
from .coordinates import Coordinates
from .header import LASERS_NM, Header
from .times import frame_time, stated_time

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
    saturated: BoolArray | None = None  # the points, in every frame, that the file shows to be clipped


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


class Frames(Sequence[Spectrum]):
    """The frames of a file, within our limits. `unit` overrides the file's own.

    Each becomes a spectrum only when it is asked for, so that a long file is not held twice.
    """

    def __init__(self, recordings: Iterable[Recording | Spectrum], unit: str | None, source: str) -> None:
        self._starts = [0]  # of each part, and then the end
        self._parts: list[Callable[[int], Spectrum]] = []
        self._blanks: set[int] = set()
        points, is_measured = 0, False
        for recording in recordings:
            if isinstance(recording, Spectrum):
                count, values = 1, recording.y
                check_size(len(self) + 1, points := points + values.size)
                self._parts.append([recording.replace(unit=unit) if unit else recording].__getitem__)
            else:
                count, values = len(recording.frames), recording.frames
                check_size(len(self) + count, points := points + values.size)
                has_signal = np.any(values, axis=1, where=np.isfinite(values))
                self._blanks.update((len(self) + np.flatnonzero(~has_signal)).tolist())
                self._parts.append(_spectrum_maker(recording, unit, source))
            is_measured = is_measured or bool(np.isfinite(values).any())
            self._starts.append(len(self) + count)
        if not is_measured:
            raise FormatError("the file holds no measured spectrum")

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[Spectrum]:
        return map(self._spectrum, range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Spectrum: ...
    @overload
    def __getitem__(self, index: slice) -> list[Spectrum]: ...
    def __getitem__(self, index: int | slice) -> Spectrum | list[Spectrum]:
        chosen = range(len(self))[index]
        return self._spectrum(chosen) if isinstance(chosen, int) else list(map(self._spectrum, chosen))

    def _spectrum(self, index: int) -> Spectrum:
        part = bisect.bisect_right(self._starts, index) - 1
        spectrum = self._parts[part](index - self._starts[part])
        if index in self._blanks and len(self) > 1:  # a map leaves zeros at the points that it skips
            return spectrum.replace(flags=PointFlag.MASKED, metadata=spectrum.metadata | {"skipped": True})
        return spectrum


def _spectrum_maker(recording: Recording, unit: str | None, source: str) -> Callable[[int], Spectrum]:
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
    sigmas = [None] * count if recording.sigmas is None else list(recording.sigmas)
    columns = {name: np.broadcast_to(values, count).tolist() for name, values in recording.conditions.items()}
    frames, first_time = recording.frames, stated_time(recording.header)
    flags = None if recording.saturated is None else recording.saturated * np.uint8(PointFlag.SATURATED)

    def spectrum(index: int) -> Spectrum:
        known = {name: values[index] for name, values in columns.items() if _is_known(values[index])}
        facts = metadata | {"conditions": known} if known else metadata
        facts = facts | frame_time(first_time, known.get("elapsed_s", 0.0))
        with np.errstate(invalid="ignore"):  # damaged bytes may be a signalling NaN
            y = np.array(frames[index], np.float64)
        y[np.isinf(y)] = np.nan
        y.flags.writeable = False  # so that it is not copied again
        return Spectrum(x, y, sigmas[index], chosen, flags=flags, metadata=facts)

    return spectrum


def _is_known(value: float | str) -> bool:
    return bool(value) if isinstance(value, str) else math.isfinite(value)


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
