"""The quantities that the recipe's concentration model predicts."""

from dataclasses import dataclass

import numpy as np

from ramand.analysis.chemometrics.concentration import ConcentrationModel

from .data_flags import data_flags
from .interface import DerivedValue, Finished, Values


@dataclass
class Concentrations:
    model: ConcentrationModel
    step: str = "concentrations"

    def values(self, finished: Finished) -> Values:
        if not np.count_nonzero(finished.spectrum.usable):
            return Values({})
        doubts = data_flags(finished, [(self.model.edges[0], self.model.edges[-1])])
        return Values(
            {
                name: DerivedValue(value, error, flags + doubts, unit)
                for name, (value, error, flags, unit) in self.model.predict(finished.spectrum).items()
            }
        )
