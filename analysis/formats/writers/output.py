"""What all writers share: a file that appears whole or not at all, and text that stays text."""

import json
import os
import secrets
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from ramand.analysis.core.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str], mode: int = 0o666) -> Iterator[Path]:
    """A hidden file to write, beside `path`, which takes its place if all goes well."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: this is a folder or a device; name a file")
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        draft.touch(mode, exist_ok=False)
        try:
            yield draft
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            _put_in_place(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def write_whole(path: str | os.PathLike[str], content: bytes, mode: int = 0o666) -> None:
    """After a failure, an earlier file of that name is as it was. `mode` is that of a new one."""
    with replacing(path, mode) as draft:
        draft.write_bytes(content)


def _put_in_place(draft: Path, target: Path) -> None:
    if sys.platform != "win32" and target.exists():  # Windows could not delete a draft made read-only
        draft.chmod(target.stat().st_mode)
    try:
        draft.replace(target)
    except PermissionError as error:
        if sys.platform == "win32":
            error.strerror = "it is read-only or open in another program; close it, or name another file"
        raise


def printable(text: object) -> str:
    """On one line, and without what no encoding can hold."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def metadata_json(metadata: Mapping[str, Any]) -> str:
    """Strict JSON in ASCII, on one line."""
    try:
        text = json.dumps(metadata, default=_plain)
    except (TypeError, ValueError) as error:
        raise InputError(f"the metadata cannot be written as JSON: {error}") from None
    if "NaN" in text or "Infinity" in text:
        return json.dumps(json.loads(text, parse_constant=lambda _: None))
    return text


def _plain(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")
