"""The second half of the pipeline: from a clean, calibrated spectrum to its peaks and what follows."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from ramand.analysis.fitting.results.result import Peak
from ramand.daemon.core.stopwatch import Stopwatch
from ramand.daemon.messages.schema import PEAK_FIELDS, TrackedPeak
from ramand.daemon.settings.setup import Setup
from ramand.daemon.store.records import Result

from .derived import derive
from .fitters import RegionFitter
from .stages import stage
from .tracks import Tracker, track_keys

if TYPE_CHECKING:
    from .identity import Identifier

_fitted_fields: Callable[[Peak], Any] = attrgetter(*PEAK_FIELDS)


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
        self._derived, self._laser_nm = setup.recipe.derived, setup.laser_nm
        self._identifier = _identifier(setup)

    def fit(self, result: Result) -> None:
        for fitter in () if result.is_skipped else self._fitters:
            with stage("fit", result.failures, self._stopwatch):
                result.fits.append(fitter.fit(result.spectrum))

    def finish(self, result: Result) -> None:
        """Add all that follows from the fits."""
        if self._identifier and not result.is_skipped:
            with stage("identification", result.failures, self._stopwatch):
                self._identifier.fill_in(result)
        of_fits = dict.fromkeys(flag for fit in result.fits for flag in fit.result.flags)
        result.flags = (*result.flags, *of_fits, *result.failures)
        result.peaks = self._tracked(result)
        laser_nm = result.spectrum.metadata.get("laser_nm", self._laser_nm)  # each file may name its own
        for name, rule in self._derived.items():
            result.derived[name] = derive(rule, result.peaks, result.spectrum.unit, laser_nm)
        self._stopwatch.lap("tracks")

    def _tracked(self, result: Result) -> tuple[TrackedPeak, ...]:
        peaks = [peak for fit in result.fits for peak in fit.result.peaks]
        tracks = self._tracker.assign(peaks, track_keys(result.fits)) if self._tracker else range(len(peaks))
        axis_errs = (
            np.interp([peak.position for peak in peaks], *result.axis_errors).tolist()
            if result.axis_errors
            else [None] * len(peaks)
        )
        tracked = (
            TrackedPeak(track, *_fitted_fields(peak), axis_err, peak.shape_err)  # type: ignore[call-arg]
            for track, peak, axis_err in zip(tracks, peaks, axis_errs, strict=True)
        )
        return tuple(sorted(tracked, key=attrgetter("position")))


def _identifier(setup: Setup) -> "Identifier | None":
    if not setup.recipe.identify.is_on:
        return None
    from .identity import Identifier  # slow to import

    return Identifier(setup.recipe.identify)
