"""One pass through a plan, and the points that it has gathered so far."""

import itertools
import math
from datetime import datetime

import numpy as np

from ramand.analysis.core.units import raman_shift_cm1
from ramand.drivers.driver import Monitor
from ramand.drivers.run import Region, Run

from .carriage import Carriage
from .parts import Detector, Drive, Reading, Waiter
from .plan import Plan

_Point = tuple[float, Reading]


class Sweep:
    def __init__(self, plan: Plan, carriage: Carriage[Drive], detector: Detector, monitor: Monitor) -> None:
        self._plan = plan
        self._carriage = carriage
        self._detector = detector
        self._monitor = monitor
        self._clock = detector.clock
        self._waiter = Waiter(monitor, self._clock)
        self._points: list[list[_Point]] = [[] for _ in plan.legs]
        self._points_left = sum(leg.targets_nm.size for leg in plan.legs)
        self._dwell_left_s = sum(leg.targets_nm.size * leg.dwell_s for leg in plan.legs)
        self._spent_s = 0.0
        self._overhead_s, self._ordinary_points = 0.0, 0
        self._fraction = 0.0

    def take(self, is_lit: bool) -> None:
        self._carriage.forget()
        for index, leg in enumerate(self._plan.legs):
            for number, target_nm in enumerate(leg.targets_nm.tolist()):
                was_paused = self._pause_if_asked()
                start_s = self._clock.monotonic()
                position_nm = self._carriage.go(target_nm, self._plan, self._waiter)
                self._carriage.shutter(is_lit)
                reading = self._detector.read(leg.dwell_s, self._waiter)
                self._points[index].append((position_nm, reading))
                self._account(self._clock.monotonic() - start_s, leg.dwell_s, number > 0 and not was_paused)
                shift_cm1 = float(raman_shift_cm1(position_nm, self._plan.laser_nm))
                self._monitor.point(index, shift_cm1, reading.rate, self._fraction)

    def run(self, time: datetime) -> Run | None:
        regions = tuple(_region(points) for points in self._points if points)
        exposure_s = math.fsum(reading.duration_s for points in self._points for _, reading in points)
        return Run(regions, time, exposure_s, partial=self._points_left > 0) if regions else None

    def _pause_if_asked(self) -> bool:
        if not self._monitor.pause_requested():
            return False
        self._carriage.shutter(False)
        self._monitor.hold()
        self._waiter.check()
        self._carriage.forget()
        return True

    def _account(self, took_s: float, dwell_s: float, is_ordinary: bool) -> None:
        """The fraction of the time that has passed, were the other points to cost what those so far did."""
        self._points_left -= 1
        self._dwell_left_s -= dwell_s
        self._spent_s += took_s
        if is_ordinary:
            self._overhead_s += max(took_s - dwell_s, 0.0)
            self._ordinary_points += 1
        overhead_s = self._overhead_s / self._ordinary_points if self._ordinary_points else took_s
        left_s = self._dwell_left_s + self._points_left * overhead_s if self._points_left else 0.0
        self._fraction = max(self._fraction, self._spent_s / (self._spent_s + left_s))


def _region(points: list[_Point]) -> Region:
    """Targets closer than the motor's step land on one position, and become one point."""
    positions_nm, rates, sigmas = [], [], []
    for position_nm, group in itertools.groupby(points, key=lambda point: point[0]):
        readings = [reading for _, reading in group]
        positions_nm.append(position_nm)
        rates.append(sum(reading.rate for reading in readings) / len(readings))
        sigmas.append(math.hypot(*(reading.sigma or 0.0 for reading in readings)) / len(readings))
    return Region(np.array(positions_nm), "nm", np.array(rates), np.array(sigmas) if all(sigmas) else None)
