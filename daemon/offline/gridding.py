"""Places for a map whose file holds none. They become conditions of its runs, so every analysis has them."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import sqlalchemy as sa

from ramand.analysis.core.conditions import checked_conditions
from ramand.analysis.core.errors import InputError
from ramand.daemon.results.chains import chain_of
from ramand.daemon.store.database import Database
from ramand.daemon.store.shared_rows import conditions_from_json, conditions_to_json, insert_rows
from ramand.daemon.store.tables import GRID_GIVEN, LIVE, analyses, events, runs, spectra, spectrum_conditions

from .housekeeping import log_event, measurement_row

_AXES = ("x_um", "y_um")

Place = dict[str, float]


@dataclass(frozen=True)
class Grid:
    """The points of a map, and the order in which they were visited."""

    columns: int
    rows: int
    steps_um: tuple[float, float]
    is_serpentine: bool = False
    is_by_columns: bool = False

    def __len__(self) -> int:
        return self.columns * self.rows

    def __str__(self) -> str:
        order = "column by column" if self.is_by_columns else "row by row"
        steps = " by ".join(f"{step:g}" for step in self.steps_um)
        turns = ", back and forth" if self.is_serpentine else ""
        return f"{self.columns} by {self.rows} points in steps of {steps} µm, {order}{turns}"

    def place(self, index: int, origin: Place) -> Place:
        length = self.rows if self.is_by_columns else self.columns
        line, along = divmod(index, length)
        along = length - 1 - along if self.is_serpentine and line % 2 else along
        counts = (line, along) if self.is_by_columns else (along, line)
        return {
            name: round(origin[name] + count * step, 6)
            for name, count, step in zip(_AXES, counts, self.steps_um, strict=True)
        }


def place_spectra(database: Database, measurement: int, grid: Grid) -> None:
    """Each spectrum of the measurement's chain becomes a point, in the daemon's own analysis."""
    with database.writing() as connection:
        row, chain = measurement_row(connection, measurement), chain_of(connection, measurement)
        live = sa.select(analyses).filter_by(instrument_id=row.instrument_id, name=LIVE)
        analysis = connection.execute(live).one()
        if analysis.finished_measurement < max(chain):
            raise InputError(f"measurement {max(chain)} is still open or being analysed; try again later")
        ends = sa.select(spectra.c.first_run_id, spectra.c.last_run_id).order_by(spectra.c.seq)
        ends = ends.where(spectra.c.analysis_id == analysis.id, spectra.c.measurement_id.in_(chain))
        spans = list(connection.execute(ends).tuples())
        if any(later[0] <= earlier[1] for earlier, later in pairwise(spans)):
            raise InputError(f"the spectra of measurement {measurement} share runs, so they are no map")
        _place(connection, measurement, chain, [first for first, _ in spans], grid)


def place_runs(database: Database, measurement: int, grid: Grid) -> None:
    """Each run becomes a point. Before an analysis, this also keeps the runs from being taken for repeats."""
    with database.writing() as connection:
        chain = chain_of(connection, measurement)
        ids = sa.select(runs.c.id).where(runs.c.measurement_id.in_(chain)).order_by(runs.c.id)
        _place(connection, measurement, chain, connection.scalars(ids).all(), grid)


def _place(
    connection: sa.Connection, measurement: int, chain: Sequence[int], first_runs: Sequence[int], grid: Grid
) -> None:
    """`first_runs` has the first run of each point. A spectrum that averages several points gets no place."""
    if len(first_runs) != len(grid):
        raise InputError(
            f"measurement {measurement} has {len(first_runs)} spectra, "
            f"but a grid of {grid.columns} by {grid.rows} has {len(grid)} points"
        )
    of_runs = sa.select(runs.c.id, runs.c.conditions).where(runs.c.measurement_id.in_(chain))
    known = {row.id: conditions_from_json(row.conditions) for row in connection.execute(of_runs)}
    origin = _origin(connection, measurement, chain, [known[each] for each in first_runs])

    def place_of(run_id: int) -> Place:
        return grid.place(max(bisect_right(first_runs, run_id) - 1, 0), origin)

    def as_json(conditions: dict[str, Any], place: Place) -> str | None:
        others = {name: value for name, value in conditions.items() if name not in _AXES}
        return conditions_to_json(checked_conditions(place | others))

    connection.execute(
        sa.update(runs).where(runs.c.id == sa.bindparam("run")),
        [{"run": each, "conditions": as_json(known[each], place_of(each))} for each in known],
    )
    columns = (
        spectra.c[name] for name in ("analysis_id", "seq", "first_run_id", "last_run_id", "conditions")
    )
    changed, named = [], []
    for row in connection.execute(sa.select(*columns).where(spectra.c.measurement_id.in_(chain))).all():
        place = place_of(row.last_run_id)
        place = place if place == place_of(row.first_run_id) else {}
        conditions = as_json(conditions_from_json(row.conditions), place)
        changed.append({"analysis": row.analysis_id, "number": row.seq, "conditions": conditions})
        key = {"analysis_id": row.analysis_id, "seq": row.seq}
        named += [key | {"name": name, "value": value} for name, value in place.items()]
    if changed:
        connection.execute(sa.update(spectra).where(*_of_spectrum(spectra)), changed)
        is_place = sa.or_(*(spectrum_conditions.c.name == name for name in _AXES))
        removal = sa.delete(spectrum_conditions).where(*_of_spectrum(spectrum_conditions), is_place)
        connection.execute(removal, changed)
        insert_rows(connection, spectrum_conditions, named)
    text = f"measurement {measurement} was given a grid of {grid}"
    log_event(connection, measurement_row(connection, measurement), GRID_GIVEN, text)


def _of_spectrum(table: sa.Table) -> tuple[sa.ColumnElement[bool], ...]:
    return table.c.analysis_id == sa.bindparam("analysis"), table.c.seq == sa.bindparam("number")


def _origin(
    connection: sa.Connection, measurement: int, chain: Sequence[int], conditions: Sequence[dict[str, Any]]
) -> Place:
    """The one place that a file may note for all its frames. Places that were measured are never replaced."""
    earlier = sa.select(events.c.id).where(events.c.kind == GRID_GIVEN, events.c.measurement_id.in_(chain))
    places = {tuple(map(each.get, _AXES)) for each in conditions}
    is_text = any(isinstance(value, str) for place in places for value in place)
    if is_text or (len(places) > 1 and not connection.scalar(earlier.limit(1))):
        raise InputError(f"measurement {measurement} has places of its own, which a grid would replace")
    return {name: conditions[0].get(name, 0.0) for name in _AXES}
