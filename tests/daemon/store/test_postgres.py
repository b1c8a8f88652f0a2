"""Several daemons writing to one real PostgreSQL database."""

import os
import uuid
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import command, config

from ramand.daemon.results import Results
from ramand.daemon.results.page_queries import PageQueries
from ramand.daemon.store.database import VERSION_TABLE
from support.daemon import PATIENCE_S, Lab, free_address, ramand, refusal, wait_until, write_runs
from support.reactions import CARBONYL, save_reaction
from support.saving import in_two, save, table

VIEWS = ("raw_runs", "spectrum_results", "derived_results")


@pytest.fixture
def url():
    if "RAMAND_TEST_POSTGRES" not in os.environ:
        pytest.skip("RAMAND_TEST_POSTGRES does not name a PostgreSQL server; .ci/run starts one")
    server = sa.make_url(os.environ["RAMAND_TEST_POSTGRES"])
    engine = sa.create_engine(server.set(drivername="postgresql+psycopg"), isolation_level="AUTOCOMMIT")
    name = f"ramand_{uuid.uuid4().hex}"
    with engine.connect() as admin:
        admin.exec_driver_sql(f"CREATE DATABASE {name}")
        yield server.set(database=name).render_as_string(hide_password=False), admin
        admin.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
    engine.dispose()


@pytest.mark.parametrize("name", ["1-92f69eb", "2"])
def test_a_released_database_is_migrated_under_a_users_own_view(url, name):
    url, _ = url
    released = Path(__file__).with_name("databases") / f"revision-{name}.db"
    source, server = (
        sa.create_engine(f"sqlite:///file:{released}?immutable=1&uri=true"),
        sa.create_engine(sa.make_url(url).set(drivername="postgresql+psycopg")),
    )
    with source.connect() as old, server.begin() as new:
        settings, layout = config.Config(), sa.MetaData()
        settings.set_main_option("script_location", "ramand.daemon.store:migrations")
        settings.attributes.update(connection=new, version_table=VERSION_TABLE)
        command.upgrade(settings, name[0])
        layout.reflect(old)
        for each in layout.sorted_tables:
            if each.name not in (VERSION_TABLE, "identity") and (rows := old.execute(each.select()).all()):
                new.execute(each.insert(), [row._asdict() for row in rows])
        new.exec_driver_sql("CREATE VIEW mine AS SELECT position FROM peak_results")
        positions = sorted(old.exec_driver_sql("SELECT position FROM peak_results").scalars())
        counts = {view: old.exec_driver_sql(f"SELECT count(*) FROM {view}").scalar_one() for view in VIEWS}
    with Results(url) as results, server.connect() as new:
        assert sorted(peak["position"] for peak in results.peaks()) == positions
        assert sorted(new.exec_driver_sql("SELECT position FROM mine").scalars()) == positions
        assert name == "2" or {peak["shape_err"] for peak in results.peaks()} == {None}
        for view, count in counts.items():
            assert new.exec_driver_sql(f"SELECT count(*) FROM {view}").scalar_one() == count
        assert new.exec_driver_sql("SELECT count(*) FROM memories").scalar_one() == 0
    source.dispose()
    server.dispose()


def test_files_are_taken_once_and_whole_and_the_sample_outlasts_a_crash(url, lab):
    url, _ = url
    save((folder := lab.folder / "saved") / "old.txt")
    save(lab.folder / "library" / "wafer.txt")
    instrument = {"driver": "folder", "path": "saved", "settle_s": 0.02}
    lab.configure(instrument=instrument, storage={"url": url}, identify={"library": "library"})
    with lab.running() as client:
        client.start("wafer")
        (folder / "a.txt").write_text(in_two(table(1), 200)[0])
        wait_until(lambda: client.status().seq == 1)
    lab.close()
    save(folder / "a.txt", 1)
    with lab.running() as client:
        wait_until(lambda: client.status().seq == 2)
    for _ in range(2):
        ramand("import", folder, url, "--series", "both")
    with Results(url) as results:
        found = [(each.metadata["sample"], each.metadata["source"], len(each)) for each in results.spectra()]
        assert sum(row["spectra"] for row in results.measurements()) == 3
    assert found == [("wafer", "a.txt", 400), ("both", "a.txt", 400), ("both", "old.txt", 400)]


