from datetime import UTC, datetime

import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from ramand.analysis import InputError
from ramand.daemon.settings.load import parse_config
from ramand.daemon.store import tables
from ramand.daemon.store.database import VERSION_TABLE, Database
from ramand.daemon.store.measurements import begin_measurement, load_measurement
from ramand.daemon.store.runs import add_runs, runs_after
from ramand.daemon.store.writer_lock import lock_instrument
from ramand.drivers import Instrument, Region, Run
from support.console import ON_WINDOWS


@pytest.fixture
def database(tmp_path):
    name = "odd name#%20.db" if ON_WINDOWS else "odd name?#%20.db"  # Windows forbids the question mark
    with Database(name, folder=tmp_path, create=True) as opened:
        yield opened


def test_the_migrations_build_the_tables_that_the_code_expects(database):
    with database.reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, tables.metadata) == []


@pytest.mark.parametrize(
    ("view", "columns"),
    [
        ("raw_runs", "id measurement time exposure_s"),
        ("spectrum_results", "seq measurement sample time runs peaks reduced_chi2 flags"),
        ("peak_results", "seq measurement sample time track profile position position_err height height_err"),
        ("peak_results", "fwhm fwhm_err area area_err flags"),
    ],
)
def test_the_views_keep_their_columns(database, view, columns):
    with database.reading() as connection:
        present = {column["name"] for column in sa.inspect(connection).get_columns(view)}
    assert present >= {"instrument", *columns.split()}


def test_a_database_from_a_newer_version_is_refused(database):
    with database.writing() as connection:
        connection.exec_driver_sql("UPDATE ramand_version SET version_num = '999'")
    with pytest.raises(InputError, match="newer ramand"):
        Database(database.file)


def test_a_failed_transaction_leaves_nothing(database):
    with pytest.raises(ZeroDivisionError), database.writing() as connection:
        connection.execute(sa.insert(tables.instruments), {"name": "ghost"})
        raise ZeroDivisionError
    with database.reading() as connection:
        assert connection.execute(sa.select(tables.instruments)).all() == []


def test_runs_and_their_setup_come_back_exactly(database):
    recipe = parse_config({"instrument": {"driver": "ocean", "laser_nm": 785}}).recipe
    device = Instrument(model="X", wavelength_nm=(780.0, 0.1), active_pixels=(2, 9))
    regions = tuple(Region(x, "cm-1", x**2 / 3, np.sqrt(x)) for x in (np.arange(3.0), np.linspace(9, 10, 5)))
    run = Run(regions, datetime(2026, 1, 1, 12, 0, 0, 125_000, UTC), 0.5, -10.0, partial=True)
    with lock_instrument(database, "a") as instrument_id, database.writing() as connection:
        measurement = begin_measurement(connection, instrument_id, "sample", "s", recipe, device)
        add_runs(connection, [(measurement, run)] * 2)
        (back,) = runs_after(connection, measurement, after=1, limit=10).values()
        setup = load_measurement(connection, measurement).setup
    assert (setup.recipe, setup.device) == (recipe, device)
    assert (back.time, back.exposure_s, back.temperature_c, back.partial) == (run.time, 0.5, -10.0, True)
    for stored, given_region in zip(back.regions, regions, strict=True):
        np.testing.assert_equal(vars(stored), vars(given_region))
