"""The one rule for what a command's output may replace."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ramand.analysis.core.errors import InputError

from .output_kinds import OutputKind, begins_with

_Identity = tuple[int, int, int]


@dataclass(frozen=True)
class Overwriting:
    """An output may replace an earlier one of its kind. An input, a database or any other needs `force`."""

    inputs: frozenset[_Identity] = frozenset()
    force: bool = False

    def checked(self, path: Path, kind: OutputKind) -> Path:
        """The path, if this kind of file may be written there. Raises InputError otherwise."""
        if not path.parent.is_dir() or (path.exists() and not path.is_file()):
            raise InputError(f"cannot write {path}; name a file in a folder that exists")
        if Path(f"{path.resolve()}-wal").exists():  # SQLite would play that log into the new file
            raise InputError(f"{path} is a database that is in use or was not closed; name another file")
        if path.exists() and not self.force and (reason := self._why_kept(path, kind)):
            raise InputError(f"{path} {reason}; name another file, or replace it with --force")
        return path

    def _why_kept(self, path: Path, kind: OutputKind) -> str | None:
        if _identity(path) in self.inputs:
            return "is one of the inputs"
        if not os.access(path, os.R_OK | os.W_OK):
            return "exists and is protected"
        if begins_with(path, "SQLite format 3\0"):
            return "exists and is a database"
        with suppress(OSError, InputError):
            if not path.stat().st_size or kind.is_earlier(path):
                return None
        return f"exists and is not known as an earlier {kind.noun} of ramand's"


def check_outputs(
    *outputs: tuple[Path | None, OutputKind], inputs: Iterable[str | Path | None] = (), force: bool
) -> Overwriting:
    """To be called before a command's work. The result checks the names that only the work will give."""
    rule = Overwriting(
        frozenset(_identity(Path(each)) for each in inputs if each and os.path.isfile(each)),  # noqa: PTH113
        force,
    )
    paths = [rule.checked(path, kind).resolve() for path, kind in outputs if path]
    for path in paths:
        if paths.count(path) > 1:
            raise InputError(f"two options write to {path}; give each its own name")
    return rule


def _identity(path: Path) -> _Identity:
    """Alike under any of a file's names, and without the device, which a worker's machine numbers anew."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns
