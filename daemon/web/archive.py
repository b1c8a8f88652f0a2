"""What the page reads from the database, for the live view and for history alike."""

import threading
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any

import msgspec
import numpy as np

from ramand.analysis.core.point_arrays import CHANGED
from ramand.analysis.plots.removed import removed_points
from ramand.daemon.results.page_queries import PageQueries
from ramand.daemon.settings.differences import differences
from ramand.daemon.store.tables import LIVE
from ramand.daemon.values.interface import DerivedValue, TrackedPeak

from . import curves
from .endpoints import Id

_SHOWN_FACTS = ("instrument", "seq", "measurement", "sample", "time", "runs", "flags")
_MOST_TRACK_POINTS = 512
_MOST_WATERFALL_ROWS = 64
_MOST_WATERFALL_POINTS = 1024


class Stored(msgspec.Struct, frozen=True, kw_only=True):
    """Whose results are asked for."""

    instrument: str
    analysis: str = LIVE


class OneSpectrum(Stored, frozen=True, kw_only=True):
    seq: Id
    raw: bool = False


class OverTime(Stored, frozen=True, kw_only=True):
    measurement: Id
    after: Id = 0  # the last seq that the browser has
    with_earlier: bool = False


class Listing(msgspec.Struct, frozen=True):
    analysis: str = LIVE


class Near(msgspec.Struct, frozen=True):
    near: float
    within: Annotated[float, msgspec.Meta(ge=0)] = 5.0
    analysis: str = LIVE


class Archive:
    """Answers the page's requests for stored results. It is safe to use from several threads."""

    def __init__(self, database: str) -> None:
        self.database = database
        self._opened: dict[tuple[str | None, str], PageQueries] = {}
        self._lock = threading.Lock()
        # Several browsers ask for the same spectrum. The label changes when it is renamed or deleted.
        self._labelled_spectrum = lru_cache(4)(lambda asked, label: self._spectrum(asked))
        self._difference = lru_cache(1024)(lambda results, *ids: differences(*map(results.recipe, ids)))

    def of(self, instrument: str | None, analysis: str = LIVE) -> PageQueries:
        with self._lock:
            if (key := (instrument, analysis)) not in self._opened:
                self._opened[key] = PageQueries(self.database, instrument=instrument, analysis=analysis)
            return self._opened[key]

    def close(self) -> None:
        with self._lock:
            for results in self._opened.values():
                results.close()

    def measurements(self, asked: Listing) -> dict[str, Any]:
        """Those that have spectra, the newest first, and the names of all analyses."""
        results = self.of(None, asked.analysis)
        rows = [row for row in reversed(results.measurements()) if row["spectra"]]
        return {"rows": rows, "analyses": results.analyses()}

    def near(self, asked: Near) -> list[int]:
        """The numbers of the measurements that have a peak there."""
        rows = self.of(None, asked.analysis).samples_near(asked.near, asked.within)
        return [row["measurement"] for row in rows]

    def spectrum(self, asked: OneSpectrum) -> dict[str, Any]:
        rows = self.of(asked.instrument, asked.analysis).times_of([asked.seq])
        return self._labelled_spectrum(asked, tuple((row["sample"], row["time"]) for row in rows))

    def tracks(self, asked: OverTime) -> dict[str, Any]:
        results = self.of(asked.instrument, asked.analysis)
        seqs, answer = _thinned(results, asked, _MOST_TRACK_POINTS)
        chain = results.chain(asked.measurement)  # other samples may lie between the parts of a resumed map
        rows: dict[int, dict[str, Any]] = {
            row["seq"]: {name: row[name] for name in ("seq", "time", "unit")} | {"peaks": {}, "derived": {}}
            for row in results.times_of(seqs)
            if row["measurement"] in chain
        }
        for peak in results.peaks_of(list(rows)):
            rows[peak["seq"]]["peaks"][peak["track"]] = _own_fields(peak)
        for found in results.derived_of(list(rows)):
            rows[found["seq"]]["derived"][found["name"]] = {
                key: found[key] for key in DerivedValue.__struct_fields__
            }
        changes = [
            {"seq": seq, "text": self._difference(results, before, after)}
            for (_, before), (seq, after) in pairwise(results.recipes(asked.measurement))
            if before != after and seq > answer["first"]
        ]
        return answer | {"rows": list(rows.values()), "changes": changes}

    def waterfall(self, asked: OverTime) -> dict[str, Any]:
        results = self.of(asked.instrument, asked.analysis)
        seqs, answer = _thinned(results, asked, _MOST_WATERFALL_ROWS)
        rows = [
            {"seq": seq, "time": spectrum.metadata["time"], "unit": spectrum.unit}
            | curves.binned(spectrum, _MOST_WATERFALL_POINTS)
            for seq in seqs
            for spectrum in results.spectra(from_seq=seq, to_seq=seq)
        ]
        return answer | {"rows": rows}

    def _spectrum(self, asked: OneSpectrum) -> dict[str, Any]:
        results, seq = self.of(asked.instrument, asked.analysis), asked.seq
        spectrum, fits = results.spectrum(seq), results.fits(seq)
        facts = spectrum.metadata
        raw = results.uncleaned(seq) if asked.raw or (spectrum.flags & CHANGED).any() else None
        dof = sum(fit.dof for fit in fits)
        return {name: facts[name] for name in _SHOWN_FACTS} | {
            "analysis": asked.analysis,
            "conditions": facts.get("conditions", {}),
            "identity": facts.get("identity"),
            "unexplained_cm1": facts.get("unexplained_cm1", ()),
            "points": curves.points(spectrum),
            "fits": [
                curves.fitted(spectrum, fit.model, x_range)
                for fit, x_range in zip(fits, results.fitted_ranges(seq), strict=True)
            ],
            "reduced_chi2": sum(fit.chi2 or np.nan for fit in fits) / dof if dof else None,
            "peaks": [_own_fields(peak) for peak in results.peaks_of([seq])],
            "derived": results.derived_of([seq]),
            "raw": curves.points(raw) | {"runs": raw.metadata["runs"]} if raw and asked.raw else None,
            "removed": removed_points(spectrum, raw)._asdict() if raw else None,
        }


def _thinned(results: PageQueries, asked: OverTime, most: int) -> tuple[range, dict[str, int]]:
    """Every `stride`-th spectrum. The stride only doubles, so the browser can thin what it already has."""
    span = results.span(asked.measurement, with_earlier=asked.with_earlier)
    stride = 1 << (max(len(span) - 1, 0) // most).bit_length()
    seqs = span[::stride]
    unseen = seqs[max(0, (asked.after - span.start) // stride + 1) :]
    return unseen, {"first": span.start, "last": span.stop - 1, "stride": stride}


def _own_fields(peak: dict[str, Any]) -> dict[str, Any]:
    return {name: peak[name] for name in TrackedPeak.__struct_fields__}
