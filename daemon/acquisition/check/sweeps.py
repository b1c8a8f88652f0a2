"""The points of a scanning instrument. Its driver keeps the guard band here as always."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.drivers import Driver, Exposure, Instrument, Monitor, Run, SweepRegion
from ramand.drivers.tap import Clock

from .ladder import take
from .verdict import MOST_NONLINEARITY, NO_LIGHT, NO_SHUTTER, Finding, Points, judge_durations, judge_leak

_USUAL_REGION_CM1 = (500.0, 1100.0)  # for a config without regions
_POINTS, _DWELL_S = 31, 0.1
_TIMED_S = (1.0, 2.0)
_STANDSTILL_CM1 = 0.001  # a step that is too small for any motor
_LIGHT_SIGMAS = 10  # by which the tallest point stands out


class _Stopwatch(Monitor):
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.signals: list[float] = []
        self.times_s: list[float] = []

    def point(self, region: int, x: float, counts: float, fraction_done: float) -> None:
        self.signals.append(counts)
        self.times_s.append(self._clock.monotonic())


class SweepChecks:
    """A coarse sweep of the first region finds the light, and the brightest point is then measured alone."""

    def __init__(self, driver: Driver[Any], device: Instrument, exposure: Exposure) -> None:
        self._driver, self._device = driver, device
        ranges_cm1 = [sorted((region.start_cm1, region.stop_cm1)) for region in exposure.regions]
        low_cm1, high_cm1 = ranges_cm1[0] if ranges_cm1 else _USUAL_REGION_CM1
        self._region = SweepRegion(low_cm1, high_cm1, (high_cm1 - low_cm1) / (_POINTS - 1) or 1, _DWELL_S)
        self._exposure = replace(exposure, regions=(self._region,))

    def points(self) -> Points:
        return {
            "drive": self._drive,
            "shutter": self._shutter,
            "proportion": self._proportion,
            "exposure": self._duration,
        }

    @cached_property
    def _sweeps(self) -> list[Run]:
        return take(self._driver, self._exposure, 2).runs

    @cached_property
    def _timed(self) -> list[tuple[float, float]]:
        """For each dwell, the signal and the time of a point. The first may have waited for the drive."""
        region, sweep = self._region, self._sweeps[0]
        share = sweep.counts.argmax() / max(sweep.counts.size - 1, 1)
        at_cm1 = float(region.start_cm1 + share * (region.stop_cm1 - region.start_cm1))
        stop_cm1 = at_cm1 + math.copysign(2.5 * _STANDSTILL_CM1, at_cm1)  # away from the laser line
        timed = []
        for dwell_s in _TIMED_S:
            watch = _Stopwatch(self._driver.connections.clock)
            self._driver.block_light(False)
            points = SweepRegion(at_cm1, stop_cm1, _STANDSTILL_CM1, dwell_s)
            self._driver.configure(replace(self._exposure, regions=(points,)))
            self._driver.acquire(watch)
            timed.append((float(np.mean(watch.signals)), float(np.diff(watch.times_s).min())))
        return timed

    @cached_property
    def _light(self) -> tuple[FloatArray, float] | None:
        """What stands above the median, and its noise; or None if nothing does."""
        first, second = (run.counts for run in self._sweeps)
        lit, noise = (first + second) / 2, float(np.std(first - second)) / np.sqrt(2)
        return (lit - np.median(lit), noise) if np.ptp(lit) > _LIGHT_SIGMAS * noise else None

    def _drive(self) -> Finding:
        """The driver has compared each position with its target."""
        first, second = (run.x for run in self._sweeps)
        text = f"it went from {first[0]:.2f} to {first[-1]:.2f} nm, back, and there again"
        if not np.array_equal(first, second):
            return Finding("warning", f"{text}, but to other positions, so its sweeps cannot be averaged")
        return Finding("ok", text)

    def _shutter(self) -> Finding:
        if not self._device.has_shutter:
            return Finding("skipped", NO_SHUTTER)
        if not self._light:
            return Finding("skipped", NO_LIGHT)
        dark = take(self._driver, self._exposure, 1, blocked=True).runs[0].counts
        return judge_leak(self._light[0], dark - np.median(dark), self._light[1])

    def _proportion(self) -> Finding:
        if not self._light:
            return Finding("skipped", NO_LIGHT)
        (short, _), (long, _) = self._timed
        text = f"the signal per second changes by {long / short - 1:+.1%} when the dwell is doubled"
        if abs(long - short) > MOST_NONLINEARITY * abs(short) + 2 * self._light[1]:
            return Finding("failed", f"{text}; the dwell is not as asked, or the light is not steady")
        return Finding("ok", text)

    def _duration(self) -> Finding:
        (_, short_s), (_, long_s) = self._timed
        return judge_durations(_TIMED_S, (short_s, long_s))
