"""From regions of Raman shift to the wavelengths to visit, refusing what is unsafe or absurd."""

import math
from dataclasses import dataclass

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.units import raman_shift_cm1, scattered_nm, wavenumber_cm1
from ramand.drivers.driver import Exposure, SweepRegion

_MAX_POINTS = 200_000
_DWELL_RANGE_S = (1e-3, 3600.0)
_OPTICAL_RANGE_NM = (150.0, 20000.0)


@dataclass(frozen=True)
class Leg:
    targets_nm: FloatArray  # rising
    dwell_s: float


@dataclass(frozen=True)
class Plan:
    legs: tuple[Leg, ...]
    laser_nm: float
    guard_nm: tuple[float, float]

    def touches_guard(self, *path_nm: float) -> bool:
        low_nm, high_nm = self.guard_nm
        return low_nm < high_nm and min(path_nm) < high_nm and max(path_nm) > low_nm


def plan_sweep(exposure: Exposure, guard_cm1: float, range_nm: tuple[float, float]) -> Plan:
    laser_nm = exposure.laser_nm
    if not exposure.regions:
        raise InputError("a scanning instrument needs regions to sweep; give at least one")
    if laser_nm is None or not _OPTICAL_RANGE_NM[0] < laser_nm < _OPTICAL_RANGE_NM[1]:
        raise InputError("a scanning instrument needs the laser's wavelength; set instrument.laser_nm")
    if guard_cm1 >= wavenumber_cm1(laser_nm):
        raise InputError(f"a guard band of {guard_cm1:g} cm-1 leaves nothing; lower instrument.guard_cm1")
    reach_cm1 = raman_shift_cm1(np.clip(range_nm, *_OPTICAL_RANGE_NM), laser_nm)
    for region in exposure.regions:
        _check(region, guard_cm1, reach_cm1)
    if sum(_steps(region) + 1 for region in exposure.regions) > _MAX_POINTS:
        raise InputError(f"a sweep may have at most {_MAX_POINTS} points; use a larger step_cm1")
    low_nm, high_nm = scattered_nm([-guard_cm1, guard_cm1], laser_nm).tolist()
    return Plan(tuple(_leg(region, laser_nm) for region in exposure.regions), laser_nm, (low_nm, high_nm))


def _check(region: SweepRegion, guard_cm1: float, reach_cm1: FloatArray) -> None:
    name = f"the region from {region.start_cm1:g} to {region.stop_cm1:g} cm-1"
    low_cm1, high_cm1 = sorted((region.start_cm1, region.stop_cm1))
    if not reach_cm1[0] <= low_cm1 <= high_cm1 <= reach_cm1[1]:
        raise InputError(
            f"{name} is outside the drive's range, {reach_cm1[0]:.0f} to {reach_cm1[1]:.0f} cm-1"
        )
    if guard_cm1 and low_cm1 < guard_cm1 and high_cm1 > -guard_cm1:
        raise InputError(
            f"{name} enters the guard band, {guard_cm1:g} cm-1 on each side of the laser line;"
            " move or split it, or lower instrument.guard_cm1"
        )
    if not 0 < region.step_cm1 < math.inf:
        raise InputError(f"{name} needs a step_cm1 above 0, not {region.step_cm1}")
    if not _DWELL_RANGE_S[0] <= region.dwell_s <= _DWELL_RANGE_S[1]:
        raise InputError("{} needs a dwell_s of {:g} to {:g}".format(name, *_DWELL_RANGE_S))


def _steps(region: SweepRegion) -> int:
    return int(min(abs(region.stop_cm1 - region.start_cm1) / region.step_cm1 + 1e-9, _MAX_POINTS))


def _leg(region: SweepRegion, laser_nm: float) -> Leg:
    shifts_cm1 = min(region.start_cm1, region.stop_cm1) + region.step_cm1 * np.arange(_steps(region) + 1)
    return Leg(scattered_nm(shifts_cm1, laser_nm), region.dwell_s)
