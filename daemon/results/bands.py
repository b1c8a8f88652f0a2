"""The bands of some spectra. A band keeps its name where its track has another number."""

from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from ramand.daemon.store import tables
from ramand.daemon.store.reading.queries import Selection, select_spectra, split_flags

from .chains import first_measurements

_FACTS = ("position", "fwhm", "height")
_MOST_DECIMALS = 3
_MOST_SHARED = 0.25  # of a track's spectra; it may have held a stray peak beside the band that it took over


@dataclass(frozen=True)
class Band:
    """The tracks that lie within half a width of each other and seldom occur in one spectrum.

    Attributes:
        name: Its position as text, with as many digits as tell it from the others.
        position: The median position of its most frequent track.
        fwhm: The median width of that track.
        height: The median height of that track.
        unit: The unit of the axis.
        spectra: In how many spectra it was found.
        tracks: Each pair of a measurement and a track number that belongs to it.
        flags: How many of its peaks have each flag.
    """

    name: str
    position: float
    fwhm: float
    height: float
    unit: str
    spectra: int
    tracks: frozenset[tuple[int, int]]
    flags: dict[str, int]

    def __str__(self) -> str:
        return f"{self.name} {self.unit}"


@dataclass
class _Group:
    position: float
    fwhm: float
    height: float
    unit: str
    seqs: dict[int, NDArray[np.float64]]  # by chain
    tracks: set[tuple[int, int]]  # by chain and number
    flags: Counter[str]

    @property
    def spectra(self) -> int:
        return sum(each.size for each in self.seqs.values())

    def takes(self, other: "_Group") -> bool:
        """Join another to it, unless they are found together."""
        ((chain, seqs),) = other.seqs.items()
        own = self.seqs.get(chain, seqs[:0])
        if other.unit != self.unit or (own.size and np.isin(seqs, own).mean() > _MOST_SHARED):
            return False
        self.seqs[chain] = np.union1d(own, seqs)
        self.tracks |= other.tracks
        self.flags += other.flags
        return True


def find_bands(connection: sa.Connection, wanted: Selection) -> list[Band]:
    """By rising position."""
    firsts, spectrum, peak = first_measurements(connection), tables.spectra.c, tables.peaks.c
    columns = (
        spectrum.measurement_id,
        peak.track,
        spectrum.unit,
        peak.flags,
        spectrum.seq,
        *(peak[n] for n in _FACTS),
    )
    query = select_spectra(wanted).join(tables.peaks).with_only_columns(*columns).order_by(None)
    numbers: dict[tuple[int, int, str], array[float]] = defaultdict(lambda: array("d"))
    members: dict[int, set[int]] = defaultdict(set)
    flags: dict[tuple[int, int, str], Counter[str]] = defaultdict(Counter)
    for measurement, track, unit, flagged, *row in connection.execute(
        query.execution_options(yield_per=2000)
    ):
        chain = firsts.get(measurement, measurement)
        members[chain].add(measurement)
        numbers[chain, track, unit].extend(row)
        if flagged:
            flags[chain, track, unit].update(split_flags(flagged))
    tracks = []
    for (chain, track, unit), flat in sorted(numbers.items()):
        seqs, *facts = np.reshape(flat, (-1, len(_FACTS) + 1)).T
        position, fwhm, height = np.median(facts, axis=1).tolist()
        tracks.append(
            _Group(position, fwhm, height, unit, {chain: seqs}, {(chain, track)}, flags[chain, track, unit])
        )
    groups = sorted(_joined(tracks), key=lambda group: (group.unit, group.position))
    return [
        Band(
            name,
            *(group.position, group.fwhm, group.height, group.unit, group.spectra),
            frozenset((each, track) for chain, track in group.tracks for each in members[chain]),
            dict(group.flags.most_common()),
        )
        for name, group in zip(_names(groups), groups, strict=True)
    ]


def position_text(position: float, unit: str, more_decimals: int = 0) -> str:
    """To about a wavenumber."""
    return f"{position:z.{2 * (unit == 'nm') + more_decimals}f}"


def _joined(tracks: list[_Group]) -> list[_Group]:
    """Each, the most frequent first, joins the nearest group that takes it."""
    groups: list[_Group] = []
    shapes = np.empty((2, len(tracks)))
    for track in sorted(tracks, key=lambda each: -each.spectra):
        positions, widths = shapes[:, : len(groups)]
        distances = np.abs(positions - track.position)
        near = np.flatnonzero(distances <= np.minimum(widths, track.fwhm) / 2)
        if not any(groups[k].takes(track) for k in near[np.argsort(distances[near])]):
            shapes[:, len(groups)] = track.position, track.fwhm
            groups.append(track)
    return groups


def _names(groups: list[_Group]) -> list[str]:
    names = [position_text(each.position, each.unit) for each in groups]
    for more in range(1, _MOST_DECIMALS + 2):
        counts = Counter(names)
        for k, (name, each) in enumerate(zip(names, groups, strict=True)):
            if counts[name] > 1:
                names[k] = (
                    position_text(each.position, each.unit, more) if more <= _MOST_DECIMALS else f"{name}_{k}"
                )
    return names
