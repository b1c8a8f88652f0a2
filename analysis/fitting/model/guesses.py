"""What the user asks to have fitted: peaks, their constraints, and whole models that can be kept in files."""

import os
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np

from ramand.analysis.core.errors import InputError

_MAX_FILE_BYTES = 50_000_000


class TiedTo(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """Holds a parameter at `factor` times the same parameter of another peak, plus `offset`.

    `peak` is that peak's name, or its place in the list, counted from 0.
    """

    peak: int | str
    factor: float = 1.0
    offset: float = 0.0


class PeakGuess(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """Where a peak's fit starts. A height or FWHM that is not given is read off the spectrum.

    `shape` gives start values to the profile's further parameters. `fixed`, `bounds` and `ties` name
    "position", "height", "fwhm" or any of those; a bound of None is open. `table` is the x and y of a
    "tabulated" profile, whose `position` is where the table's highest point is expected.
    """

    profile: str
    position: float
    height: float | None = None
    fwhm: float | None = None
    shape: dict[str, float] | None = None
    name: str | None = None
    fixed: tuple[str, ...] = ()
    bounds: dict[str, tuple[float | None, float | None]] | None = None
    ties: dict[str, TiedTo] | None = None
    table: tuple[tuple[float, ...], tuple[float, ...]] | None = None


class FitModel(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The arguments of `fit`, and the part of the axis to use them on. `fit_model` runs it."""

    peaks: tuple[PeakGuess, ...]
    background: int | str | tuple[int | str, ...] | None = 2
    x_range: tuple[float, float] | None = None
    method: str | tuple[str, ...] = "marquardt"
    errors: str = "covariance"
    version: Literal[1] = 1

    def fitting_order(self) -> list[int]:
        """The peaks' indices by position, which is the order of a fitted model's curves."""
        positions = [guess.position for guess in self.peaks]
        return sorted(range(len(positions)), key=positions.__getitem__)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON."""
        try:
            text = msgspec.json.encode(self, enc_hook=_plain)
            msgspec.json.decode(text, type=FitModel)  # never replace a file by one that cannot be loaded
            Path(path).write_bytes(msgspec.json.format(text) + b"\n")
        except (OSError, TypeError, msgspec.MsgspecError) as error:
            raise InputError(f"cannot save the model to {path}: {error}") from None

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "FitModel":
        """Read a model from a JSON file, and check all that can be checked without a spectrum."""
        from .checks import check_model  # which imports this module

        try:
            if Path(path).stat().st_size > _MAX_FILE_BYTES:
                raise InputError(f"it is larger than {_MAX_FILE_BYTES // 10**6} MB")
            model = msgspec.json.decode(Path(path).read_text(encoding="utf-8-sig"), type=cls)
            check_model(model)
        except OSError as error:
            raise InputError(f"cannot read the model {path}: {error.strerror}") from None
        except (ValueError, msgspec.MsgspecError) as error:
            raise InputError(f"{path} is not a valid model: {error}") from None
        return model


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")
