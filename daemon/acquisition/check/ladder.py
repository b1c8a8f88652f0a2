"""Frames at rising exposures, from which most is learned about a detector."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import ndimage

from ramand.analysis.core.arrays import BoolArray, FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.noise import MAD_TO_SIGMA
from ramand.daemon.pipeline.detector import linear_counts
from ramand.drivers import DeviceError, Driver, Exposure, Instrument, Monitor, Run

_EXPOSURES_S = (0.002, 0.008, 0.032, 0.125, 0.5, 2.0)
_FEWEST_RUNGS = 3
_ROWS = 15  # of an image: so few that a curved line stays sharp
_BACKGROUND_PIXELS = 51
_LINE_SIGMAS, _LINE_SHARE = 20, 0.005  # the least height of a line: in the noise, and of the full scale
_WELL_FILLED, _ROOMY = 0.7, 0.8  # of the count at which it saturates
_LEAST_STEP = 1.2  # the ratio of two exposures
_LEAST_CLIP = 0.05  # of the full scale; a detector of 12 bits that is taken for one of 16 clips at 0.06


@dataclass(frozen=True)
class Rung:
    """Runs of one exposure, one after the other."""

    runs: list[Run]
    took_s: list[float]

    @property
    def exposure_s(self) -> float:
        return self.runs[0].exposure_s or 0.0


def take(driver: Driver[Any], exposure: Exposure, count: int = 3, *, blocked: bool = False) -> Rung:
    """Three runs can outvote a cosmic ray."""
    driver.block_light(blocked)
    driver.configure(exposure)
    clock, runs = driver.connections.clock, []
    times_s = [clock.monotonic()]
    for _ in range(count):
        if (run := driver.acquire(Monitor())) is None:
            raise DeviceError("the driver gave no run, though nothing interrupted it")
        runs.append(run)
        times_s.append(clock.monotonic())
    return Rung(runs, [after_s - before_s for before_s, after_s in pairwise(times_s)])


def possible_s(exposures_s: tuple[float, ...], device: Instrument) -> list[float]:
    """The nearest that the device can take, each once."""
    return sorted(set(np.clip(exposures_s, *(device.exposure_range_s or (0, np.inf))).tolist()))


def lasting(exposure: Exposure, duration_s: float) -> Exposure:
    regions = tuple(replace(region, dwell_s=duration_s) for region in exposure.regions)
    return replace(exposure, duration_s=duration_s, regions=regions)


def _accepted_s(driver: Driver[Any], exposure: Exposure, rising_s: list[float]) -> list[float]:
    """Many cameras name no shortest exposure, but take none shorter than their shutter or their readout."""
    for index, duration_s in enumerate(rising_s[:-1]):
        with suppress(InputError):
            driver.configure(lasting(exposure, duration_s))
            return rising_s[index:]
    return rising_s[-1:]


def raw(run: Run) -> Any:
    """The counts as the detector gave them, in rows and columns."""
    return run.images[0].pixels if run.images else run.counts[None]


def lines_of(profile: FloatArray) -> FloatArray:
    """What stands above the background, without hot pixels."""
    return np.asarray(ndimage.median_filter(profile, 3) - ndimage.median_filter(profile, _BACKGROUND_PIXELS))


class Ladder:
    """It climbs until the detector saturates, so that it is never overexposed by much.

    Attributes:
        tops: For each rung, the highest raw count of each column that is no ray and no hot pixel.
        levels: For each rung, the median of its profiles.
        is_clipped: Whether the counts have stopped growing at `highest`.
        best: The index of the highest rung that leaves all pixels room.
        light: What that rung has gathered beyond the first.
        on_lines: Where that shows sharp lines, which no dark current does.
    """

    def __init__(self, driver: Driver[Any], device: Instrument, exposure: Exposure) -> None:
        self.device = device
        self.full_scale = device.readout.full_scale if device.readout else device.saturation_counts
        self.active = slice(*(device.active_pixels or (None,)))
        self.rungs: list[Rung] = []
        self.tops: list[FloatArray] = []
        for duration_s in _accepted_s(driver, exposure, possible_s(_EXPOSURES_S, device)):
            filling_s = self._filling_s()
            if self.rungs and _LEAST_STEP * self.rungs[-1].exposure_s < filling_s < duration_s / _LEAST_STEP:
                self._climb(driver, lasting(exposure, filling_s))
            self._climb(driver, lasting(exposure, duration_s))
            if len(self.rungs) >= _FEWEST_RUNGS and self.highest >= (self.full_scale or np.inf):
                break
        self.span = (self.full_scale or self.highest) - self.floor
        self.is_clipped, self.best = self._clipping()

        brightness = np.min([raw(run).mean(axis=1) for run in self.rungs[-1].runs], axis=0)
        middle = int(ndimage.uniform_filter1d(brightness, _ROWS).argmax())
        self._rows = slice(max(middle - _ROWS // 2, 0), middle + _ROWS // 2 + 1)
        self.levels = [self.level(rung) for rung in self.rungs]
        self.light = self.levels[self.best] - self.levels[0]
        self.noise = MAD_TO_SIGMA * float(np.median(np.abs(np.diff(self.levels[self.best], 2)))) / np.sqrt(6)
        self.on_lines = lines_of(self.light) > max(_LINE_SIGMAS * self.noise, _LINE_SHARE * self.span)

    def profile(self, run: Run) -> FloatArray:
        """A value for each active pixel or column, which should be proportional to the light."""
        if run.images:
            return np.asarray(raw(run)[self._rows].mean(axis=0))
        return linear_counts(run.regions[0], self.device).y

    def level(self, rung: Rung) -> FloatArray:
        return np.asarray(np.median([self.profile(run) for run in rung.runs], axis=0))

    def has_room(self, index: int) -> BoolArray:
        """Which pixels of a rung are far from saturation, as are their neighbours."""
        room = _ROOMY * (self.highest - self.floor if self.is_clipped else self.span)
        return np.asarray(ndimage.maximum_filter1d(self.tops[index], 5) - self.floor < room)

    def _climb(self, driver: Driver[Any], exposure: Exposure) -> None:
        self.rungs.append(take(driver, exposure))
        steady = np.median([raw(run) for run in self.rungs[-1].runs], axis=0)[:, self.active]
        self.tops.append(ndimage.minimum_filter1d(steady, 2, axis=1).max(axis=0))
        self.highest, self.floor = float(self.tops[-1].max()), float(np.median(self.tops[0]))

    def _filling_s(self) -> float:
        """The exposure that would fill the detector well. A rung there tests most of its range."""
        if not (self.rungs and self.full_scale and self.highest > self.floor):
            return 0.0
        fill = (self.highest - self.floor) / (self.full_scale - self.floor)
        return round(self.rungs[-1].exposure_s * _WELL_FILLED / fill, 3)

    def _clipping(self) -> tuple[bool, int]:
        """A rung well below the highest count tells how high the last should have come."""
        growths, last = [(top - self.tops[0]).max() for top in self.tops], len(self.rungs) - 1
        gained_s = [rung.exposure_s - self.rungs[0].exposure_s for rung in self.rungs]
        safe = max((index for index in range(last) if growths[index] < _ROOMY * growths[last]), default=0)
        due = safe and growths[safe] * gained_s[last] / gained_s[safe]
        has_stopped = _LEAST_CLIP * self.span < growths[last] < _ROOMY * due
        is_clipped = bool(has_stopped or self.highest >= (self.full_scale or np.inf))
        return is_clipped, max(safe, min(1, last)) if is_clipped else last
