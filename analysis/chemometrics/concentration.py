"""A model that predicts concentrations from a spectrum, trained on spectra whose concentrations are known."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from operator import truediv
from typing import Literal, NamedTuple, Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum, Unit
from ramand.analysis.formats.json_files import load_json, save_json

from .cells import FEWEST_CELLS, Cells
from .likeness import Likeness
from .prediction import OUTSIDE_MODEL, Prediction
from .progress import Progress
from .quantity import Quantity
from .rounding import WEIGHT_DIGITS, Numbers, stored

_LARGEST_FILE_BYTES = 2**25
_BEYOND_KNOWN = 0.25  # of their range; a value further out than this and two errors is an extrapolation


class _Output(NamedTuple):
    name: str
    error: float
    flags: tuple[str, ...]
    unit: str
    offset: float
    limits: tuple[float, float]
    is_absolute: bool


class ConcentrationModel(msgspec.Struct, frozen=True, kw_only=True, dict=True):
    """Predicts quantities, such as concentrations, from a whole spectrum. Make one with `train` or `load`.

    Attributes:
        format: It tells this file from other JSON.
        version: The version of the file format.
        unit: The unit of the spectra's axis.
        edges: The edges of the cells over which a spectrum is averaged.
        divisors: The weights of the cells that give a spectrum's strength, in several ways.
        strengths: The usual limits of the first of those.
        likeness: What a spectrum is compared with, to tell whether it is like the training set.
        quantities: Each `Quantity` by its name, with its error on left-out samples.
    """

    format: Literal["ramand-concentration-model"] = "ramand-concentration-model"
    version: Literal[1] = 1
    unit: Unit
    edges: Numbers
    divisors: tuple[Numbers, ...]
    strengths: tuple[float, float]
    likeness: tuple[Likeness, ...]
    quantities: dict[str, Quantity]

    def __post_init__(self) -> None:
        count, each = len(self.edges) - 1, self.quantities.values()
        rows = [*self.divisors, *(row for quantity in each for row in quantity.weights)]
        if (
            count < FEWEST_CELLS // 2
            or not self.divisors
            or not (np.diff(self.edges) > 0).all()
            or {len(quantity.weights) for quantity in each} != {len(self.divisors) + 1}
            or {len(row) for row in rows} != {count}
            or not all(likeness.suits(count) for likeness in self.likeness)
        ):
            raise InputError("the model's cells and weights do not fit together")

    @classmethod
    def train(
        cls,
        spectra: Sequence[Spectrum],
        amounts: Mapping[str, ArrayLike],
        samples: ArrayLike | None = None,
        *,
        units: Mapping[str, str] | None = None,
        progress: Progress | None = None,
    ) -> Self:
        """Train a model, choosing its pretreatment, range and complexity by leaving out each sample.

        Args:
            spectra: The spectra, in one unit. The model covers the range that they share.
            amounts: For each quantity, its value in each spectrum, with NaN or None where that is unknown.
            samples: A name or number for each spectrum, which is the same for repeats of one sample. By
                default, spectra whose values are all equal count as repeats.
            units: The units of the quantities.
            progress: It is given the steps of the work and their number, and yields them as it shows them.

        Returns:
            The model. Look at the `verdict` and `suspects` of each of its `quantities`.

        Raises:
            InputError: If a quantity is known for fewer than six samples or never changes, the lengths
                differ, or the spectra share no range.
        """
        from .likeness_limits import learn_likeness, strength_limits  # only training pays for SciPy
        from .training import trained, training_set

        data = training_set(spectra, amounts, samples)
        divisors, quantities = trained(data, units or {}, progress)
        return cls(
            unit=data.cells.unit,
            edges=tuple(data.cells.edges.tolist()),
            divisors=tuple(stored(row, WEIGHT_DIGITS) for row in divisors),
            strengths=strength_limits(data.rows @ divisors[0], data.samples()),
            likeness=learn_likeness(data.rows, data.samples()),
            quantities=quantities,
        )

    def predict(self, spectrum: Spectrum) -> dict[str, Prediction]:
        """Predict each quantity.

        Args:
            spectrum: A spectrum that was measured and corrected as the training spectra were.

        Returns:
            Each `Prediction` by the name of its quantity.

        Raises:
            InputError: If the spectrum is in another unit, does not cover the model's range, or has hardly
                any usable point.
        """
        row = self.cells.means(spectrum)
        (_, *strengths), *sums = self._weights.dot(row).reshape(-1, len(self.divisors) + 1).tolist()
        divisors = [1.0, *(each or 1.0 for each in strengths)]
        is_alike = strengths[0] > 0 and all(each.holds_for(row) for each in self.likeness)
        is_as_strong = self.strengths[0] <= divisors[1] <= self.strengths[1]
        found = {}
        for output, its_own in zip(self._outputs, sums, strict=True):
            value = output.offset + sum(map(truediv, its_own, divisors))
            is_inside = is_alike and output.limits[0] <= value <= output.limits[1]
            doubts = () if is_inside and (is_as_strong or not output.is_absolute) else (OUTSIDE_MODEL,)
            found[output.name] = Prediction(value, output.error, output.flags + doubts, output.unit)
        return found

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, which `load` reads.

        Args:
            path: The file to write or overwrite.

        Raises:
            InputError: If the file cannot be written.
        """
        save_json(path, self, "concentration model")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model that `save` wrote.

        Args:
            path: The JSON file.

        Returns:
            The model.

        Raises:
            InputError: If the file cannot be read, exceeds 32 MB, or is not such a model of this version.
        """
        return load_json(path, cls, "concentration model", _LARGEST_FILE_BYTES)

    @cached_property
    def cells(self) -> Cells:
        """The `edges` with their unit."""
        return Cells(self.unit, np.array(self.edges))

    @cached_property
    def _weights(self) -> FloatArray:
        """A block with a row for each divisor: first of the divisors themselves, then of each quantity."""
        rows = [row for quantity in self.quantities.values() for row in quantity.weights]
        return np.array([np.zeros(len(self.edges) - 1), *self.divisors, *rows])

    @cached_property
    def _outputs(self) -> list[_Output]:
        return [_output(name, quantity) for name, quantity in self.quantities.items()]


def _output(name: str, quantity: Quantity) -> _Output:
    low, high = min(quantity.known), max(quantity.known)
    margin = _BEYOND_KNOWN * (high - low) + 2 * quantity.error
    flags = ("poor-model",) if quantity.verdict == "not predictable" else ()
    limits = low - margin, high + margin
    return _Output(
        name, quantity.error, flags, quantity.unit, quantity.offset, limits, any(quantity.weights[0])
    )
