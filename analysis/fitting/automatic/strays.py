"""Narrow lines that only one spectrum shows. Most are rays that escaped the cleaning, but some are real.

Each is fitted to the residual by itself, so the model's bands stay as they are.
"""

import numpy as np

from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.fit import fit as fit_peaks
from ramand.analysis.fitting.model.curves import Curve
from ramand.analysis.fitting.model.guesses import PeakGuess
from ramand.analysis.fitting.model.points import Points
from ramand.analysis.fitting.results.result import FitResult

from .curves import NARROWEST, NEW_SCORE, ONE_POINT, ONE_POINT_CHI2, VOIGT, are_alike
from .measure import Fit

_WIDEST_POINTS, _MOST = 6, 3
_TALLEST_SIGMAS = 40.0  # a taller maximum lifts the background under its neighbours, so it joins the fit
_MARGIN_POINTS = 12  # to each side of it, in its fit
_UNSEEN_TOP = 1.7  # times what two points show of the narrowest line between them


def strays_of(fit: Fit) -> list[Curve] | None:
    """All that a fit of its own sample leaves, if that is a few narrow lines away from its bands, or None."""
    if fit.is_explained:
        return []
    x, starts = fit.points.x, fit.on_axis.segment_starts
    is_new = np.repeat((fit.scores > fit.layout.score_limits)[:-1], np.diff(starts, append=x.size))
    leftover = fit.leftover._replace(scores=fit.leftover.scores * is_new)
    peaks = [peak for peak, _ in leftover.peaks(fit.solution.problem.points, NEW_SCORE)]
    # A tall band clutters the residual on its own scale, and is then matched best by too narrow a filter.
    are_narrow = all(
        peak.fwhm < (_WIDEST_POINTS + 0.5) * fit.points.spacing(peak.position) for peak in peaks + fit.missed
    )
    are_all = all(
        top.height * np.interp(top.position, x, fit.points.weights) < _TALLEST_SIGMAS
        and any(are_alike(top, peak) for peak in peaks)
        for top in fit.missed
    )
    curves = fit.solution.model.peaks + fit.layout.problem.start.peaks  # one may have left for a newcomer
    are_apart = not any(are_alike(peak, curve, 1.0) for peak in peaks for curve in curves)
    return peaks if are_narrow and are_apart and are_all and 0 < len(peaks) <= _MOST else None


def fit_stray(fit: Fit, stray: Curve, spectrum: Spectrum) -> FitResult:
    """The fit of a stray line to the residual around it. So few points cannot show its shape."""
    points, top = fit.points, int(fit.points.x.searchsorted(stray.position))
    near = slice(max(top - _MARGIN_POINTS, 0), top + _MARGIN_POINTS + 1)
    residual = fit.residual.y[near]
    step, tallest = points.spacing(stray.position), _UNSEEN_TOP * float(np.ptp(residual))
    guess = PeakGuess(
        VOIGT,
        stray.position,
        stray.height,
        stray.fwhm,
        fixed=("lorentzian_fraction",),
        bounds={"height": (0.0, tallest), "fwhm": (NARROWEST * step, _MARGIN_POINTS * step)},
    )
    x, doubt = points.x[near], np.uint8(PointFlag.DOUBTFUL_SPIKE)
    flags = doubt * np.isin(x, spectrum.x[spectrum.flags & doubt > 0])
    return fit_peaks(Spectrum(x, residual, 1 / points.weights[near], spectrum.unit, flags=flags), [guess], 0)


def is_line(stray: FitResult, points: Points) -> bool:
    """Whether a fitted stray line is more than an odd pixel that the cleaning has let pass, and no hump."""
    (peak,), scatter = stray.peaks, max(stray.reduced_chi2, 1) ** 0.5  # a band's misfit may be all around it
    sigmas = peak.height * np.interp(peak.position, points.x, points.weights) / scatter
    is_wide = peak.fwhm > ONE_POINT * points.spacing(peak.position)
    is_narrow = peak.fwhm < 0.9 * _MARGIN_POINTS * points.spacing(peak.position)
    return bool(sigmas > 1 and is_narrow and (is_wide or sigmas**2 > ONE_POINT_CHI2))
