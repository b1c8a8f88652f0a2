"""What a fit reports."""

import msgspec

from ramand.analysis.fitting.kernels.profiles import shape_of
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.fit_model import FitModel
from ramand.analysis.fitting.model.guesses import PeakGuess


class Peak(msgspec.Struct, frozen=True):
    """A fitted band. Positions and widths are in the unit of the axis, and heights in that of y.

    Each `_err` is one standard error, or None if the value was fixed or its error cannot be estimated. The
    flags are:

    - `saturated`, `plasma`: such points lie within its FWHM
    - `repaired`, `masked`: most points within its FWHM are hot pixels or cosmic rays, or were left out. An
      automatic fit also flags `masked` a peak whose top is
    - `doubtful-spike`: one spectrum cannot tell whether it is a narrow line or a cosmic ray, so it was kept
    - `at-bound`: its position, height or FWHM ended on a limit, or another parameter on the user's
    - `outside-range`: its top lies beyond the fitted points
    - `under-noise`: it is lower than the noise of one point
    - `too-broad`: it is so wide that the background could stand in for it
    - `unresolved`: it is a "composite" of two curves, or a like peak lies within half their mean FWHM
    - `undetermined`: the data do not fix all of its parameters
    - `insignificant`: none of the flags above applies, but its height is under twice its own error
    - `ripple`: it is no higher than the fringes of the detector's ripple
    - `asymmetric`: an automatic fit found it skewed, flat-topped or a Fano line
    - `on-edge`: an automatic fit found one of its flanks on the edge of a filter
    - `not-deconvolved`: `deconvolve_peaks` left it as it was

    Attributes:
        profile: The name of its profile, or "composite" for a band of two curves in a series.
        position: Where it is highest. For a skewed or composite band of an automatic fit it is the middle of
            the chord at three quarters of the height, and a skewed one has its top in `parameters["top"]`.
        position_err: The error of the position from noise, which is the scatter of repeats.
        height: Its height above the background.
        height_err: The error of the height.
        fwhm: Its full width at half of that height.
        fwhm_err: The error of the FWHM.
        area: Its integral, in the unit of y times that of the axis.
        area_err: The error of the area.
        flags: The warnings above that apply.
        parameters: The profile's shape parameters and derived parameters, by name.
        parameters_err: Their errors, by the same names.
        name: The name of its `PeakGuess`, if that had one.
        shape_err: What an imperfect profile or a missed neighbour may add to `position_err`, in quadrature.
    """

    profile: str
    position: float
    position_err: float | None
    height: float
    height_err: float | None
    fwhm: float
    fwhm_err: float | None
    area: float
    area_err: float | None
    flags: tuple[str, ...] = ()
    parameters: dict[str, float] = {}
    parameters_err: dict[str, float | None] = {}
    name: str | None = None
    shape_err: float | None = None


class FitResult(msgspec.Struct, frozen=True):
    """The peaks of a fit, its model, and how well that fits. The flags are:

    - `not-converged`: the method stopped short of the minimum
    - `flat`: all usable points are equal
    - `search-incomplete`: the automatic search reached its limit of curves
    - `ripple`: the automatic fit divided the data by an etalon ripple, which is not in the model
    - `unexplained`: the spectrum shows a plain band that no peak of the automatic fit accounts for
    - `worse`: a `FitStepper` has seen a better fit

    Attributes:
        peaks: The bands, in order of position.
        chi2: The sum of the squared residuals, each over its sigma.
        dof: The degrees of freedom: the points less the free parameters, and at least 1. A penalised spline
            counts with its effective number of parameters.
        converged: Whether the method reached the minimum.
        model: All fitted curves and backgrounds, from which the fit can be drawn.
        flags: The warnings above that apply.
        rmse: The root of the mean squared residual, in units of y.
        request: The model that was asked for, or None for an automatic fit.
    """

    peaks: tuple[Peak, ...]
    chi2: float
    dof: int
    converged: bool
    model: Model
    flags: tuple[str, ...] = ()
    rmse: float | None = None
    request: FitModel | None = None

    @property
    def reduced_chi2(self) -> float:
        """Chi-square over the degrees of freedom: near 1 if the model and sigma are right."""
        return self.chi2 / self.dof

    @property
    def chi2_probability(self) -> float:
        """The chance of a chi-square this large or larger, if the model and sigma are right."""
        from scipy.special import chdtrc  # slow to import, and seldom needed

        return float(chdtrc(self.dof, self.chi2))

    def as_model(self) -> FitModel:
        """Make a model that starts from the fitted curves.

        Returns:
            The request with new start values, and so with the same constraints, background, range and method.
                For an automatic fit, a free peak for each curve of `model`, on a spline.
        """
        request = self.request or FitModel(tuple(map(_bare_guess, self.model.peaks)), "spline")
        curves = dict(zip(request.fitting_order(), self.model.peaks, strict=True)) if self.request else None
        peaks = [_moved(guess, (curves or self.model.peaks)[k]) for k, guess in enumerate(request.peaks)]
        return msgspec.structs.replace(request, peaks=tuple(peaks))


def _bare_guess(curve: Curve) -> PeakGuess:
    return PeakGuess(curve.profile, curve.position)


def _moved(guess: PeakGuess, curve: Curve) -> PeakGuess:
    shape = {each.name: value for each, value in zip(shape_of(curve.profile), curve.shape, strict=True)}
    return msgspec.structs.replace(
        guess, position=curve.position, height=curve.height, fwhm=curve.fwhm, shape=shape or None
    )
