"""The whole daemon against the script that a user would write; its delay, plasma lines, memory and kills."""

import argparse
import json
import os
import sqlite3
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
import psutil
import zmq
from scipy.ndimage import median_filter
from scipy.optimize import curve_fit

from support.crashes import check_nothing_was_lost, kill_repeatedly
from support.daemon import Lab
from support.exposures import line
from support.plasma import listed_cm1

LEAST_RATIO = 22
MOST_STORED_BYTES = 10_000
LEAST_PLASMA_SHARE = 0.6
MOST_MEMORY_GROWTH = 1.05
X = 200 + 1.7 * np.arange(1024) - 1.5e-4 * np.arange(1024) ** 2
_RNG = np.random.default_rng(0)
BANDS = np.c_[
    np.linspace(320, 1650, 10) + _RNG.uniform(-30, 30, 10),
    _RNG.uniform(300, 5000, 10),
    _RNG.uniform(8, 18, 10),
    _RNG.uniform(0.3, 0.9, 10),
]


def pseudo_voigts(x, *p):
    position, height, fwhm, fraction = np.reshape(p[:-3], (-1, 4)).T
    u2 = np.square((x - position[:, None]) * (2 / fwhm[:, None]))
    cores = np.exp(-0.693147 * u2, out=np.zeros_like(u2), where=u2 < 40)  # which makes the script far faster
    bands = (height * fraction) @ (1 / (1 + u2)) + (height * (1 - fraction)) @ cores
    return bands + np.polyval(p[-3:], (x - 1000) / 1000)


TRUTH = (*BANDS.ravel(), -80, 60, 400)


def make_runs(count=500):
    """Shot and read noise, four hot pixels, and a cosmic ray in every third run."""
    rng = np.random.default_rng(1)
    runs = rng.poisson(pseudo_voigts(X, *TRUTH), (count, X.size)) + rng.normal(0, 5, (count, X.size))
    runs[:, rng.choice(X.size, 4, replace=False)] += rng.uniform(300, 2000, 4)
    for run in runs[::3]:
        first = rng.integers(X.size - 3)
        run[first : first + rng.integers(1, 4)] += rng.uniform(500, 8000)
    return np.rint(runs)


def script_rate(runs, folder):
    """A median despike, `curve_fit` from the last result, one commit and one send for each spectrum."""
    with closing(sqlite3.connect(folder / "script.db")) as database, zmq.Context() as context:
        database.execute("CREATE TABLE IF NOT EXISTS peaks (seq, position, height, fwhm, fraction)")
        with context.socket(zmq.PUB) as socket:
            socket.bind("tcp://127.0.0.1:*")
            values, start = TRUTH, time.perf_counter()
            for seq, y in enumerate(runs):
                smooth = median_filter(y, 7)
                y = np.where(y - smooth > 8 * np.sqrt(smooth) + 0.2 * smooth, smooth, y)
                values, _ = curve_fit(pseudo_voigts, X, y, values, sigma=np.sqrt(y))
                peaks = values[:-3].reshape(-1, 4).tolist()
                database.executemany("INSERT INTO peaks VALUES (?, ?, ?, ?, ?)", [(seq, *p) for p in peaks])
                database.commit()
                socket.send_multipart([b"peaks", json.dumps({"seq": seq, "peaks": peaks}).encode()])
            return len(runs) / (time.perf_counter() - start)


@contextmanager
def new_lab(runs=None, rate_hz=0):
    with tempfile.TemporaryDirectory() as folder, closing(Lab(Path(folder))) as lab:
        if runs is not None:
            np.savetxt(lab.folder / "runs.tsv", np.c_[X, runs.T], fmt="%.8g")
            lab.configure(
                instrument={"driver": "replay", "files": ["runs.tsv"], "loop": True, "rate_hz": rate_hz}
            )
        yield lab


def received(lab, count):
    """Each `peaks` message of a real daemon, with the time at which a subscriber had it."""
    with lab.subscriber(b"peaks") as receive:
        process, seq = lab.launch("--spectra", count), 0
        while seq < count:
            message = json.loads(receive()[1])
            seq = message["seq"]
            yield time.time(), message
    process.wait(60)


def rate_and_share_of_ten(lab, count):
    """Spectra a second after the first 500, and the share of those that have exactly ten peaks."""
    heard = [(at, len(message["peaks"])) for at, message in received(lab, count)][500:]
    return (len(heard) - 1) / (heard[-1][0] - heard[0][0]), np.mean([peaks == 10 for _, peaks in heard])


