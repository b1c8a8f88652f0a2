"""A value of each spectrum with its conditions. Server and browser each read only what is new to them."""

import threading
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from ramand.daemon.results.maps import lay_out
from ramand.daemon.results.readings import Observable, Reading
from ramand.daemon.store.tables import GRID_GIVEN

from .archive import Archive, OfMeasurement
from .endpoints import Id

_MOST_ROWS = 100_000
_PORTION = 10_000


class ByCondition(OfMeasurement, frozen=True, kw_only=True):
    track: int | None = None
    near: float | None = None
    within: float | None = None
    quantity: str = "position"
    derived: str | None = None
    skip: Id = 0  # how many rows the browser has


@dataclass
class _Gathered:
    readings: list[Reading] = field(default_factory=list)
    layout: dict[str, Any] | None = None


class ConditionRows:
    """Answers the page's requests for values by condition. It is safe to use from several threads."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._lock = threading.Lock()
        self._gathered = lru_cache(4)(lambda results, chain, grid, what: _Gathered())

    def rows(self, asked: ByCondition) -> dict[str, Any]:
        """A row is a seq, a value, its error, the conditions, the axis unit and the value's flags.

        Only a map has a layout. `grid` says when it was last given one, which changes all its rows.
        """
        what = Observable(
            track=asked.track,
            near=asked.near,
            within=asked.within,
            quantity=asked.quantity,
            derived=asked.derived,
        )
        results = self._archive.of(asked.instrument, asked.analysis)
        chain = results.chain(asked.measurement)
        grid = next((event["time"] for event in results.last_events(1, chain, [GRID_GIVEN])), None)
        with self._lock:
            gathered = self._gathered(results, chain, grid, what)
            readings = gathered.readings
            most = min(_PORTION, _MOST_ROWS - len(readings))
            if new := results.readings_after(readings[-1].seq if readings else 0, chain, what, most):
                readings += new
                gathered.layout = _layout(readings)
            portion = readings[asked.skip : asked.skip + _PORTION]
            has_flags = portion and what.derived is not None
            flags = results.derived_flags(what.derived, portion[0].seq, portion[-1].seq) if has_flags else {}
            rows = [(*each[:5], flags.get(each.seq, ())) for each in portion]
            return {
                "chain": chain,
                "grid": grid,
                "rows": rows,
                "layout": gathered.layout,
                "has_more": len(rows) == _PORTION,
                "is_cut": len(readings) == _MOST_ROWS,
            }


def _layout(readings: list[Reading]) -> dict[str, Any] | None:
    if (found := lay_out(readings)) is None:
        return None
    return {"names": list(found.axes), "levels": list(found.axes.values()) if found.is_grid else None}
