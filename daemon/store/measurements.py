"""Measurements: one sample under one recipe, with the calibrations that were in force."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import msgspec
import sqlalchemy as sa

from ramand.daemon.core.times import timestamp
from ramand.daemon.settings.schema import Recipe
from ramand.daemon.settings.setup import Setup
from ramand.drivers import Instrument

from . import calibrations
from .shared_rows import recipe_id, to_json
from .tables import measurements, recipes, runs

Kind = Literal["sample", "dark", "lamp", "standard", "response", "blank", "exposure"]
DELETED = "deleted"  # the state of a row that stays only so that its number is never used again


@dataclass(frozen=True)
class Measurement:
    """A stored measurement, with all that is needed to analyse its runs."""

    id: int
    sample: str
    setup: Setup
    recipe_id: int
    follows_id: int | None


def begin_measurement(
    connection: sa.Connection,
    instrument_id: int,
    kind: Kind,
    sample: str,
    recipe: Recipe,
    device: Instrument,
    follows_id: int | None = None,
) -> int:
    """Store an open measurement with the calibrations that fit it, and return its id."""
    row = {
        "instrument_id": instrument_id,
        "recipe_id": recipe_id(connection, recipe),
        "follows_id": follows_id,
        "kind": kind,
        "sample": sample,
        "device": to_json(device),
        "state": "open",
        "started": timestamp(),
    }
    new_id: int = connection.execute(sa.insert(measurements).returning(measurements.c.id), row).scalar_one()
    if kind == "sample":
        calibrations.record_use(
            connection, new_id, calibrations.latest(connection, instrument_id, recipe, device)
        )
    return new_id


def end_measurement(connection: sa.Connection, measurement_id: int) -> None:
    change = sa.update(measurements).filter_by(id=measurement_id).values(state="complete", ended=timestamp())
    connection.execute(change)


def mark_interrupted(connection: sa.Connection, instrument_id: int) -> list[int]:
    """Close the measurements that a dead daemon left open, and return their ids."""
    last_run = sa.select(sa.func.max(runs.c.time)).where(
        runs.c.measurement_id == measurements.c.id,
        runs.c.time > measurements.c.started,  # a file's own time may be earlier
    )
    change = (
        sa.update(measurements)
        .filter_by(instrument_id=instrument_id, state="open")
        .values(
            state="interrupted", ended=sa.func.coalesce(last_run.scalar_subquery(), measurements.c.started)
        )
    )
    return list(connection.scalars(change.returning(measurements.c.id)))


def date_by_runs(connection: sa.Connection, measurement_id: int) -> None:
    """A measurement of files began and ended when they say."""
    times = sa.select(sa.func.min(runs.c.time), sa.func.max(runs.c.time))
    started, ended = connection.execute(times.where(runs.c.measurement_id == measurement_id)).one()
    if started:
        connection.execute(
            sa.update(measurements).filter_by(id=measurement_id).values(started=started, ended=ended)
        )


def latest_of_sample(connection: sa.Connection, instrument_id: int, sample: str) -> int | None:
    query = sa.select(sa.func.max(measurements.c.id)).where(measurements.c.state != DELETED)
    found: int | None = connection.scalar(
        query.filter_by(instrument_id=instrument_id, kind="sample", sample=sample)
    )
    return found


def is_open(connection: sa.Connection, measurement_id: int) -> bool:
    return bool(connection.scalar(sa.select(measurements.c.state).filter_by(id=measurement_id)) == "open")


def with_those_it_follows(measurement_id: int) -> sa.Select[Any]:
    """A query for the ids of a measurement and of the earlier ones of its sample that it continues."""
    links = sa.select(measurements.c.id, measurements.c.follows_id)
    chain = links.filter_by(id=measurement_id).cte(recursive=True)
    chain = chain.union_all(links.join(chain, measurements.c.id == chain.c.follows_id))
    return sa.select(chain.c.id)


def ended_measurements(connection: sa.Connection, instrument_id: int) -> Sequence[sa.Row[int, str, str]]:
    """The `id`, `kind` and `sample` of each that is neither open nor deleted, in order."""
    query = sa.select(measurements.c.id, measurements.c.kind, measurements.c.sample)
    query = query.filter_by(instrument_id=instrument_id).where(measurements.c.state.not_in(("open", DELETED)))
    return connection.execute(query.order_by(measurements.c.id)).all()


def next_measurement(connection: sa.Connection, instrument_id: int, after: int) -> Measurement | None:
    """The instrument's first measurement of a sample with an id above `after`."""
    first = sa.select(sa.func.min(measurements.c.id)).where(
        measurements.c.id > after, measurements.c.state != DELETED
    )
    found = connection.scalar(first.filter_by(instrument_id=instrument_id, kind="sample"))
    return None if found is None else load_measurement(connection, found)


def load_measurement(connection: sa.Connection, measurement_id: int) -> Measurement:
    query = (
        sa.select(measurements, recipes.c.settings).join(recipes).where(measurements.c.id == measurement_id)
    )
    row = connection.execute(query).one()
    setup = calibrations.as_setup(
        msgspec.json.decode(row.settings, type=Recipe),
        msgspec.json.decode(row.device, type=Instrument),
        calibrations.used_by(connection, measurement_id),
    )
    setup = calibrations.with_lapsed(connection, row.instrument_id, setup, row.started)
    return Measurement(row.id, row.sample, setup, row.recipe_id, row.follows_id)
