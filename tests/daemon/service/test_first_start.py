"""A daemon whose kernels are not compiled yet."""

import os
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from support.daemon import wait_until


@pytest.mark.slow
def test_runs_are_stored_and_shown_while_the_kernels_compile_and_analysed_at_the_next_start(lab, tmp_path):
    counts = lab.replaying(runs=3, replay={"loop": True, "rate_hz": 20})
    with lab.running(env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}) as client:
        wait_until(lambda: client.status().runs >= 3)
        shown, status = client.request({"command": "last_run"}), client.status()
    assert (status.is_preparing, status.seq) == (True, 0)
    assert shown["counts"] in counts.tolist()
    assert (shown["unit"], shown["x"]) == ("cm-1", pytest.approx(np.linspace(400, 1200, 400)))
    lab.close()
    with closing(sqlite3.connect(lab.database)) as database:
        (stored,) = database.execute("SELECT count(*) FROM runs").fetchone()
    assert stored >= 3
    lab.replaying(runs=3, acquisition={"autostart": False})
    with lab.running() as client:
        wait_until(lambda: client.status().seq >= stored)
        assert not client.status().is_preparing
