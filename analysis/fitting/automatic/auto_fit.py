"""Fits that choose their own peaks, profiles and background."""

import math
from collections import deque

import numpy as np

from ramand.analysis.core.arrays import FloatArray, are_same
from ramand.analysis.core.clipping import flag_clipped
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.sample_change import is_another_sample
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.fit import fit
from ramand.analysis.fitting.model.guesses import PeakGuess
from ramand.analysis.fitting.model.points import Points
from ramand.analysis.fitting.model.weights import usable_points
from ramand.analysis.fitting.results.result import FitResult
from ramand.analysis.fitting.results.uncertainty import variance_factor

from .bands.measures import FittedBands
from .report import report
from .ripple import Ripple, find_ripple
from .search.stepwise import StepwiseSearch
from .search.weights import noise_variance
from .series.band_reference import BandReference
from .series.line_reference import learn_line_reference
from .series.reference import ReferenceModel

MIN_POINTS = 12  # room for the smallest spline's 4 coefficients and for one curve

# Chosen on the real series. Spectra are counted, never timed, so that results repeat.
_FIRST_REVIEWS = (4, 16, 64)  # the reference model is reviewed after so many spectra
_REVIEW_INTERVAL = 256  # and then after every so many
_AVERAGED_SPECTRA = 32  # the latest, from whose mean it is learned anew
_NOISE_SPECTRA = 5  # the latest, whose differences give the noise


def auto_fit(spectrum: Spectrum) -> FitResult:
    """Find and fit the peaks of a spectrum, together with a smooth background.

    Voigt lines on a penalised spline are added and removed stepwise. If the bands merge or are not plain
    lines, each top or shoulder of the data gets one skewed pseudo-Voigt curve instead. Etalon ripple is
    divided out first. Cosmic rays should have been removed, as by `despike`.

    Args:
        spectrum: The spectrum, on an axis in cm-1, nm or pixels. Its sigma is estimated if it has none.

    Returns:
        The bands as `peaks`, in the units of the spectrum. Its `model` may hold more curves than that: those
            that are too weak to report, part of a composite band, or background.

    Raises:
        InputError: If the spectrum has fewer than 12 usable points, more than 1,000,000 points, or only one
            x.

    References:
        Eilers and Marx, Statistical Science 11 (1996) 89, for the spline. Lindeberg, Int. J. Comput. Vis. 30
        (1998) 79, for the choice of a feature's scale.
    """
    return SeriesFitter().fit(spectrum)


