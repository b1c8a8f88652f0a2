"""What every `[derived.NAME]` table shares, and the part of those that work from peaks."""

import itertools
import math
from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

import msgspec
from msgspec import Meta

from ramand.analysis.core.errors import InputError
from ramand.analysis.tools.physics import RUBY_AMBIENT_NM
from ramand.daemon.core.validation import Finite, Positive

from .interface import DerivedValue, Finished, TrackedPeak

Estimate = tuple[float, float | None]  # a value and its standard error

SIGNAL_UNIT = "arb. units"

_SLIVER = 0.1  # of a band's height; a lower peak at its top is a part of its shape
_APART_FWHM = 1.5  # times the sum of two widths; beyond this their fits hardly affect each other


class Watch(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """When a named value raises an event. It is a `[watch.NAME]` table, and part of every rule."""

    min: Finite | None = None
    max: Finite | None = None
    end_point: bool = False
    end_within: Annotated[float, Meta(gt=0, le=0.1)] = 0.03  # with more, noise alone could pass for a change


class Rule(Watch, frozen=True, kw_only=True, tag_field="kind"):
    """One derived value. A subclass's `tag` is its `kind`, and its fields are its settings."""

    def derive(self, finished: Finished) -> DerivedValue:
        """It is null, and never an error, where the spectrum does not give it."""
        raise NotImplementedError


class PeakRule(Rule, frozen=True, kw_only=True):
    """A value from the peaks near some positions, whose flags it inherits."""

    peak_counts: ClassVar[range] = range(1, 2)

    peaks: Annotated[tuple[Finite, ...], Meta(min_length=1, max_length=50)]
    of: Literal["position", "height", "fwhm", "area"] | None = None
    within: Positive | None = None
    ambient_nm: Positive = RUBY_AMBIENT_NM

    def __post_init__(self) -> None:
        if len(self.peaks) not in self.peak_counts:
            kind, needed = self.__struct_config__.tag, self.peak_counts[0]
            raise ValueError(f"a {kind} takes {needed} in peaks, not {len(self.peaks)}")

    def derive(self, finished: Finished) -> DerivedValue:
        wanted = self.chosen_peaks(finished)
        chosen = [peak for peak in wanted if peak]
        flags = tuple(dict.fromkeys(flag for peak in chosen for flag in peak.flags))
        unknown = DerivedValue(None, None, flags, self.unit(finished.spectrum.unit))
        if len({peak.track for peak in chosen}) < len(wanted):
            return unknown
        try:
            value, error = self.evaluate(chosen, finished)
        except (InputError, ZeroDivisionError):
            return unknown
        return DerivedValue(value, error or None, flags, unknown.unit) if math.isfinite(value) else unknown

    def chosen_peaks(self, finished: Finished) -> list[TrackedPeak | None]:
        return [self.peak_near(position, finished.peaks) for position in self.peaks]

    def evaluate(self, peaks: list[TrackedPeak], finished: Finished) -> Estimate:
        """Raises InputError or ZeroDivisionError where there is no value."""
        raise NotImplementedError

    def unit(self, axis_unit: str) -> str:
        """It is empty for a pure number."""
        return ""

    def peak_near(self, position: float, peaks: Sequence[TrackedPeak]) -> TrackedPeak | None:
        """The tallest `within` that distance; or else the nearest that has the position within its width."""
        near = [peak for peak in peaks if abs(peak.position - position) <= (self.within or peak.fwhm)]
        if self.within:
            return max(near, key=lambda peak: peak.height, default=None)
        top = max((peak.height for peak in near if abs(peak.position - position) < peak.fwhm / 2), default=0)
        near = [peak for peak in near if not 0 < peak.height < _SLIVER * top]
        return min(near, key=lambda peak: abs(peak.position - position), default=None)


def quantities(peaks: Sequence[TrackedPeak], name: str) -> list[float]:
    """Raises InputError if a peak lacks it, as a Fano line does an area."""
    values = [getattr(peak, name) for peak in peaks]
    if None in values:
        raise InputError(f"a peak has no {name}")
    return values


def propagated(peaks: Sequence[TrackedPeak], name: str, slopes: Sequence[float]) -> float | None:
    """The error of a value that has these slopes in that quantity of each peak."""
    errors = [getattr(peak, f"{name}_err") for peak in peaks]
    if None in errors:
        return None
    terms = [abs(slope * error) for slope, error in zip(slopes, errors, strict=True)]
    variance = sum(term**2 for term in terms)
    # Overlapping peaks have correlated errors; taking the worst case keeps the stated one honest.
    for (a, term_a), (b, term_b) in itertools.combinations(zip(peaks, terms, strict=True), 2):
        if abs(a.position - b.position) < _APART_FWHM * (a.fwhm + b.fwhm):
            variance += 2 * term_a * term_b
    return math.sqrt(variance)
