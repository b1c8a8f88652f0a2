"""Conditions: the named numbers and texts that held while a spectrum was taken."""

import math
import numbers
import re
from collections.abc import Mapping
from contextlib import suppress

from .errors import InputError

Conditions = Mapping[str, float | str]

MAX_CONDITIONS = 32
MAX_NAME_LETTERS = 64
MAX_TEXT_LETTERS = 200
ELAPSED = "elapsed_s"

_NOT_PLAIN_TEXT = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def checked_conditions(given: object) -> dict[str, float | str]:
    """The conditions as plain floats and text. Raises InputError for any that cannot be stored."""
    if not isinstance(given, Mapping):
        raise InputError('conditions are names with values, such as {"temperature_k": 80}')
    if len(given) > MAX_CONDITIONS:
        raise InputError(f"a spectrum may have {MAX_CONDITIONS} conditions at most, not {len(given)}")
    return {_checked_name(name): _checked_value(name, value) for name, value in given.items()}


def _checked_name(name: object) -> str:
    if not (isinstance(name, str) and name.strip() and _is_plain(name, MAX_NAME_LETTERS)):
        raise InputError(
            f"a condition's name is one line of 1 to {MAX_NAME_LETTERS} letters, not {name!r:.80}"
        )
    return name


def _checked_value(name: str, value: object) -> float | str:
    if isinstance(value, str) and _is_plain(value, MAX_TEXT_LETTERS):
        return str(value)
    with suppress(OverflowError):
        if isinstance(value, numbers.Real) and math.isfinite(value):
            return float(value)
    raise InputError(
        f"the condition {name!r} must be a finite number, or one line of up to {MAX_TEXT_LETTERS} letters, "
        f"not {value!r:.80}"
    )


def _is_plain(text: str, most_letters: int) -> bool:
    return len(text) <= most_letters and not _NOT_PLAIN_TEXT.search(text)


def are_same_conditions(first: Conditions, second: Conditions) -> bool:
    """Whether runs under these may be averaged. Time always passes between runs, so it does not count."""
    return first == second or {**first, ELAPSED: 0} == {**second, ELAPSED: 0}
