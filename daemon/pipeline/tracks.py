"""Following peaks from spectrum to spectrum as they drift, fade and return."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import scipy  # its parts load on first use

from ramand.analysis.core.arrays import FloatArray
from ramand.daemon.store.records import RegionFit

MAX_TRACKS = 1000  # beyond this the one unseen for longest is forgotten; its number is never used again

# The costs and limits of a match, all chosen on simulated series that drift, fade and cross.
_MAX_WIDTH_RATIO = 5.0  # between a peak and the track that it continues
_ABSENT_REACH = 1.5  # widths that a peak may move while unseen; between two spectra it may move by one
_ABSENCE_COST = 0.25  # so that a stray peak, once seen beside a band, cannot take over the band's track
_NO_MATCH_COST = 3.0  # above that of any match within the limits
_UNMOVED_FWHM = 0.2  # peaks that all stay this near, and within these ratios of width, need no search
_UNMOVED_WIDTH_RATIOS = (0.7, 1.4)

Key = tuple[int, int] | str  # a region and the number of a band, or the name of a followed peak


class Pin(NamedTuple):
    """The track of one band of an automatic fit."""

    region: int
    number: int
    track: int


class Located(Protocol):
    """What the tracker needs to know of a peak."""

    @property
    def position(self) -> float: ...
    @property
    def position_err(self) -> float | None: ...
    @property
    def fwhm(self) -> float: ...


class Tracker:
    """Gives each peak the number of the track that it continues, or a new one."""

    def __init__(
        self,
        last_seen: Iterable[tuple[int, Located]] = (),
        pins: Iterable[Pin] = (),
        names: Mapping[str, int] | None = None,
    ) -> None:
        self._tracks = dict(last_seen)  # the stalest first
        self._highest = max(self._tracks, default=0)
        self._pinned: dict[Key, int] = {(pin.region, pin.number): pin.track for pin in pins}
        self.names = dict(names or {})  # the track of every followed peak, also those of earlier recipes
        self._forget()
        self._present = list(self._tracks)

    @property
    def pins(self) -> tuple[Pin, ...]:
        return tuple(Pin(*key, track) for key, track in self._pinned.items() if not isinstance(key, str))

    def assign(self, peaks: Sequence[Located], keys: Sequence[Key | None] = ()) -> list[int]:
        """A peak with a key stays on the track that the key first had, wherever it goes."""
        for key in keys:
            if isinstance(key, str) and key in self.names and key not in self._pinned:
                self._pin_name(key, self.names[key])
        matched = {index: self._pinned[key] for index, key in enumerate(keys) if key in self._pinned}
        if len(matched) < len(peaks):
            free = {index: peak for index, peak in enumerate(peaks) if index not in matched}
            matched |= self._unmoved(peaks) or self._match(free)
            for index in free:
                if index not in matched:
                    self._highest = matched[index] = self._highest + 1
                if keys and isinstance(key := keys[index], str):
                    self._pin_name(key, matched[index])
                elif keys and key:
                    self._pinned[key] = matched[index]
        self._present = [matched[index] for index in range(len(peaks))]
        # In the order in which the database gives them back, so that a resumed tracker is the same.
        for number, index in sorted(zip(self._present, range(len(peaks)), strict=True)):
            self._tracks.pop(number, None)
            self._tracks[number] = peaks[index]
        if len(self._tracks) > MAX_TRACKS:
            self._forget()
        return list(self._present)

    def _pin_name(self, name: str, track: int) -> None:
        """It takes the track from any band or other name that has had it meanwhile."""
        self._pinned = {key: other for key, other in self._pinned.items() if other != track} | {name: track}
        self.names = {key: other for key, other in self.names.items() if other != track} | {name: track}

    def _forget(self) -> None:
        self._tracks = dict(list(self._tracks.items())[-MAX_TRACKS:])
        self._pinned = {key: number for key, number in self._pinned.items() if number in self._tracks}
        self.names = {name: number for name, number in self.names.items() if number in self._tracks}

    def _unmoved(self, peaks: Sequence[Located]) -> dict[int, int]:
        """The usual case, which needs no search: the last spectrum's peaks, each all but where it was."""
        if self._pinned or len(peaks) != len(self._present):
            return {}
        narrowest, widest = _UNMOVED_WIDTH_RATIOS
        for peak, number in zip(peaks, self._present, strict=True):
            last = self._tracks[number]
            if (
                abs(peak.position - last.position) > _UNMOVED_FWHM * last.fwhm
                or not narrowest < peak.fwhm / last.fwhm < widest
            ):
                return {}
        return dict(enumerate(self._present))

    def _match(self, peaks: dict[int, Located]) -> dict[int, int]:
        """The cheapest pairing of all, so that neighbours that drift together do not swap."""
        taken = set(self._pinned.values())
        indices, numbers = list(peaks), [number for number in self._tracks if number not in taken]
        if not indices or not numbers:
            return {}
        position, error, fwhm = _columns(peaks.values())[:, :, None]
        last_position, last_error, last_fwhm = _columns(map(self._tracks.__getitem__, numbers))[:, None, :]
        present = set(self._present)
        absent = np.array([number not in present for number in numbers])
        reach = np.sqrt(fwhm * last_fwhm) * np.where(absent, _ABSENT_REACH, 1.0) + 3 * np.hypot(
            error, last_error
        )
        distance = np.abs(position - last_position) / reach
        width_change = np.abs(np.log(fwhm / last_fwhm)) / np.log(_MAX_WIDTH_RATIO)
        cost = distance**2 + width_change**2 / 2 + _ABSENCE_COST * absent
        cost[(distance > 1) | (width_change > 1)] = _NO_MATCH_COST
        pairs = zip(*scipy.optimize.linear_sum_assignment(cost), strict=True)
        return {indices[row]: numbers[column] for row, column in pairs if cost[row, column] < _NO_MATCH_COST}


def track_keys(fits: Iterable[RegionFit]) -> list[Key | None]:
    """For each peak of these fits, the key that pins it to a track if it has a name or a band's number."""
    return [
        label if isinstance(label, str) else (fit.region, label) if label else None
        for fit in fits
        for label in fit.labels
    ]


def _columns(peaks: Iterable[Located]) -> FloatArray:
    return np.array([(p.position, min(p.position_err or 0.0, p.fwhm), p.fwhm) for p in peaks]).T
