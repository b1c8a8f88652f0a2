"""What every driver must do, as tests that pytest collects from a subclass."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import msgspec
import numpy as np

from ramand.analysis.core.spectrum import UNITS

from .driver import Driver, Exposure, Monitor
from .run import Instrument, Run


class _InterruptingMonitor(Monitor):
    def keep_going(self) -> bool:
        return False


class _ProgressMonitor(Monitor):
    def __init__(self) -> None:
        self.fractions: list[float] = []

    def point(self, region: int, x: float, counts: float, fraction_done: float) -> None:
        self.fractions.append(fraction_done)


class DriverConformance(ABC):
    """The tests that every driver must pass.

    Subclass it under a name that begins with `Test`, and define `make_driver`. Each test raises
    `AssertionError` if the driver breaks its rule.

    Attributes:
        exposure: What the tests ask the driver for. Override it if 0.1 s does not suit.
    """

    exposure = Exposure(0.1)

    @abstractmethod
    def make_driver(self) -> Driver[Any]:
        """Make the driver to test.

        Returns:
            A new driver, not yet opened, with a device or simulator behind it that can give five runs.
        """

    @contextmanager
    def _opened(self) -> Iterator[tuple[Driver[Any], Instrument]]:
        with self.make_driver() as driver:
            instrument = driver.open()
            driver.configure(self.exposure)
            yield driver, instrument

    def test_its_description_can_be_stored(self) -> None:
        """The `Instrument` names a model, and comes back unchanged from JSON."""
        with self._opened() as (_, instrument):
            assert instrument.model
            assert msgspec.json.decode(msgspec.json.encode(instrument), type=Instrument) == instrument

    def test_a_run_is_well_formed(self) -> None:
        """A run has a time in UTC, one known unit, a finite axis, and counts and positive errors to match."""
        with self._opened() as (driver, _):
            run = _whole_run(driver)
        assert run.time.utcoffset() == timedelta(0)
        assert run.exposure_s is None or run.exposure_s > 0
        for region in run.regions:
            assert region.unit in UNITS and region.unit == run.unit
            assert region.x.ndim == 1 and region.x.shape == region.counts.shape
            assert np.isfinite(region.x).all() and np.isfinite(region.counts).any()
            assert region.sigma is None or (region.sigma.shape == region.x.shape and (region.sigma > 0).all())

    def test_the_pixels_that_it_names_are_in_the_frame(self) -> None:
        """The active, dark and bad pixels all lie within a delivered frame."""
        with self._opened() as (driver, instrument):
            size = _whole_run(driver).x.size
        start, stop = instrument.active_pixels or (0, size)
        assert 0 <= start < stop <= size
        assert all(0 <= pixel < size for pixel in instrument.dark_pixels + instrument.bad_pixels)

    def test_runs_share_their_axis_and_do_not_overwrite_each_other(self) -> None:
        """A second run has the same axis and no earlier time, and leaves the first one's counts alone."""
        with self._opened() as (driver, _):
            first = _whole_run(driver)
            counts = first.counts.copy()
            second = _whole_run(driver)
        np.testing.assert_array_equal(first.x, second.x)
        np.testing.assert_array_equal(first.counts, counts)
        assert second.time >= first.time

    def test_an_interruption_is_obeyed_and_does_no_harm(self) -> None:
        """An interrupted run is None or partial, unless the source can wait, and the next run is whole."""
        with self._opened() as (driver, instrument):
            cut = driver.acquire(_InterruptingMonitor())
            assert cut is None or cut.partial or instrument.can_wait
            driver.configure(self.exposure)
            _whole_run(driver)

    def test_a_sweep_reports_each_point(self) -> None:
        """A scanning driver reports every point, with progress that never falls; any other reports none."""
        monitor = _ProgressMonitor()
        with self._opened() as (driver, instrument):
            run = _whole_run(driver, monitor)
        assert len(monitor.fractions) == (run.x.size if instrument.is_scanning else 0)
        assert monitor.fractions == sorted(monitor.fractions)
        assert all(0 <= fraction <= 1 for fraction in monitor.fractions)

    def test_closing_is_always_safe_and_reopening_finds_the_same_device(self) -> None:
        """`close` works before `open` and twice in a row, and `open` then finds the same device."""
        self.make_driver().close()
        with self._opened() as (driver, instrument):
            driver.close()
            driver.close()
            again = driver.open()
            driver.configure(self.exposure)
            _whole_run(driver)
        assert (again.model, again.serial) == (instrument.model, instrument.serial)

    def test_the_laser_is_off_whenever_it_is_opened(self) -> None:
        """A laser is off after `open`, even if it was left on. This test switches the laser on."""
        with self._opened() as (driver, _):
            if driver.laser() is not None:
                assert not _is_firing(driver)
                driver.set_laser(True)
                assert _is_firing(driver)
                driver.close()
                driver.open()
            assert not _is_firing(driver)
            driver.set_laser(False)


def _whole_run(driver: Driver[Any], monitor: Monitor | None = None) -> Run:
    run = driver.acquire(monitor or Monitor())
    assert run is not None and run.regions and not run.partial
    return run


def _is_firing(driver: Driver[Any]) -> bool:
    state = driver.laser()
    return state is not None and state.is_on
