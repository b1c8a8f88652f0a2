"""The error that the parts of a reader raise, before the name of the file is added."""

from collections.abc import Iterator
from contextlib import contextmanager

from ramand.analysis.core.errors import InputError


class FormatError(Exception):
    """What is wrong with a file, and on which line."""

    def __init__(self, problem: str, line: int | None = None) -> None:
        super().__init__(problem)
        self.line = line


@contextmanager
def naming_file(path: object) -> Iterator[None]:
    """Turn what goes wrong inside into an InputError that begins with the file and the line."""
    try:
        yield
    except (FormatError, InputError) as error:
        line = getattr(error, "line", None)
        raise InputError(f"{path}, line {line}: {error}" if line else f"{path}: {error}") from None


@contextmanager
def foreign_reader(format_name: str) -> Iterator[None]:
    """Turn whatever another project's reader raises into a FormatError."""
    try:
        yield
    except (FormatError, InputError):
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:120]
        raise FormatError(f"this {format_name} file is cut short or damaged ({cause})") from None
