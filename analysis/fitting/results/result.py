"""What a fit reports."""

import msgspec

from ramand.analysis.fitting.kernels.profiles import shape_of
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.fit_model import FitModel
from ramand.analysis.fitting.model.guesses import PeakGuess


class Peak(msgspec.Struct, frozen=True):
    """A band: where it is highest, how high above the background, how wide at half of that, and its area.

    Each `_err` is one standard error, or None if the value was fixed or its error cannot be estimated.
    `position_err` is the scatter of repeats, and `shape_err` what an imperfect profile may add to it.
    `parameters` holds the profile's further ones by name. `name` is that of the guess. The flags are:

    - `saturated`, `plasma`: such points lie within its FWHM
    - `repaired`, `masked`: most points within its FWHM are hot pixels or cosmic rays, or were left out
    - `at-bound`: its position, height or FWHM ended on a limit, or another parameter on the user's
    - `outside-range`: its top lies beyond the fitted points
    - `under-noise`: it is lower than the noise of one point
    - `too-broad`: it is so wide that the background could stand in for it
    - `unresolved`: it is a "composite" of several curves, or a like peak lies within half their mean FWHM
    - `undetermined`: the data do not fix all of its parameters
    - `insignificant`: no other flag applies, but its height is under twice its own error
    - `ripple`: it is no higher than the fringes of the detector's ripple
    - `asymmetric`: an automatic fit found it skewed or flat-topped. Its `position` is then the middle of its
      chord at three quarters of its height, and `parameters["top"]` is where it is highest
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
    """The peaks in order of position, and how well their model fits.

    The flags are `not-converged`, `flat` (all usable points are equal), `search-incomplete` (the automatic
    search reached its limit of peaks or of work), `ripple` (it divided the data by an etalon ripple, which is
    not in the model) and `worse` (a stepper has seen a better fit). `rmse` is the root of the mean squared
    residual, in units of y. `request` is what was asked for, if not automatic.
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
        return self.chi2 / self.dof

    @property
    def chi2_probability(self) -> float:
        """The chance of a chi-square this large or larger, if the model and sigma are right."""
        from scipy.special import chdtrc  # only those who ask pay for the import

        return float(chdtrc(self.dof, self.chi2))

    def as_model(self) -> FitModel:
        """A model that starts from these peaks, with the same constraints, background and method."""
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
