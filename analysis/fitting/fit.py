"""The fit of peaks that the user names."""

from collections.abc import Iterable, Sequence

from ramand.analysis.core.clipping import flag_clipped
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from .methods.cycles import solve
from .methods.model_problem import problem_from_model, within
from .methods.problem import Solution
from .model.checks import method_chain
from .model.fit_model import FitModel
from .model.guesses import PeakGuess
from .model.points import Points
from .results.report import report
from .results.result import FitResult
from .results.uncertainty import with_bin_widths, with_scanned_errors

_NO_SCATTER = 1e-18  # of the squared data


def fit(
    spectrum: Spectrum,
    peaks: Iterable[PeakGuess],
    background: int | str | Sequence[int | str] | None = 2,
    *,
    method: str | Sequence[str] = "marquardt",
    x_range: tuple[float, float] | None = None,
    errors: str = "covariance",
) -> FitResult:
    """Fit peaks together with a background: a polynomial's degree, a name, a list of those to sum, or None.

    A list of methods is run in order. `errors` is "covariance", "x-bin" or "scan". Errors are scaled by the
    root of reduced chi-square if that is above 1, and always if sigma is only an estimate or 1 throughout.
    """
    if not hasattr(peaks, "__iter__"):
        raise InputError("peaks must be a list of PeakGuess")
    return fit_model(spectrum, FitModel(tuple(peaks), background, x_range, method, errors))  # type: ignore[arg-type]


def fit_model(spectrum: Spectrum, model: FitModel) -> FitResult:
    """Fit a model, such as one from a file or from an earlier result."""
    if not isinstance(model, FitModel):
        raise InputError("model must be a FitModel; read a file with FitModel.load")
    spectrum, chain = flag_clipped(within(spectrum, model.x_range)), method_chain(model.method)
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
    """A sigma of 1 throughout is the custom for equal weights, so the scatter, if any, stands in for it."""
    points = solution.problem.points
    is_unweighted = points.weights.item(0) == 1 and (points.weights == 1).all()
    if is_unweighted and solution.objective > _NO_SCATTER * (points.y @ points.y):
        return points._replace(sigma_given=False)
    return points
