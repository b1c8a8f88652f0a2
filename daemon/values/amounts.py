"""The amount of each of the recipe's references."""

from collections.abc import Mapping
from functools import cached_property

from ramand.analysis.chemometrics.references import References
from ramand.analysis.processing.steps import Operand

from .interface import DerivedValue, Finished, Values


class ReferenceAmounts:
    step = "references"

    def __init__(self, spectra: Mapping[str, Operand], relative_to: str | None) -> None:
        self._spectra, self._relative_to = spectra, relative_to

    @cached_property
    def references(self) -> References:
        return References({name: each.as_spectrum() for name, each in self._spectra.items()})

    def values(self, finished: Finished) -> Values:
        if not finished.spectrum.usable.any():
            return Values({})
        found = self.references.amounts(finished.spectrum, self._relative_to)
        named = {f"amount of {name}": DerivedValue(*amount) for name, amount in found.of.items()}
        return Values(named | {"unexplained by references": DerivedValue(*found.unexplained)})