class SeriesFitter:
    """Automatic fits of a series of spectra. Use it from one thread.

    A reference model is learned from the first spectrum, and now and then anew from the mean of the latest.
    It is fitted to each spectrum, which alone decides what is reported. A spectrum that it does not fit
    starts a new one.
    """

    def __init__(self) -> None:
        self._reference: ReferenceModel | None = None
        self._ripple: Ripple | None = None
        self._recent: deque[tuple[Points, FloatArray]] = deque(maxlen=_AVERAGED_SPECTRA)  # with residuals
        self._count = 0
        self._repeat_variance: float | None = None

    def fit(self, spectrum: Spectrum) -> FitResult:
        """Fit the next spectrum. One with too few usable points raises InputError and changes nothing."""
        spectrum = flag_clipped(spectrum)
        points = usable_points(spectrum, MIN_POINTS)
        reference, fitted = self._reference, None
        is_flat = points.y.min() == points.y.max()  # it has no noise to judge a model by
        if reference and reference.covers_axis(points) and not (is_flat or self._is_another_sample(points)):
            if self._count in _FIRST_REVIEWS or self._count % _REVIEW_INTERVAL == 0:
                reference = self._relearned(reference, points.x, spectrum)
            fitted = reference.fit_next(corrected := self._corrected(points))
        if not (reference and fitted):
            self._count, self._repeat_variance, self._ripple = 0, None, find_ripple(points)
            self._recent.clear()
            reference, corrected = _learn(self._corrected(points), spectrum.unit)
            fitted = reference.first
        self._reference = None if is_flat else reference
        self._record(corrected, fitted)
        flags = () if reference.is_complete else ("search-incomplete",)
        return report(spectrum, corrected, fitted, self._repeat_variance, self._ripple, flags)

    def _is_another_sample(self, points: Points) -> bool:
        last, _ = self._recent[-1]
        return is_another_sample(
            last.y if are_same(last.x, points.x) else np.interp(points.x, last.x, last.y), points.y
        )

    def _corrected(self, points: Points) -> Points:
        return self._ripple.removed_from(points) if self._ripple else points

    def _record(self, points: Points, fitted: FittedBands) -> None:
        self._recent.append((points, fitted.solution.residual / fitted.solution.problem.points.weights))
        self._count += 1
        if self._count in (2, *_FIRST_REVIEWS) or self._count % _REVIEW_INTERVAL == 0:
            # Misfit and the detector's fixed pattern are the same in each residual, and cancel.
            residuals, variances = self._history(points.x, _NOISE_SPECTRA)
            changes = np.diff(residuals, axis=0) / np.sqrt(variances[1:] + variances[:-1])
            self._repeat_variance = variance_factor(points, noise_variance(changes.ravel()))

    def _history(self, x: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
        """The residuals and the variances of the latest spectra at x, a row for each."""
        recent = list(self._recent)[-count:]
        residuals = [np.interp(x, points.x, residual) for points, residual in recent]
        return np.array(residuals), np.array(
            [np.interp(x, points.x, points.weights**-2) for points, _ in recent]
        )

    def _relearned(self, reference: ReferenceModel, x: FloatArray, spectrum: Spectrum) -> ReferenceModel:
        """The reference model to go on with: this one, or if it is outdated, one from the mean spectrum.

        That mean is the latest model plus the mean residual, so a band that drifts is not smeared.
        """
        residuals, variances = self._history(x, _AVERAGED_SPECTRA)
        residual, spectra = residuals.mean(axis=0), len(residuals)
        # What the subtraction of a line leaves is much the same in each spectrum, so it does not average out.
        subtracted = np.isin(x, spectrum.x[spectrum.flags & PointFlag.PLASMA_FITTED != 0])
        weights = np.sqrt(np.where(subtracted, 1, spectra) / variances.mean(axis=0))
        mean, unit = Points(x, reference.expected(x) + residual, weights, True), spectrum.unit
        if not reference.is_outdated(mean, residual):
            return reference
        if ripple := find_ripple(mean):
            mean, self._ripple = ripple.removed_from(mean), ripple.combined_with(self._ripple)
        noise = math.sqrt(max(self._repeat_variance or 1.0, 1.0))
        may_be_lines = ripple or not isinstance(reference, BandReference)
        lines = learn_line_reference(StepwiseSearch(mean), unit, spectra) if may_be_lines else None
        return lines or BandReference(mean, unit, noise, spectra)


def _learn(points: Points, unit: str) -> tuple[ReferenceModel, Points]:
    """The reference model of one spectrum, and its points with the errors that it was learned on."""
    search = StepwiseSearch(points)
    if not points.sigma_given and (noisier := search.with_shot_noise()):
        search = StepwiseSearch(points := noisier)
    return learn_line_reference(search, unit, 1) or BandReference(points, unit, search.noise, 1), points


def compile_kernels() -> None:
    """Compile the kernels, or load them from numba's cache, so that no later fit waits for that."""
    x = np.arange(100.0)
    result = auto_fit(Spectrum(x, 100 * np.exp(-np.square((x - 50) / np.where(x < 50, 3, 6))), sigma=0.1))
    for background in 0, (0,):  # by the short route and by the general one
        fit(Spectrum(x, result.model.evaluate(x), sigma=0.1), [PeakGuess("gaussian", 50, 100, 7)], background)
