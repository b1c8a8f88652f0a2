"""The lamp measurements that a database holds: the daemon's own, and samples that are said to be lamps."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import msgspec

from ramand.analysis.calibration.calibration import Calibration
from ramand.analysis.calibration.grating import Grating
from ramand.analysis.calibration.lamp.calibrate import calibrate_lamp
from ramand.analysis.core.arrays import FloatArray, are_same
from ramand.analysis.core.errors import InputError
from ramand.daemon.pipeline.calibrating import required_laser_nm
from ramand.daemon.pipeline.references import clean_mean
from ramand.daemon.settings.schema import Recipe
from ramand.daemon.settings.setup import Setup, StoredAxis
from ramand.daemon.store import calibrations, measurements, runs
from ramand.daemon.store.database import Database
from ramand.daemon.store.measurements import Measurement
from ramand.drivers import Run

_MOST_RUNS = 100  # that are averaged into one lamp spectrum
_LAST_ID = 2**62
_OVERHANG = 0.05  # of its range, by which a lamp's axis may fall short of a spectrum's


class LampChoice(msgspec.Struct, frozen=True):
    """Which samples are lamps too, as a pattern of their names, and which lamp they show."""

    samples: str | None = None
    lamp: str = "ne"


class _Axis(NamedTuple):
    """What decides a camera's axis before any calibration is applied. Other detectors have only one."""

    grating: Grating | None
    is_straightened: bool


@dataclass
class Lamp:
    """Some runs of a lamp, whose lines were identified."""

    database: Database
    measurement: Measurement
    name: str
    source: str | None
    run_ids: tuple[int, int]  # the first and the last
    times_s: tuple[float, float]  # when the first began and the last ended
    unit: str
    x_range: tuple[float, float]
    is_straightened: bool  # whether its runs were summed along a camera's curved lines
    found: dict[_Axis, Calibration | None]

    def calibration(self, setup: Setup) -> Calibration | None:
        """What it gives on the detector's axis of this setup, if anything."""
        key = _axis_of(setup)
        if key not in self.found:
            self.found[key] = None
            if key.is_straightened == self.is_straightened:
                first, last = self.run_ids
                with self.database.reading() as connection:
                    stored = runs.runs_between(connection, self.measurement.id, first - 1, last)
                    lit = [run for _, run in stored if not run.partial]
                with suppress(InputError):
                    self.found[key] = _calibrated(
                        lit, replace(self.measurement.setup, axis=setup.axis), self.name
                    )
        return self.found[key]

    def suits(self, setup: Setup, unit: str, x: FloatArray) -> bool:
        """Whether it was measured with this setting, on an axis that covers this one."""
        own, (low, high) = self.measurement.setup, self.x_range
        margin = _OVERHANG * (high - low)
        if unit != self.unit or x.min() < low - margin or x.max() > high + margin:
            return False
        if is_of_files(own.recipe) or is_of_files(setup.recipe):  # a file does not say what it was taken with
            return own.recipe.calibration.optics == setup.recipe.calibration.optics
        return StoredAxis.setting(own.recipe, own.device) == StoredAxis.setting(setup.recipe, setup.device)


def is_of_files(recipe: Recipe) -> bool:
    return recipe.instrument.driver in ("replay", "folder")


def find_lamps(
    database: Database,
    instrument_id: int,
    choice: LampChoice,
    changed: Callable[[Recipe], Recipe],
    pass_over: Callable[[Measurement, InputError], None],
) -> Iterator[Lamp]:
    """In the order of storing. `pass_over` hears of each spectrum that gives no sure lines."""
    with database.reading() as connection:
        ended = measurements.ended_measurements(connection, instrument_id)
        accepted = calibrations.axes_by_measurement(connection, instrument_id)
    pattern, straightened = (choice.samples or "").casefold(), []
    for row in ended:
        if row.kind != "lamp" and not (row.kind == "sample" and fnmatchcase(row.sample.casefold(), pattern)):
            continue
        measurement = _prepared(database, instrument_id, row.id, changed)
        name, setup = row.sample if row.kind == "lamp" else choice.lamp, measurement.setup
        setting, axis = StoredAxis.setting(setup.recipe, setup.device), accepted.get(row.id)
        is_straightened = setup.line_shapes is not None and setting in straightened
        length = _MOST_RUNS if row.kind == "lamp" else setup.recipe.acquisition.average
        for block in _blocks(database, row.id, length):
            if axis:  # it was made from a camera's whole images, which are not stored
                key, calibration = _Axis(axis.grating, setup.device.readout is not None), axis.calibration
            else:
                try:
                    calibration = _calibrated(list(block.values()), setup, name)
                except InputError as error:
                    pass_over(measurement, error)
                    continue
                key = _axis_of(setup)._replace(is_straightened=is_straightened)
            first, last = block[min(block)], block[max(block)]
            yield Lamp(
                database=database,
                measurement=measurement,
                name=name,
                source=last.source,
                run_ids=(min(block), max(block)),
                times_s=(first.time.timestamp() - (first.exposure_s or 0), last.time.timestamp()),
                unit=first.unit,
                x_range=(float(first.x.min()), float(first.x.max())),
                is_straightened=is_straightened,
                found={key: calibration},
            )
        if axis and setting not in straightened:
            straightened.append(setting)


def _axis_of(setup: Setup) -> _Axis:
    return _Axis(setup.axis.grating if setup.axis else None, setup.line_shapes is not None)


def _prepared(
    database: Database, instrument_id: int, measurement_id: int, changed: Callable[[Recipe], Recipe]
) -> Measurement:
    """With the latest dark and bad pixels, as a reference records no use of any."""
    with database.reading() as connection:
        found = measurements.load_measurement(connection, measurement_id)
        recipe, device = changed(found.setup.recipe), found.setup.device
        setup = calibrations.as_setup(
            recipe, device, calibrations.latest(connection, instrument_id, recipe, device)
        )
        for first in runs.runs_after(connection, measurement_id, 0, 1).values():
            setup = setup.with_file_laser(first.laser_nm)
    if setup.laser_nm is None:
        raise InputError(
            "a lamp can correct Raman shifts only if the laser is known; add --set instrument.laser_nm=NM"
        )
    return replace(found, setup=setup)


def _blocks(database: Database, measurement_id: int, length: int) -> Iterator[dict[int, Run]]:
    """Successive whole runs on one axis, by id, in blocks of at most `length`."""
    block: dict[int, Run] = {}
    with database.reading() as connection:
        for run_id, run in runs.runs_between(connection, measurement_id, 0, _LAST_ID):
            if run.partial:
                continue
            last = next(reversed(block.values()), run)
            if len(block) >= min(length, _MOST_RUNS) or run.unit != last.unit or not are_same(run.x, last.x):
                yield block
                block = {}
            block[run_id] = run
    if block:
        yield block


def _calibrated(lit: list[Run], setup: Setup, name: str) -> Calibration:
    setup = setup.with_file_laser(lit[0].laser_nm) if lit else setup
    return calibrate_lamp(clean_mean(lit, setup), name, required_laser_nm(setup))
