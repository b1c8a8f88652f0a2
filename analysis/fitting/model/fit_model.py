"""A whole fit as data, which can be checked without a spectrum and kept in a model file."""

import os
from typing import Literal

import msgspec

from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.core.spectrum import Unit
from ramand.analysis.formats.json_files import load_json, save_json

from .checks import ERRORS, background_terms, check_guess, check_range, method_chain
from .guesses import PeakGuess

_MAX_FILE_BYTES = 50_000_000


class FitModel(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The arguments of `fit` as one value, which can be kept in a model file. `fit_model` runs it.

    It is checked when it is loaded or fitted, not when it is made.

    Attributes:
        peaks: The start values and constraints of each peak.
        background: A polynomial's degree, a background's name, several of these to sum, or None.
        x_range: The lowest and highest x to fit, in the unit of the axis. None takes all points.
        method: The name of a method, or several to run in order.
        errors: "covariance", "x-bin" or "scan".
        version: The version of the file format.
        unit: The unit of the axis that it was made on, "cm-1", "nm" or "pixel". A spectrum in another unit is
            refused. None accepts any.
    """

    peaks: tuple[PeakGuess, ...]
    background: int | str | tuple[int | str, ...] | None = 2
    x_range: tuple[float, float] | None = None
    method: str | tuple[str, ...] = "marquardt"
    errors: str = "covariance"
    version: Literal[1] = 1
    unit: Unit | None = None

    def fitting_order(self) -> list[int]:
        """Order the peaks by their start position, as the curves of the fitted model are.

        Returns:
            The indices into `peaks`, in that order.
        """
        positions = [guess.position for guess in self.peaks]
        return sorted(range(len(positions)), key=positions.__getitem__)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON.

        Args:
            path: The file to write. One that exists is replaced.

        Raises:
            InputError: If a field has the wrong type, or the file cannot be written.
        """
        save_json(path, self, "model")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "FitModel":
        """Read a model from a JSON file, and check all that can be checked without a spectrum.

        Args:
            path: The file to read.

        Returns:
            The model.

        Raises:
            InputError: If the file cannot be read, exceeds 50 MB, or holds an unknown field or name or an
                invalid value.
        """
        return load_json(path, cls, "model", _MAX_FILE_BYTES, check_model)


def check_unit(model: FitModel, unit: str) -> None:
    """Raise InputError if the model was made on an axis in another unit."""
    if model.unit not in (None, unit):
        raise InputError(f"the model is in {model.unit}, so it cannot fit spectra in {unit}")


def check_model(model: FitModel) -> None:
    """Raise InputError at the first thing that is wrong with a model."""
    for guess in model.peaks:
        check_guess(guess, model.peaks)
    if not background_terms(model.background) and not model.peaks:
        raise InputError("there is nothing to fit; give a peak or a background")
    method_chain(model.method)
    if model.errors not in ERRORS:
        raise unknown_name("kind of errors", str(model.errors), ERRORS)
    if model.x_range is not None:
        check_range(model.x_range)
