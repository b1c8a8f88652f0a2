"""Calibrations, responses and models as JSON files."""

import os
from collections.abc import Callable
from typing import TypeVar

import msgspec
import numpy as np

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.wording import in_plain_words

from .text import read_text
from .writers.output import write_whole

T = TypeVar("T")


def save_json(path: str | os.PathLike[str], content: msgspec.Struct, noun: str) -> None:
    """A file is never replaced by one that could not be loaded."""
    try:
        text = msgspec.json.encode(content, enc_hook=_plain)
        msgspec.json.decode(text, type=type(content))
    except (TypeError, msgspec.MsgspecError) as error:
        raise InputError(f"cannot save the {noun} to {path}: {error}") from None
    write_whole(path, msgspec.json.format(text) + b"\n")


def load_json(
    path: str | os.PathLike[str], kind: type[T], noun: str, max_bytes: int, check: Callable[[T], object] = id
) -> T:
    """Raises InputError, which names the file, if it cannot be read or `check` raises that."""
    text = read_text(path, max_bytes, strict=True)
    try:
        content = msgspec.json.decode(text, type=kind)
        check(content)
    except (InputError, msgspec.MsgspecError) as error:
        raise InputError(f"{path} is not a valid {noun}: {in_plain_words(error)}") from None
    return content


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")
