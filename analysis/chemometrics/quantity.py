"""What training found out about one quantity."""

from typing import Literal

import msgspec
import numpy as np

from ramand.analysis.core.arrays import FloatArray

from .rounding import Numbers

Verdict = Literal["good", "rough", "not predictable"]

DIVISORS = (
    "as measured",
    "over its bands",
    "over its steady bands",
    "over its steadiest narrow band",
    "over what the known values do not change",
)
_GOOD, _ROUGH = 0.9, 0.5  # the share of the variance that is explained
_SUSPECT_SIGMAS = 4.0
_FEWEST_ALIKE = 15
_SIGMAS_OF_FOUR_FIFTHS = 1.2816  # within which that share of a normal distribution lies


class Quantity(msgspec.Struct, frozen=True, kw_only=True):
    """One quantity of a `ConcentrationModel`, and how well it predicted samples that were left out.

    Attributes:
        unit: The unit of the known values, or "" if none was given.
        samples: The sample of each training spectrum for which this quantity was known.
        known: The known value for each of them.
        predicted: The prediction for each, from a model that was chosen and fitted without its sample.
        error: The stated error of a prediction. It is `rms_error`, raised by Student's t for few samples.
        method: The pretreatment and range that did best, in words. The model averages it with the next best.
        weights: For each divisor of the model, the weight of each cell.
        offset: What is added to the weighted sums.
    """

    unit: str
    samples: tuple[str, ...]
    known: Numbers
    predicted: Numbers
    error: float
    method: str
    weights: tuple[Numbers, ...]
    offset: float

    def __post_init__(self) -> None:
        if not len(self.samples) == len(self.known) == len(self.predicted) or len(set(self.known)) < 2:
            raise ValueError("a quantity needs several known values, each with its sample and prediction")

    @property
    def rms_error(self) -> float:
        """The root mean square of the misses on left-out samples."""
        return float(np.sqrt(np.mean(self._misses**2)))

    @property
    def explained(self) -> float:
        """The share of the known values' variance that the predictions explain, also called Q squared."""
        return float(1 - self.rms_error**2 / np.var(self.known))

    @property
    def verdict(self) -> Verdict:
        """It is "good" from an `explained` of 0.9, "rough" from 0.5, and else "not predictable"."""
        return (
            "good" if self.explained >= _GOOD else "rough" if self.explained >= _ROUGH else "not predictable"
        )

    @property
    def suspects(self) -> dict[str, tuple[float, float]]:
        """The known and predicted value of each sample that is missed by over four times the usual miss."""
        names, rows = np.unique(self.samples, return_inverse=True)
        known, misses = (np.bincount(rows, each) / np.bincount(rows) for each in (self.known, self._misses))
        usual = np.full(known.size, max(np.quantile(abs(misses), 0.8), 1e-3 * known.std()))
        # Misses often grow with the amount, so that of like samples counts if it is larger.
        for like in np.array_split(known.argsort(), min(max(known.size // _FEWEST_ALIKE, 1), 5)):
            usual[like] = usual[like].clip(np.quantile(abs(misses[like]), 0.8))
        usual /= _SIGMAS_OF_FOUR_FIFTHS
        return {
            str(names[row]): (float(known[row]), float(known[row] + misses[row]))
            for row in np.argsort(-abs(misses))
            if abs(misses[row]) > _SUSPECT_SIGMAS * usual[row]
        }

    @property
    def _misses(self) -> FloatArray:
        return np.subtract(self.predicted, self.known)
