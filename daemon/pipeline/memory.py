"""What an analysis must remember, beside its results, to go on after a stop."""

import logging
from collections.abc import Iterable
from operator import is_

import msgspec

from ramand.analysis.fitting.automatic.live import LiveFitter
from ramand.analysis.fitting.automatic.model import BandModel
from ramand.daemon.messages.schema import TrackedPeak
from ramand.daemon.settings.schema import FitSettings

from .fitters import automatic_ranges, region_fitters
from .tracks import Pin, Tracker

log = logging.getLogger(__name__)


class RegionModels(msgspec.Struct, frozen=True):
    range: tuple[float, float] | None
    models: tuple[BandModel, ...]


class Memory(msgspec.Struct, frozen=True):
    """A stored measurement is learned anew when it is resumed, so it has pins and no `regions`."""

    pins: tuple[Pin, ...] = ()
    regions: dict[int, RegionModels] = {}

    @classmethod
    def from_json(cls, text: str | None) -> "Memory":
        """One that cannot be read is empty: the bands are then learned again, and tracked by position."""
        try:
            return msgspec.json.decode(text or "{}", type=cls)
        except msgspec.DecodeError as error:
            log.warning("the stored model cannot be read, so the bands are learned again: %s", error)
            return cls()

    def to_json(self) -> str:
        return msgspec.json.encode(self).decode()


class LiveMemory:
    """The fitters and the tracker of a live measurement, which go on from a stored memory."""

    def __init__(self, settings: FitSettings, last_seen: Iterable[TrackedPeak], stored: Memory) -> None:
        self._ranges = automatic_ranges(settings)
        # A band's number means something only beside its models, and those only on their own range.
        kept = {
            number: region.models
            for number, region in stored.regions.items()
            if region.models and (number, region.range) in self._ranges.items()
        }
        self._live = {number: LiveFitter(kept.get(number, ())) for number in self._ranges}
        self.fitters = region_fitters(settings, self._live)
        pins = [pin for pin in stored.pins if pin.region in kept]
        self.tracker = Tracker(((peak.track, peak) for peak in last_seen), pins)
        self._told_pins: tuple[Pin, ...] = ()
        self._told_models: list[BandModel] = []

    def news(self) -> Memory | None:
        """The memory, unless it is as it was when last asked for."""
        pins, models = self.tracker.pins, [model for live in self._live.values() for model in live.models]
        told = self._told_models
        if pins == self._told_pins and len(models) == len(told) and all(map(is_, models, told)):
            return None
        self._told_pins, self._told_models = pins, models
        regions = {
            number: RegionModels(self._ranges[number], live.models) for number, live in self._live.items()
        }
        return Memory(pins, regions)