def taking_turns(labs, turns=40, turn_s=1):
    """As `rate_and_share_of_ten`, for daemons that run in turns shorter than the machine's swings."""
    with ExitStack() as stack:
        receivers = [stack.enter_context(lab.subscriber(b"peaks")) for lab in labs]
        daemons, seconds, peaks = [], [0] * len(labs), [[] for _ in labs]
        for lab, receive in zip(labs, receivers, strict=True):
            daemons.append(psutil.Process(lab.launch().pid))
            for _ in range(500):
                receive()
            daemons[-1].suspend()
        for k in [*range(len(labs))] * turns:
            start = time.perf_counter()
            daemons[k].resume()
            while time.perf_counter() < start + turn_s:
                peaks[k].append(len(json.loads(receivers[k]()[1])["peaks"]))
            daemons[k].suspend()
            seconds[k] += time.perf_counter() - start
    return [(len(each) / s, np.mean(np.equal(each, 10))) for each, s in zip(peaks, seconds, strict=True)]


def throughput(runs):
    rates = []
    for _ in range(3):  # in turn, so that a busy moment of the machine hits both
        with new_lab(runs) as lab:
            rate_hz, exactly_ten = rate_and_share_of_ten(lab, 4000)
            rates.append((rate_hz, script_rate(runs[:100], lab.folder)))
            stored_bytes = lab.database.stat().st_size / 4000
    ours, theirs = np.median(rates, axis=0)
    print(f"daemon {ours:.0f} spectra/s, script {theirs:.1f}: {ours / theirs:.1f} times")
    print(f"{exactly_ten:.1%} of spectra have exactly the ten bands; {stored_bytes:.0f} bytes stored per run")
    return ours / theirs >= LEAST_RATIO and stored_bytes <= MOST_STORED_BYTES


def delay(runs, rate_hz=50):
    with new_lab(runs, rate_hz) as lab:
        delays = [
            at - datetime.fromisoformat(message["time"]).timestamp() for at, message in received(lab, 1000)
        ]
    median, worst = 1000 * np.percentile(delays[50:], [50, 99])
    print(
        f"from run to subscriber at {rate_hz} runs/s: median {median:.1f} ms, 99th percentile {worst:.1f} ms"
    )
    return True


def plasma(runs):
    """The daemon's rate while it removes twelve argon lines, as a share of its rate on runs without them."""
    rng = np.random.default_rng(2)
    lines = zip(rng.permutation(listed_cm1("argon-ion", X))[:12], np.geomspace(300, 10000, 12), strict=True)
    light = rng.poisson(sum(line(shift_cm1, 5, height, X) for shift_cm1, height in lines), runs.shape)
    instrument = {"driver": "replay", "files": ["runs.tsv"], "loop": True, "rate_hz": 0, "laser_nm": 514.5}
    with new_lab(runs) as plain, new_lab(runs + light) as lit:
        plain.configure(instrument=instrument)
        lit.configure(instrument=instrument, cleaning={"plasma": "argon-ion"})
        without, removed = taking_turns([plain, lit])
    for name, (rate_hz, exactly_ten) in ("no plasma lines", without), ("plasma lines removed", removed):
        print(f"{name}: {rate_hz:.0f} spectra/s, {exactly_ten:.1%} with exactly the ten bands")
    share = removed[0] / without[0]
    print(f"the daemon keeps {share:.0%} of its rate")
    return share >= LEAST_PLASMA_SHARE


def memory(runs, first=10_000, last=200_000):
    """The memory of one daemon, early and late in one measurement."""
    megabytes = []
    with new_lab(runs) as lab:
        for _, message in received(lab, last + 500):
            if message["seq"] in (first, last):
                megabytes.append(psutil.Process(lab.processes[0].pid).memory_info().rss / 1e6)
    print(f"{megabytes[0]:.0f} MB at {first:,} spectra, and {megabytes[1]:.0f} MB at {last:,}")
    return megabytes[1] <= MOST_MEMORY_GROWTH * megabytes[0]


def kills(_runs):
    with new_lab() as lab:
        published = kill_repeatedly(lab, 50, seed=1)
        check_nothing_was_lost(lab, published)
    print(
        f"50 kills: all {len(published)} published spectra are stored, every run is analysed, seq has no gap"
    )
    return True


if __name__ == "__main__":
    parts = {"throughput": throughput, "delay": delay, "plasma": plasma, "memory": memory, "kills": kills}
    parser = argparse.ArgumentParser(description="The daemon's speed and endurance.")
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; all if none is named"
    )
    missed = [name for name in parser.parse_args().parts or parts if not parts[name](make_runs())]
    if missed:
        raise SystemExit(f"missed its target: {', '.join(missed)}")
