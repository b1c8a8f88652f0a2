"""Several daemons writing to one real PostgreSQL database."""

import os
import uuid
from contextlib import closing

import pytest
import sqlalchemy as sa

from ramand.daemon.results import Results
from support.daemon import PATIENCE_S, Lab, free_address, ramand, refusal, wait_until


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
        assert list(again.peaks()) == list(live.peaks())
        assert {row["instrument"] for row in live.samples_near(600)} == {"bench-a", "bench-b"}
        assert [row["spectra"] for row in of_b.measurements()] == [30]