def test_two_instruments_share_a_database_and_outlive_dropped_connections(url, tmp_path_factory):
    url, admin = url
    with closing(Lab(tmp_path_factory.mktemp("a"))) as a, closing(Lab(tmp_path_factory.mktemp("b"))) as b:
        derived = {"gap": {"kind": "difference", "peaks": [1000, 600]}}
        for lab, name in ((a, "bench-a"), (b, "bench-b")):
            lab.replaying(
                replay={"name": name, "loop": True, "rate_hz": 50}, storage={"url": url}, derived=derived
            )
        b.launch("--spectra", 30)  # both find the database empty
        with a.running() as client:
            assert b.processes[0].wait(PATIENCE_S) == 0
            ports = {"events": free_address(), "control": free_address()}
            b.replaying(replay={"name": "bench-a"}, storage={"url": url}, publish=ports)
            assert "another daemon" in refusal("run", b.config)

            client.set(acquisition={"average": 2})
            seq, database = client.status().seq, sa.make_url(url).database
            admin.exec_driver_sql(
                f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{database}'"
            )
            wait_until(lambda: client.status().seq > seq + 10)
            assert next(client.peaks(from_seq=3)).derived["gap"].value == pytest.approx(400, abs=0.5)
            client.stop()
        a.processes[0].terminate()
        assert a.processes[0].wait(30) == 0

    ramand("reprocess", url, "again", "--jobs", 1)
    with (
        Results(url) as live,
        Results(url, analysis="again") as again,
        Results(url, instrument="bench-b") as of_b,
    ):
        assert [spectrum.metadata["seq"] for spectrum in of_b.spectra()] == list(range(1, 31))
        for peak, other in zip(live.peaks(), again.peaks(), strict=True):
            assert (other["seq"], other["track"]) == (peak["seq"], peak["track"])
            assert other["position"] == pytest.approx(peak["position"], abs=3 * peak["position_err"])
        assert {row["instrument"] for row in live.samples_near(600)} == {"bench-a", "bench-b"}
        assert [row["spectra"] for row in of_b.measurements()] == [30]


def test_conditions_are_queried_and_a_measurement_deleted(url, lab):
    url, _ = url
    lab.replaying(replay={"loop": True}, acquisition={"autostart": False}, storage={"url": url})
    with lab.running() as client:
        for sample in ("wrong", "right"):
            for volts in (1, 2):
                client.acquire(sample=sample, conditions={"voltage_v": volts, "batch": "it's 7%"})
        ramand("delete", url, "--measurement", 1, "--yes")
        assert next(client.peaks(from_seq=1)).seq == 3
    with Results(url) as results:
        (spectrum,) = results.spectra(conditions={"voltage_v": 2, "batch": "it's 7%"})
        assert spectrum.metadata["seq"] == 4


@pytest.mark.slow
def test_a_reaction_has_its_end_point_table_and_report(url, lab):
    url, _ = url
    lab.configure(fit={"range": [2200, 2300]}, derived={"100%": CARBONYL | {"end_point": True}})
    for last in (30, 70):
        save_reaction(lab.folder / "spectra", range(last))
        ramand(
            "import", lab.folder / "spectra", url, "--series", "batch", "--config", lab.config, "--jobs", 1
        )
    assert len(ramand("table", url).stdout.splitlines()) == 71
    ramand("report", url, "-o", lab.folder / "a.html")
    report = (lab.folder / "a.html").read_text("utf-8")
    assert (report.count("100% has reached its end point"), "cannot be drawn" in report) == (1, False)


def test_a_map_is_given_its_grid_and_a_region_is_averaged(url, tmp_path):
    url, _ = url
    counts = write_runs(tmp_path / "scan.tsv", 6)
    ramand("import", tmp_path / "scan.tsv", url, "--grid", "2x3")
    ramand("edit", url, "--measurement", 1, "--grid", "3x2")
    with PageQueries(url) as results:
        mean = results.mean(1, region={"x_um": (1, float("inf")), "y_um": (1, 1)})
        assert results.held_library([1]) is None
    assert mean.y == pytest.approx(counts[4:].mean(0))
