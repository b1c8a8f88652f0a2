"""Runs put straight into a database, with no daemon and no analysis."""

from datetime import UTC, datetime

import msgspec

from ramand.daemon.settings.schema import Recipe
from ramand.daemon.store import measurements
from ramand.daemon.store.database import Database
from ramand.daemon.store.runs import add_runs
from ramand.daemon.store.writer_lock import lock_instrument
from ramand.drivers import Instrument, Region, Run


def run_of(frame, **facts):
    return Run((Region(frame.x, frame.unit, frame.y),), datetime.now(UTC), None, **facts)


def store_measurement(path, runs, **tables):
    """An ended measurement of these runs, under a recipe with these tables."""
    recipe = msgspec.convert({"instrument": {"driver": "replay"}} | tables, Recipe)
    with (
        Database(path, create=True) as database,
        lock_instrument(database, recipe.instrument.name) as instrument_id,
        database.writing() as connection,
    ):
        facts = ("sample", "stored", recipe, Instrument(model="replay"))
        measurement = measurements.begin_measurement(connection, instrument_id, *facts)
        add_runs(connection, [(measurement, run) for run in runs])
        measurements.end_measurement(connection, measurement)
