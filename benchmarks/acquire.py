"""What `Client.acquire` takes beyond its exposures, beside a bare request and one commit in the same run."""

import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np

from support.daemon import Lab

MOST_MS = 50
CALLS = 200
EXPOSURE_S = 0.02
# Each with the exposures of one call. Drivers discard the frames that may hold light from before it.
SOURCES = {
    "replay": (None, 0),
    "simulated Wasatch": ({"driver": "wasatch", "simulate": True, "laser_nm": 785}, 2),
    "simulated Ocean": ({"driver": "ocean", "simulate": True, "laser_nm": 532}, 3),
}


def median_ms(call):
    seconds = []
    for step in range(CALLS):
        start = time.perf_counter()
        call(step)
        seconds.append(time.perf_counter() - start)
    return 1e3 * np.median(seconds)


def overhead_ms(name, instrument, exposures):
    with tempfile.TemporaryDirectory() as folder, closing(Lab(Path(folder))) as lab:
        acquisition = {"autostart": False, "exposure_s": EXPOSURE_S}
        if instrument:
            lab.configure(instrument=instrument, acquisition=acquisition, laser={"allow": True})
        else:
            lab.replaying(replay={"loop": True}, acquisition=acquisition)
        with lab.running() as client, closing(sqlite3.connect(lab.folder / "bare.db")) as bare:
            if client.status().laser != "none":
                client.laser(True)
            bare.execute("CREATE TABLE steps (step)")

            def request_and_commit(step):
                client.status()
                bare.execute("INSERT INTO steps VALUES (?)", (step,))
                bare.commit()

            floor = median_ms(request_and_commit)
            ours = (
                median_ms(lambda step: client.acquire(conditions={"step": step}))
                - 1e3 * EXPOSURE_S * exposures
            )
    print(f"{name:18} {ours:5.1f} ms beyond {exposures} exposures: {ours / floor:.1f} x request and commit")
    return ours


if __name__ == "__main__":
    if slow := [name for name, source in SOURCES.items() if overhead_ms(name, *source) > MOST_MS]:
        raise SystemExit(f"missed its target: {', '.join(slow)}")
