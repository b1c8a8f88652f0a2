"""A band's integral above a straight line, alone or over another's."""

from ramand.analysis.core.errors import InputError
from ramand.analysis.tools.areas import band_integral
from ramand.daemon.core.validation import Finite

from .data_flags import data_flags
from .interface import DerivedValue, Finished
from .rule import SIGNAL_UNIT, Rule


class Integral(Rule, frozen=True, kw_only=True, tag="integral"):
    range: tuple[Finite, Finite]
    over: tuple[Finite, Finite] | None = None

    def __post_init__(self) -> None:
        if any(low >= high for low, high in self.spans):
            raise ValueError("range and over must be [low, high]")

    @property
    def spans(self) -> list[tuple[float, float]]:
        return [self.range, self.over] if self.over else [self.range]

    def derive(self, finished: Finished) -> DerivedValue:
        flags = data_flags(finished, self.spans)
        unit = "" if self.over else f"{SIGNAL_UNIT} {finished.spectrum.unit}"
        try:
            value, error = band_integral(finished.spectrum, self.range, self.over)
        except InputError:
            return DerivedValue(None, None, flags, unit)
        return DerivedValue(value, error or None, flags, unit)
