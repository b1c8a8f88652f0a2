"""The fit of peaks that the user names."""

from collections.abc import Iterable, Sequence

from ramand.analysis.core.clipping import FEWEST_TOP_POINTS, TOP_LEVEL, flag_clipped, is_converter_limit
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from .kernels.points import count_near_top
from .methods.cycles import solve
from .methods.model_problem import crop_to_range, problem_from_model
from .methods.problem import Solution
from .model.checks import method_chain
from .model.fit_model import FitModel
from .model.guesses import PeakGuess
from .model.points import Points
from .results.report import report
from .results.result import FitResult
from .results.uncertainty import with_bin_widths, with_scanned_errors

_NO_SCATTER = 1e-18  # of the squared data: a smaller chi-square is only rounding
_NEAR_TOP = 1.001 * TOP_LEVEL  # a little more than a clipped top may vary, to allow for rounding


def fit(
    spectrum: Spectrum,
    peaks: Iterable[PeakGuess],
    background: int | str | Sequence[int | str] | None = 2,
    *,
    method: str | Sequence[str] = "marquardt",
    x_range: tuple[float, float] | None = None,
    errors: str = "covariance",
) -> FitResult:
    """Fit named peaks together with a background, by weighted least squares.

    Errors are scaled by the root of reduced chi-square if that is above 1, and always if sigma is only an
    estimate or is 1 throughout. They are widened if neighbouring points share their noise.

    Args:
        spectrum: The spectrum. Its sigma is estimated if it has none, and unusable points are left out.
        peaks: The start values and constraints of each peak, in the units of the spectrum.
        background: A polynomial's degree from 0 to 30, "exponential", "rayleigh", "fluorescence", "spline", a
            list of these to sum, or None.
        method: "marquardt", "analytical", "linear-grid", "cubic-grid", "gradient", "joint-gradient" or
            "mcga", or a list of these to run in order.
        x_range: The lowest and highest x to fit, in the unit of the axis. None takes all points.
        errors: Where the standard errors come from. "covariance" inverts the normal matrix. "x-bin" fits
            again with the spread of x within each bin added to the variances. "scan" moves each peak
            parameter, refitting the others, until chi-square rises by 1.

    Returns:
        The peaks in order of position, the fitted model and the goodness of fit. A fit that stops short of
            the minimum is returned too, flagged `not-converged`.

    Raises:
        InputError: If a name is unknown, a guess or constraint is invalid, the usable points do not outnumber
            the free parameters, the fit is too large, or chi-square overflows.

    References:
        - de Mul and Greve, "RAMPAC: a Program for Analysis of Complicated Raman Spectra". It gives the
          analytical, grid and gradient methods.
        - de Mul, ten Have, Otto and Greve, "The MCGA (Multiple Cubic Gradient Approximation) Method for the
          Analysis of Raman Spectra". It gives "mcga", the start values and the scan.
        - Manigand, the manual of the Python Raman Analyzer (PyRANA), for the x-bin errors.
    """
    if not hasattr(peaks, "__iter__"):
        raise InputError("peaks must be a list of PeakGuess")
    return fit_model(spectrum, FitModel(tuple(peaks), background, x_range, method, errors))  # type: ignore[arg-type]


def fit_model(spectrum: Spectrum, model: FitModel) -> FitResult:
    """Fit a model, such as one from a file or from an earlier result.

    Args:
        spectrum: The spectrum, as for `fit`.
        model: The peaks, background, range, method and kind of errors.

    Returns:
        The result that `fit` gives for the same arguments, with `model` as its `request`.

    Raises:
        InputError: If `model` is not a `FitModel`, or for any of the reasons that `fit` gives.
    """
    if not isinstance(model, FitModel):
        raise InputError("model must be a FitModel; read a file with FitModel.load")
    spectrum, chain = crop_to_range(spectrum, model.x_range), method_chain(model.method)
    near_top, highest = count_near_top(spectrum.y, _NEAR_TOP)  # far quicker than a search
    if near_top >= FEWEST_TOP_POINTS or is_converter_limit(highest):
        spectrum = flag_clipped(spectrum)
    solution = solve(problem_from_model(spectrum, model), chain)
    if model.errors == "x-bin":
        solution = solve(with_bin_widths(_points_of(solution), solution), chain[-1:])
    elif model.errors == "scan":
        solution = with_scanned_errors(_points_of(solution), solution)
    return build_result(spectrum, solution, model)


def build_result(spectrum: Spectrum, solution: Solution, request: FitModel | None) -> FitResult:
    """The result of a fit that was asked for by `request`."""
    return report(spectrum, _points_of(solution), solution, request=request)


def _points_of(solution: Solution) -> Points:
    """The fitted points. A sigma of 1 throughout means equal weights, so it counts as not given."""
    points = solution.problem.points
    is_unweighted = points.weights.item(0) == 1 and (points.weights == 1).all()
    if is_unweighted and solution.objective > _NO_SCATTER * (points.y @ points.y):
        return points._replace(sigma_given=False)
    return points
