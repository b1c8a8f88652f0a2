"""The second half of the pipeline: from a clean, calibrated spectrum to its peaks and what follows."""

from collections.abc import Iterator, Sequence
from operator import attrgetter

import numpy as np

from ramand.analysis.fitting.results.result import Peak
from ramand.daemon.core.stopwatch import Stopwatch
from ramand.daemon.settings.schema import Recipe
from ramand.daemon.settings.setup import Setup
from ramand.daemon.store.records import Result
from ramand.daemon.values.concentrations import Concentrations
from ramand.daemon.values.interface import Finished, TrackedPeak, ValueSource
from ramand.daemon.values.kinds import DerivedValues

from .fitters import RegionFitter
from .stages import stage
from .tracks import Tracker, track_keys


class Measurer:
    """Fills in results. Without a tracker, the peaks of each are only numbered in the order of the fits."""

    def __init__(
        self,
        setup: Setup,
        fitters: Sequence[RegionFitter],
        tracker: Tracker | None = None,
        stopwatch: Stopwatch | None = None,
    ) -> None:
        self._fitters, self._tracker, self._stopwatch = fitters, tracker, stopwatch or Stopwatch()
        self._sources, self._laser_nm = list(_value_sources(setup.recipe)), setup.laser_nm

    def fit(self, result: Result) -> None:
        for fitter in () if result.is_skipped else self._fitters:
            with stage("fit", result.failures, self._stopwatch):
                result.fits.append(fitter.fit(result.spectrum))

    def finish(self, result: Result) -> None:
        """Add all that follows from the fits."""
        result.peaks = self._tracked(result)
        self._stopwatch.lap("tracks")
        laser_nm = result.spectrum.metadata.get("laser_nm", self._laser_nm)  # each file may name its own
        for source in self._sources:
            with stage(source.step, result.failures, self._stopwatch):
                result.add(source.values(Finished(result.spectrum, result.peaks, laser_nm)))
        of_fits = dict.fromkeys(flag for fit in result.fits for flag in fit.result.flags)
        result.flags = (*result.flags, *of_fits, *result.failures)

    def _tracked(self, result: Result) -> tuple[TrackedPeak, ...]:
        peaks = [peak for fit in result.fits for peak in fit.result.peaks]
        tracks = self._tracker.assign(peaks, track_keys(result.fits)) if self._tracker else range(len(peaks))
        axis_errs = (
            np.interp([peak.position for peak in peaks], *result.axis_errors).tolist()
            if result.axis_errors
            else [None] * len(peaks)
        )
        tracked = map(_on_track, peaks, tracks, axis_errs)
        return tuple(sorted(tracked, key=attrgetter("position")))


def _on_track(peak: Peak, track: int, axis_err: float | None) -> TrackedPeak:
    top = peak.position, peak.position_err, peak.height, peak.height_err
    size = peak.fwhm, peak.fwhm_err, peak.area, peak.area_err
    return TrackedPeak(track, peak.profile, *top, *size, peak.flags, axis_err, peak.shape_err)


def _value_sources(recipe: Recipe) -> Iterator[ValueSource]:
    if recipe.identify.is_on:
        from ramand.daemon.values.identification import Identifier  # slow to import

        yield Identifier(recipe.identify.library)
    if references := recipe.quantify.references:
        from ramand.daemon.values.amounts import ReferenceAmounts  # slow to import

        yield ReferenceAmounts(references, recipe.quantify.relative_to)
    if recipe.quantify.model:
        yield Concentrations(recipe.quantify.model)
    if recipe.derived:
        yield DerivedValues(recipe.derived)
