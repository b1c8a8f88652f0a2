"""The one family of errors that ramand raises on purpose."""

import difflib
from collections.abc import Iterable


class RamandError(Exception):
    """A failure whose message names the cause, and the cure where there is one, in one line."""


class InputError(RamandError, ValueError):
    """An argument, a file or a setting that cannot be used."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, suggesting the near one."""
    choices = sorted(known)
    near = difflib.get_close_matches(name, choices, n=1)
    cure = f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(choices)}"
    return InputError(f"unknown {kind} {name!r}; {cure}")
