"""Giving each measurement the drift of its axis, from the lamps that were measured around it."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import cached_property

import msgspec
import numpy as np

from ramand.analysis.calibration.calibration import Calibration
from ramand.analysis.calibration.drift import Drift
from ramand.analysis.calibration.lamp.calibrate import lamp_table
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.units import wavenumber_cm1
from ramand.daemon.settings.schema import Recipe
from ramand.daemon.settings.setup import LampDrift, Setup, StoredAxis
from ramand.daemon.store import calibrations, runs
from ramand.daemon.store.database import Database
from ramand.daemon.store.measurements import Measurement

from .lamps import Lamp, LampChoice, find_lamps, is_of_files

_LAMPS_BESIDE = 12  # on either side of a measurement, which show how the axis wanders
_COPIED_S = 1.0  # lamp files that follow each other faster have the times of a copy


class DriftCorrection:
    """One instrument's lamps. Raises InputError if it has none."""

    def __init__(
        self, database: Database, instrument_id: int, choice: LampChoice, changed: Callable[[Recipe], Recipe]
    ) -> None:
        lamp_table(choice.lamp)  # which refuses an unknown name
        self._database, self._instrument_id = database, instrument_id
        refusals: list[str] = []
        self._lamps = list(
            find_lamps(
                database,
                instrument_id,
                choice,
                changed,
                lambda each, error: refusals.append(f"measurement {each.id} ({each.sample}): {error}"),
            )
        )
        if not self._lamps:
            hint = "measure one with `ramand calibrate --lamp`, or name its samples with --lamp-samples"
            raise InputError(
                f"no lamp measurement can correct the drift; {refusals[0] if refusals else hint}"
            )
        self._is_timed = _have_true_times(self._lamps)
        self._lamps.sort(key=self._moment)
        self.notes = [f"the drift is taken from {len(self._lamps)} lamp spectra"]  # for the user
        if refusals:
            self.notes.append(f"{len(refusals)} more gave no sure lines, such as in {refusals[0]}")
        if not self._is_timed:
            self.notes.append(
                "the files do not tell when they were measured, so their order stands in for time"
            )

    def setup_of(self, measurement: Measurement) -> Setup:
        """Its setup with the drift, and with the calibration from which that is counted."""
        setup = measurement.setup
        with self._database.reading() as connection:
            first = next(iter(runs.runs_after(connection, measurement.id, 0, 1).values()), None)
            clock = runs.run_clock(connection, measurement.id)
        setup = setup.with_file_laser(first.laser_nm) if first else setup
        lamps = [lamp for lamp in self._lamps if first and lamp.suits(setup, first.unit, first.x)]
        calibration = setup.axis_calibration or self._own_calibration(setup, lamps)
        if not (lamps and calibration):
            return replace(setup, lamps=LampDrift())
        axis = StoredAxis(calibration=calibration, grating=setup.axis.grating if setup.axis else None)
        starts, ends = (clock.starts_s, clock.ends_s) if self._is_timed else (clock.run_ids, clock.run_ids)
        drift = self._drift(setup, axis, lamps, starts.min(), ends.max())
        axis = msgspec.structs.replace(axis, calibration=self._with_true_laser(setup, axis, lamps))
        return replace(setup, axis=axis, lamps=LampDrift(drift, clock if self._is_timed else None))

    def _own_calibration(self, setup: Setup, lamps: list[Lamp]) -> Calibration | None:
        """For a measurement that has none."""
        if not (richest := _richest(setup, lamps)):
            return None
        laser_nm = setup.laser_nm or richest.laser_nm
        note = (
            f"the lamps give the axis where there was no calibration, for a laser of exactly {laser_nm:g} nm"
        )
        if note not in self.notes:
            self.notes.append(note)
        return msgspec.structs.replace(richest, laser_nm=laser_nm, laser_err_nm=None, laser_time=None)

    def _drift(
        self, setup: Setup, axis: StoredAxis, lamps: list[Lamp], start: float, end: float
    ) -> Drift | None:
        """That of `axis` between two moments."""
        setup, calibration = replace(setup, axis=axis), axis.calibration
        if calibration.is_from_lamp:
            return self._measured(calibration, setup, lamps, start, end)
        # A standard alone gives true shifts but not true wavelengths, so only the change since then counts.
        made = _seconds(calibration.time) if self._is_timed and calibration.time else self._moment(lamps[0])
        if not (richest := _richest(setup, lamps)):
            return None
        drift = self._measured(richest, setup, lamps, min(start, made), max(end, made))
        return drift and drift.since(*drift.at(made))

    def _measured(
        self, reference: Calibration, setup: Setup, lamps: list[Lamp], start: float, end: float
    ) -> Drift | None:
        first = max(bisect_left(lamps, start, key=self._moment) - _LAMPS_BESIDE, 0)
        near = lamps[first : bisect_right(lamps, end, key=self._moment) + _LAMPS_BESIDE]
        found = [(self._moment(lamp), lines) for lamp in near if (lines := lamp.calibration(setup))]
        return Drift.of_lamps(reference, found) if found else None

    def _with_true_laser(self, setup: Setup, axis: StoredAxis, lamps: list[Lamp]) -> Calibration:
        """The laser was measured through an axis that had drifted since its lamp, and this takes that out."""
        calibration, origin = axis.calibration, self._laser_origin(axis)
        if not (origin and self._is_timed and calibration.laser_err_nm and calibration.laser_time):
            return calibration
        # Only the times of the same series can be trusted to be on one clock.
        lit_s, measured_s = _seconds(origin.calibration.time), _seconds(calibration.laser_time)
        if not any(lamp.times_s[0] - _COPIED_S <= lit_s <= lamp.times_s[1] + _COPIED_S for lamp in lamps):
            return calibration
        if not (drift := self._drift(setup, origin, lamps, measured_s, measured_s)):
            return calibration
        x, weights = np.transpose(origin.calibration.laser_bands)
        air_nm, laser_nm = origin.calibration.wavelength_nm(x), calibration.laser_nm
        # The bands and the laser are off by the same wavenumber.
        shares = weights * wavenumber_cm1(air_nm) / air_nm * laser_nm / wavenumber_cm1(laser_nm)
        moved_nm, error_nm = (
            float(shares @ np.interp(x, drift.x, values)) for values in drift.at(measured_s)
        )
        return msgspec.structs.replace(
            calibration,
            laser_nm=laser_nm - moved_nm,
            laser_err_nm=float(np.hypot(calibration.laser_err_nm, np.nan_to_num(error_nm))),
        )

    def _laser_origin(self, axis: StoredAxis) -> StoredAxis | None:
        """The axis on which the laser was measured, which a later lamp may have replaced."""
        if axis.calibration.laser_bands:
            return axis
        return self._laser_axes.get(axis.calibration.laser_time)

    @cached_property
    def _laser_axes(self) -> dict[str | None, StoredAxis]:
        with self._database.reading() as connection:
            axes = calibrations.axes_by_measurement(connection, self._instrument_id).values()
        return {axis.calibration.laser_time: axis for axis in axes if axis.calibration.laser_bands}

    def _moment(self, lamp: Lamp) -> float:
        return sum(lamp.times_s if self._is_timed else lamp.run_ids) / 2


def _have_true_times(lamps: list[Lamp]) -> bool:
    if len(lamps) < 2 or not all(is_of_files(lamp.measurement.setup.recipe) for lamp in lamps):
        return True
    # A file that states no time has that of its saving, which may be a copy's. Its last frame has that time.
    of_files = {(lamp.measurement.id, lamp.source): lamp.times_s[1] for lamp in lamps}
    gaps_s = np.diff(np.unique(list(of_files.values())))
    return bool(gaps_s.size and np.median(gaps_s) >= _COPIED_S)


def _richest(setup: Setup, lamps: list[Lamp]) -> Calibration | None:
    """The first of those with the most lines."""
    found = filter(None, (lamp.calibration(setup) for lamp in lamps))
    return max(found, key=lambda each: len(each.lines), default=None)


def _seconds(time: str | None) -> float:
    return datetime.fromisoformat(time).timestamp() if time else np.nan
