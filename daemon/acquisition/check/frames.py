"""The points of an instrument that takes frames: a spectrometer, or a camera."""

from functools import cached_property
from typing import Any

import numpy as np

from ramand.drivers import Driver, Exposure, Instrument, SweepRegion

from . import axis, detector
from .ladder import Ladder, lasting, lines_of, possible_s, take
from .verdict import NO_LIGHT, NO_SHUTTER, Finding, Points, judge_durations, judge_leak

_TIMED_S = (0.2, 1.2)
_LONGEST_S = 30.0  # beyond the time-outs that makers' libraries are known to have


class FrameChecks:
    """A spectrograph stays at one position: the first of its regions, or where it rests."""

    def __init__(self, driver: Driver[Any], device: Instrument, exposure: Exposure) -> None:
        self._driver, self._device = driver, device
        starts_cm1 = [min(region.start_cm1, region.stop_cm1) for region in exposure.regions[:1]]
        regions = tuple(SweepRegion(start, start + 1, 0, 0) for start in starts_cm1)
        self._exposure = Exposure(exposure.duration_s, regions, exposure.laser_nm)

    def points(self) -> Points:
        points: Points = {
            "frames": lambda: detector.judge_staleness(self._ladder, self._driver.rejected_frames),
            "pixels": lambda: detector.judge_pixels(self._ladder),
            "full scale": lambda: detector.judge_full_scale(self._ladder),
            "proportion": lambda: detector.judge_proportion(self._ladder),
            "shielded pixels": lambda: detector.judge_shielded_pixels(self._ladder),
            "axis": lambda: axis.judge_axis(self._ladder, self._exposure.laser_nm),
            "shutter": self._shutter,
        }
        if self._device.readout and getattr(self._driver.settings, "monochromator", None):
            points["drive"] = lambda: axis.judge_drive(self._driver, self._ladder, self._exposure)
        return points | {"exposure": self._duration}

    @cached_property
    def _ladder(self) -> Ladder:
        return Ladder(self._driver, self._device, self._exposure)

    def _shutter(self) -> Finding:
        ladder = self._ladder
        if not self._device.has_shutter:
            return Finding("skipped", NO_SHUTTER)
        if not ladder.on_lines.any():
            return Finding("skipped", NO_LIGHT)
        dark = take(self._driver, lasting(self._exposure, ladder.rungs[ladder.best].exposure_s), blocked=True)
        lit, blocked = (
            lines_of(level)[ladder.on_lines] for level in (ladder.levels[ladder.best], ladder.level(dark))
        )
        return judge_leak(lit, blocked, ladder.noise)

    def _duration(self) -> Finding:
        """With the shutter closed. The first run may have waited for frames that the driver threw away."""
        if len(timed_s := possible_s(_TIMED_S, self._device)) < len(_TIMED_S):
            return Finding("skipped", f"no exposures of {_TIMED_S[0]:g} to {_TIMED_S[1]:g} s can be compared")
        short, long = (
            take(self._driver, lasting(self._exposure, each_s), 4, blocked=True) for each_s in timed_s
        )
        took_s = float(np.median(short.took_s[1:])), float(np.median(long.took_s[1:]))
        found = judge_durations((short.exposure_s, long.exposure_s), took_s)
        if (
            found.outcome == "failed"
            or (own_s := min(self._exposure.duration_s, _LONGEST_S)) <= long.exposure_s
        ):
            return found
        (own_took_s,) = take(self._driver, lasting(self._exposure, own_s), 1, blocked=True).took_s
        if own_took_s < own_s:
            return Finding("failed", f"too short: {own_s:g} s took {own_took_s:.2f} s")
        return Finding(found.outcome, f"{found.text}, and one of {own_s:g} s ran its course")
