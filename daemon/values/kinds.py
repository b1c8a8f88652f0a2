"""The kinds of `[derived.NAME]` table."""

from collections.abc import Mapping
from dataclasses import dataclass

from . import difference, integral, ratio, ruby_pressure, share, temperature
from .interface import Finished, Values

Derived = (
    ratio.Ratio
    | difference.Difference
    | share.Share
    | integral.Integral
    | ruby_pressure.RubyPressure
    | temperature.Temperature
)  # fmt: skip


@dataclass
class DerivedValues:
    """The values that a recipe names."""

    rules: Mapping[str, Derived]
    step: str = "derived"

    def values(self, finished: Finished) -> Values:
        return Values({name: rule.derive(finished) for name, rule in self.rules.items()})
