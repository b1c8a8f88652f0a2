"""The mean spectrum of a region of a map, or of a stretch of time."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import sqlalchemy as sa

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum, aligned, with_values
from ramand.daemon.store import tables
from ramand.daemon.store.reading import browsing, queries
from ramand.daemon.store.reading.queries import Selection

_SPOILING = PointFlag.SATURATED | PointFlag.PLASMA | PointFlag.MASKED  # one such value makes the mean wrong
_BITS = np.array([*PointFlag], np.uint8)[:, None]
_SHOWS_SIGMAS = 2.0
_SHARED_FACTS = ("instrument", "measurement", "sample", "laser_nm", "source")


def stored_mean(connection: sa.Connection, wanted: Selection) -> Spectrum:
    """Of spectra that share runs, the latest counts, so that no run counts twice."""
    ends = tables.spectra.c.first_run_id, tables.spectra.c.last_run_id
    seqs, subjects, before_run = set(), set(), np.inf
    for row in reversed(connection.execute(queries.select_spectra(wanted, *ends)).all()):
        subjects.add((row.instrument, row.sample))
        if row.last_run_id < before_run:
            seqs.add(row.seq)
            before_run = row.first_run_id
    if len(subjects) > 1 and wanted.measurements is None:
        raise InputError(
            "those spectra are of several samples or instruments; name a measurement or a sample"
        )
    mean = mean_of(each for each in browsing.load_spectra(connection, wanted) if each.metadata["seq"] in seqs)
    return mean.replace(metadata=mean.metadata | ({"region": dict(wanted.region)} if wanted.region else {}))


def mean_of(spectra: Iterable[Spectrum]) -> Spectrum:
    """Each counts alike, on the axis of the first. Those that a map has skipped are left out.

    A repaired point counts as repaired, since leaving a bright spectrum out at one point would cut a notch.
    """
    measured = (spectrum for spectrum in spectra if spectrum.usable.any())
    if (first := next(measured, None)) is None:
        raise InputError("no stored spectrum lies in that region or stretch of time")
    total, variance, flagged = first.y.copy(), first.sigma**2, (first.flags & _BITS > 0).astype(int)
    count, facts, doubted = 1, _Facts(first.metadata), _doubted(first)
    for spectrum in measured:
        row = aligned(spectrum, first)
        total += row.y
        variance += row.sigma**2
        flagged += row.flags & _BITS > 0
        doubted += _doubted(row)
        count += 1
        facts.add(spectrum.metadata)
    is_kept = flagged > np.where(_BITS & _SPOILING, 0, count / 2)
    is_kept |= (_BITS == PointFlag.DOUBTFUL_SPIKE) & (doubted > _SHOWS_SIGMAS * np.sqrt(variance))
    mean = first.replace(flags=(_BITS * is_kept).sum(0), metadata=facts.of_all() | {"spectra": count})
    return with_values(mean, total / count, np.sqrt(variance) / count)


def _doubted(spectrum: Spectrum) -> FloatArray:
    """How far the points that may be cosmic rays, but were kept, stand above their neighbours."""
    is_sure = spectrum.flags & PointFlag.DOUBTFUL_SPIKE == 0
    points = np.arange(len(spectrum))
    if is_sure.all() or not is_sure.any():
        return np.zeros(points.size)
    return np.asarray(spectrum.y - np.interp(points, points[is_sure], spectrum.y[is_sure]))


class _Facts:
    """What some spectra have in common, and their span of time."""

    def __init__(self, first: dict[str, Any]) -> None:
        self._shared = {name: first[name] for name in _SHARED_FACTS if name in first}
        self._conditions = first.get("conditions", {})
        self._flags: set[str] = set()
        self._times: list[str] = []
        self.add(first)

    def add(self, facts: dict[str, Any]) -> None:
        self._shared = _common(self._shared, facts)
        self._conditions = _common(self._conditions, facts.get("conditions", {}))
        self._flags.update(facts.get("flags", ()))
        self._times += [facts["time"]] if "time" in facts else []

    def of_all(self) -> dict[str, Any]:
        span = {"since": min(self._times), "time": max(self._times)} if self._times else {}
        return self._shared | span | {"conditions": self._conditions, "flags": sorted(self._flags)}


def _common(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in first.items() if second.get(name) == value}
