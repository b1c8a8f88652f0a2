"""The way of one spectrum: correct, average and clean, calibrate, mask plasma lines, fit, track."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter

import numpy as np

from ramand.analysis.arrays import FloatArray
from ramand.analysis.cleaning import stream
from ramand.analysis.errors import RamandError
from ramand.analysis.fitting import auto
from ramand.analysis.plasma.cleaner import PlasmaCleaner
from ramand.analysis.spectrum import PointFlag, Spectrum, Unit
from ramand.drivers import Run

from ..messages.schema import PEAK_FIELDS, TrackedPeak
from ..times import timestamp
from .axis import calibrated_axis
from .calibrations import Setup
from .detector import Detector
from .fitters import RegionFit, region_fitters
from .tracks import Tracker

log = logging.getLogger(__name__)

_fitted_fields = attrgetter(*PEAK_FIELDS)


@dataclass(frozen=True)
class Result:
    """One spectrum, cleaned and fitted."""

    time: str  # when its last run ended
    first_run_id: int
    last_run_id: int
    runs: int
    spectrum: Spectrum
    fits: tuple[RegionFit, ...]
    peaks: tuple[TrackedPeak, ...]
    flags: tuple[str, ...]
    failures: dict[str, str]  # the cause of each flag that marks a failed step

    @property
    def reduced_chi2(self) -> float | None:
        dof = sum(fit.result.dof for fit in self.fits)
        return sum(fit.result.chi2 for fit in self.fits) / dof if dof else None


def compile_kernels() -> None:
    stream.compile_kernels()
    auto.compile_kernels()


class Pipeline:
    """Analyses the runs of one measurement, in order. A step that fails leaves a flag, and the rest go on."""

    def __init__(self, setup: Setup, last_seen: Iterable[TrackedPeak] = ()) -> None:
        self._setup = setup
        self._detector = Detector(setup.device, setup.dark)
        self._cleaner = stream.Cleaner()
        self._fitters = region_fitters(setup.recipe.fit)
        self._tracker = Tracker((peak.track, peak) for peak in last_seen)
        self._axis = lru_cache(maxsize=1)(self._calibrate_axis)
        gas = setup.recipe.cleaning.plasma
        self._plasma = PlasmaCleaner([gas], setup.laser_nm) if gas and setup.laser_nm else None
        self._block: dict[int, Run] = {}

    def push(self, run_id: int, run: Run) -> list[Result]:
        """Take the next run and return the spectra that it completes."""
        earlier = next(iter(self._block.values()), run)
        same_axis = earlier.unit == run.unit and np.array_equal(earlier.x, run.x)
        results = [] if same_axis else self.flush()
        self._block[run_id] = run
        return (
            results + self.flush() if len(self._block) == self._setup.recipe.acquisition.average else results
        )

    def flush(self) -> list[Result]:
        """Make a spectrum of the runs in hand, even if they are fewer than the recipe asks."""
        block, self._block = self._block, {}
        return [self._analyse(block)] if block else []

    def _analyse(self, block: dict[int, Run]) -> Result:
        runs = list(block.values())
        failures: dict[str, str] = {}
        spectrum = Spectrum(runs[-1].x, runs[-1].counts, unit=runs[-1].unit)
        with _noting("cleaning-failed", failures):
            mean = self._cleaner.clean([self._detector.correct(run) for run in runs])
            spectrum = self._detector.with_dark_error(mean)
        misses_dark = self._detector.misses_its_dark(spectrum)
        with _noting("calibration-failed", failures):
            x, unit = self._axis(spectrum.x.tobytes(), spectrum.unit)
            spectrum = self._without_plasma(spectrum.replace(x=x, unit=unit))
        fits = []
        for fitter in self._fitters:
            with _noting("fit-failed", failures):
                fits.append(fitter.fit(spectrum))
        conditions = {
            "partial": len(runs) < self._setup.recipe.acquisition.average or any(run.partial for run in runs),
            "saturated": (spectrum.flags & PointFlag.SATURATED).any(),
            "uncalibrated": spectrum.unit != "cm-1",
            "dark-mismatch": misses_dark,
        }
        flags = [flag for flag, holds in conditions.items() if holds]
        flags += {flag: None for fit in fits for flag in fit.result.flags} | failures
        return Result(
            time=timestamp(runs[-1].time),
            first_run_id=min(block),
            last_run_id=max(block),
            runs=len(runs),
            spectrum=spectrum,
            fits=tuple(fits),
            peaks=self._tracked(fits),
            flags=tuple(flags),
            failures=failures,
        )

    def _calibrate_axis(self, x: bytes, unit: Unit) -> tuple[FloatArray, Unit]:
        return calibrated_axis(np.frombuffer(x), unit, self._setup)

    def _without_plasma(self, spectrum: Spectrum) -> Spectrum:
        return self._plasma.clean(spectrum).spectrum if self._plasma else spectrum

    def _tracked(self, fits: list[RegionFit]) -> tuple[TrackedPeak, ...]:
        peaks = [peak for fit in fits for peak in fit.result.peaks]
        keys = [(fit.region, peak.name) if peak.name else None for fit in fits for peak in fit.result.peaks]
        tracked = (
            TrackedPeak(track, *_fitted_fields(peak))
            for track, peak in zip(self._tracker.assign(peaks, keys), peaks, strict=True)
        )
        return tuple(sorted(tracked, key=attrgetter("position")))


@contextmanager
def _noting(flag: str, failures: dict[str, str]) -> Iterator[None]:
    try:
        yield
    except RamandError as error:
        failures[flag] = str(error)
    except Exception as error:  # one bad spectrum must not end a night's run
        log.debug("a step of the pipeline failed", exc_info=True)
        failures[flag] = f"{type(error).__name__}: {error}"
