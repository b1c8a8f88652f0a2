"""Checks of a model that need no spectrum, so that a bad file is refused before a measurement starts."""

import math
import numbers
from collections.abc import Sequence

from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.fitting.kernels.profiles import shape_of

from .guesses import PeakGuess, TiedTo
from .tabulated import outline_of, table_of

METHODS = ("marquardt", "analytical", "linear-grid", "cubic-grid", "gradient", "joint-gradient", "mcga")
ERRORS = ("covariance", "x-bin", "scan")
BACKGROUNDS = ("exponential", "rayleigh", "fluorescence", "spline")
MAX_DEGREE = 30  # of a polynomial background


def check_range(x_range: tuple[float, float]) -> None:
    """Raise InputError unless the range is two numbers, the lower first."""
    if not _is_interval(x_range) or None in x_range:
        raise InputError(f"x_range must be two numbers, the lower first, not {x_range!r}")


def background_terms(background: int | str | Sequence[int | str] | None) -> tuple[int | str, ...]:
    """The polynomial degrees and names that a background sums."""
    if background is None:
        return ()
    if type(background) is int and 0 <= background <= MAX_DEGREE:
        return (background,)
    terms = tuple(background) if isinstance(background, list | tuple) else (background,)
    for term in terms:
        if isinstance(term, str):
            if term not in BACKGROUNDS:
                raise unknown_name("background", term, BACKGROUNDS)
        elif not isinstance(term, int | numbers.Integral) or not 0 <= int(term) <= MAX_DEGREE:
            raise InputError(
                f"background must be a name, a degree from 0 to {MAX_DEGREE} or None, not {term!r}"
            )
    if len(terms) > 1 and len({term if isinstance(term, str) else 0 for term in terms}) < len(terms):
        raise InputError(f"the background {list(terms)} holds one kind twice; leave one out")
    return tuple(term if isinstance(term, str) else int(term) for term in terms)


def method_chain(method: str | Sequence[str]) -> tuple[str, ...]:
    """The methods to run, in order."""
    chain = tuple(method) if isinstance(method, (list, tuple)) and method else (method,)
    for name in chain:
        if name not in METHODS:
            raise unknown_name("method", str(name), METHODS)
    return chain


def parameter_names(profile: str) -> tuple[str, ...]:
    """All of a profile's parameters, in the order of its values."""
    return ("position", "height", "fwhm", *(parameter.name for parameter in shape_of(profile)))


def resolve_tie(peaks: Sequence[PeakGuess], guess: PeakGuess, name: str) -> TiedTo:
    """A parameter's tie, followed through any others to the index of the peak in which it is not tied."""
    index, factor, offset = -1, 1.0, 0.0
    for _ in peaks:
        tie = (guess.ties or {})[name]
        if not isinstance(tie, TiedTo) or not _are_finite(tie.factor, tie.offset) or not tie.factor:
            raise InputError(
                f"{_label(guess)}: a tie must be a TiedTo with finite numbers and a factor not 0"
            )
        index, factor, offset = _find(peaks, tie.peak), factor * tie.factor, offset + factor * tie.offset
        guess = peaks[index]
        if name not in parameter_names(guess.profile):
            raise InputError(f"{_label(guess)} has no {name} to tie another to")
        if name not in (guess.ties or {}):
            return TiedTo(index, factor, offset)
    raise InputError(f"the ties of {name} run in a circle; leave one peak's {name} untied")


def _find(peaks: Sequence[PeakGuess], key: int | str) -> int:
    found = [k for k, peak in enumerate(peaks) if key == (peak.name if isinstance(key, str) else k)]
    if len(found) != 1 or not isinstance(peaks[found[0]], PeakGuess):
        raise InputError(
            f"a tie to {key!r} matches {len(found)} peaks; give a unique name or an index from 0"
        )
    return found[0]


def check_guess(guess: PeakGuess, peaks: Sequence[PeakGuess]) -> None:
    """Raise InputError at the first thing that is wrong with a guess. Its ties refer to `peaks`."""
    if not isinstance(guess, PeakGuess):
        raise InputError("peaks must be a list of PeakGuess")
    shape_of(guess.profile)
    try:
        fwhm = 1.0 if guess.fwhm is None else guess.fwhm
        if not (math.isfinite(guess.position + (guess.height or 0.0) + fwhm) and fwhm > 0):
            raise TypeError
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{_label(guess)} must hold finite numbers, and a FWHM above 0") from None
    if (guess.table is None) == (guess.profile == "tabulated"):
        raise InputError(f"{_label(guess)}: a table goes with the profile 'tabulated', and only with that")
    if guess.table is not None:
        try:
            outline_of(table_of(*guess.table))
        except (TypeError, ValueError) as error:
            raise InputError(f"{_label(guess)} needs a table of x and y: {error}") from None
    if guess.shape or guess.fixed or guess.bounds or guess.ties:
        _check_names(guess)
        _check_constraints(guess, peaks)


def _check_names(guess: PeakGuess) -> None:
    mappings = guess.shape or {}, guess.bounds or {}, guess.ties or {}
    if not isinstance(guess.fixed, list | tuple) or not all(isinstance(part, dict) for part in mappings):
        raise InputError(f"{_label(guess)}: fixed must be a list of names; shape, bounds and ties, dicts")
    names = parameter_names(guess.profile)
    for name in guess.shape or {}:
        if not names[3:]:
            raise InputError(f"a {guess.profile} has no shape parameters; leave out {name!r}")
        if name not in names[3:]:
            raise unknown_name(f"parameter of a {guess.profile}:", str(name), names[3:])
    for name in (*guess.fixed, *mappings[1], *mappings[2]):
        if name not in names:
            raise unknown_name(f"parameter of a {guess.profile}:", str(name), names)


def _check_constraints(guess: PeakGuess, peaks: Sequence[PeakGuess]) -> None:
    for parameter in shape_of(guess.profile):
        value = (guess.shape or {}).get(parameter.name, parameter.start)
        if not _are_finite(value):
            raise InputError(f"{_label(guess)} must hold finite numbers, not {value!r}")
    for name, interval in (guess.bounds or {}).items():
        if not _is_interval(interval):
            raise InputError(f"{_label(guess)}: the bounds of {name} must be two numbers, the lower first")
    for name in guess.fixed:
        if name in (guess.ties or {}):
            raise InputError(f"{_label(guess)}: {name} is both fixed and tied; choose one")
        if name in ("height", "fwhm") and getattr(guess, name) is None and guess.table is None:
            raise InputError(f"{_label(guess)}: {name} is fixed, so give its value")
    for name in guess.ties or {}:
        resolve_tie(peaks, guess, name)


def _is_interval(pair: Sequence[float | None]) -> bool:
    try:
        low, high = pair
        return (-math.inf if low is None else low) < (math.inf if high is None else high)
    except (TypeError, ValueError):
        return False


def _are_finite(*values: object) -> bool:
    return all(isinstance(value, numbers.Real) and math.isfinite(value) for value in values)


def _label(guess: PeakGuess) -> str:
    return f"the peak {guess.name!r}" if guess.name else f"the {guess.profile} at {guess.position!r}"
