"""What the page reads from the database, for the live view and for history alike."""

import threading
from functools import lru_cache
from itertools import pairwise
from operator import itemgetter
from typing import Annotated, Any

import msgspec
import numpy as np

from ramand.analysis.core.point_arrays import CHANGED
from ramand.analysis.plots.removed import removed_points
from ramand.daemon.messages.schema import LASER_OFF, SIGNAL_LOST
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
_MOST_EVENTS = 100


class Stored(msgspec.Struct, frozen=True, kw_only=True):
    """Whose results are asked for."""

    instrument: str
    analysis: str = LIVE


class OneSpectrum(Stored, frozen=True, kw_only=True):
    seq: Id
    raw: bool = False


class OfMeasurement(Stored, frozen=True, kw_only=True):
    measurement: Annotated[int, msgspec.Meta(ge=0, lt=2**31)]


class OverTime(OfMeasurement, frozen=True, kw_only=True):
    after: Id = 0  # the last seq that the browser has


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
        # Several browsers ask for the same spectrum. The label changes when it is edited or deleted.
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
        firsts, last = results.first_measurements(), results.last_events(1)
        return {
            "rows": [row | {"chain": firsts.get(row["measurement"], row["measurement"])} for row in rows],
            "analyses": results.analyses(),
            "last_event": last[0] if last else None,
        }

    def events(self, asked: OfMeasurement) -> list[dict[str, Any]]:
        """The latest of a measurement's chain."""
        results = self.of(asked.instrument, asked.analysis)
        return results.last_events(_MOST_EVENTS, results.chain(asked.measurement))

    def near(self, asked: Near) -> list[int]:
        """The numbers of the measurements that have a peak there."""
        rows = self.of(None, asked.analysis).samples_near(asked.near, asked.within)
        return [row["measurement"] for row in rows]

    def spectrum(self, asked: OneSpectrum) -> dict[str, Any]:
        rows = self.of(asked.instrument, asked.analysis).times_of([asked.seq])
        return self._labelled_spectrum(asked, repr(rows))

    def tracks(self, asked: OverTime) -> dict[str, Any]:
        """Of the whole chain and without the spectra that had no light, as `ramand plot` draws them."""
        results = self.of(asked.instrument, asked.analysis)
        chain = results.chain(asked.measurement)  # other samples may lie between the parts of a resumed map
        seqs, answer = _thinned(results.span(chain), asked.after, _MOST_TRACK_POINTS)
        spectra = [row for row in results.times_of(seqs) if row["measurement"] in chain]
        rows: dict[int, dict[str, Any]] = {
            row["seq"]: {name: row[name] for name in ("seq", "time", "unit")}
            | {"peaks": {}, "derived": {}, "flags": [SIGNAL_LOST] * (SIGNAL_LOST in row["flags"])}
            for row in spectra
        }
        lit = [row["seq"] for row in spectra if LASER_OFF not in row["flags"]]
        for peak in results.peaks_of(lit):
            rows[peak["seq"]]["peaks"][peak["track"]] = _own_fields(peak)
        for found in results.derived_of(lit):
            rows[found["seq"]]["derived"][found["name"]] = {
                key: found[key] for key in DerivedValue.__struct_fields__
            }
        changes = [
            {"seq": seq, "text": self._difference(results, before, after)}
            for (_, before), (seq, after) in pairwise(results.recipes(chain))
            if before != after and seq > answer["first"]
        ]
        marks = sorted([*changes, *results.alarms(chain, _MOST_EVENTS)], key=itemgetter("seq"))
        return answer | {"rows": list(rows.values()), "marks": marks}

    def waterfall(self, asked: OverTime) -> dict[str, Any]:
        results = self.of(asked.instrument, asked.analysis)
        seqs, answer = _thinned(results.span([asked.measurement]), asked.after, _MOST_WATERFALL_ROWS)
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


def _thinned(span: range, after: int, most: int) -> tuple[range, dict[str, int]]:
    """Every `stride`-th spectrum. The stride only doubles, so the browser can thin what it already has."""
    stride = 1 << (max(len(span) - 1, 0) // most).bit_length()
    seqs = span[::stride]
    unseen = seqs[max(0, (after - span.start) // stride + 1) :]
    return unseen, {"first": span.start, "last": span.stop - 1, "stride": stride}


def _own_fields(peak: dict[str, Any]) -> dict[str, Any]:
    return {name: peak[name] for name in TrackedPeak.__struct_fields__}
