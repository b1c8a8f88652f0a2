"""The one family of errors that ramand raises on purpose."""

import difflib
from collections.abc import Iterable


class RamandError(Exception):
    """The base of all errors that ramand raises on purpose.

    The message is one line that names the cause, and the remedy where there is one.
    """


class InputError(RamandError, ValueError):
    """An argument, a file or a setting that cannot be used. It is also a `ValueError`."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """Make the error for a name that is not among the known ones.

    Args:
        kind: What was being named, such as "unit".
        name: The name that was given.
        known: The valid names.

    Returns:
        The error, for the caller to raise. It suggests the nearest name, or else lists all.
    """
    choices = sorted(known)
    near = difflib.get_close_matches(name, choices, n=1)
    cure = f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(choices)}"
    return InputError(f"unknown {kind} {name!r}; {cure}")
