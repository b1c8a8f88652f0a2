"""What an analysis must remember, beside its results, to go on after a stop."""

import logging
from collections.abc import Iterable
from operator import is_

import msgspec

from ramand.analysis.fitting.automatic.live import LiveFitter
from ramand.analysis.fitting.automatic.model import BandModel
from ramand.analysis.fitting.model.fit_model import FitModel
from ramand.daemon.settings.schema import FitSettings
from ramand.daemon.values.interface import TrackedPeak

from .fitters import automatic_ranges, region_fitters
from .tracks import Pin, Tracker

log = logging.getLogger(__name__)


class RegionModels(msgspec.Struct, frozen=True):
    range: tuple[float, float] | None
    models: tuple[BandModel, ...]


class Followed(msgspec.Struct, frozen=True):
    """A region's model as the recipe gives it, and as far as it has been followed."""

    given: FitModel
    latest: FitModel


class Memory(msgspec.Struct, frozen=True):
    """A stored measurement is learned anew when it is resumed, so it has pins and no `regions`."""

    pins: tuple[Pin, ...] = ()
    regions: dict[int, RegionModels] = {}
    names: dict[str, int] = {}  # the tracks of followed peaks
    followed: tuple[Followed, ...] = ()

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
        for fitter in self.fitters:
            same = (each.latest for each in stored.followed if each.given == fitter.given)
            fitter.followed = next(same, fitter.given)
        pins = [pin for pin in stored.pins if pin.region in kept]
        self.tracker = Tracker(((peak.track, peak) for peak in last_seen), pins, stored.names)
        self._told = Memory()

    def news(self) -> Memory | None:
        """The memory, unless it is as it was when last asked for."""
        told, self._told = self._told, self._memory()
        return None if _are_same(told, self._told) else self._told

    def _memory(self) -> Memory:
        regions = {
            number: RegionModels(self._ranges[number], live.models) for number, live in self._live.items()
        }
        followed = (
            Followed(each.given, each.followed) for each in self.fitters if each.given and each.followed
        )
        return Memory(self.tracker.pins, regions, self.tracker.names, tuple(followed))


def _are_same(one: Memory, other: Memory) -> bool:
    """Models are never changed but replaced, and comparing their contents would be slow."""
    first, second = (
        [
            *(model for region in each.regions.values() for model in region.models),
            *(f.latest for f in each.followed),
        ]
        for each in (one, other)
    )
    has_same_tracks = (one.pins, one.names) == (other.pins, other.names)
    return has_same_tracks and len(first) == len(second) and all(map(is_, first, second))
