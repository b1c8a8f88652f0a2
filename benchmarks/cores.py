"""One long measurement through `ramand reprocess`, on one core and on two. It needs a quiet machine.

Whole commands are timed, with their start and their storing. The measurement is simulated tissue, whose
merged bands make the warm-up of each piece dear.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np

from ramand.daemon.results import Results
from support.daemon import RAMAND
from support.series import agreement, peaks_by_spectrum
from support.stored import run_of, store_measurement
from support.tissue import tissue

LEAST_RATIO, LEAST_AGREEMENT = 1.6, 0.92
DEADLINE_S, TRIALS = 900, 3


def reprocessed(database, jobs):
    """The seconds that the command takes by the clock, and those of all its processes on a processor."""
    before, start = os.times(), time.perf_counter()
    command = [RAMAND, "reprocess", database, "again", "--jobs", str(jobs)]
    subprocess.run(command, check=True, capture_output=True, timeout=DEADLINE_S)
    wall_s, after = time.perf_counter() - start, os.times()
    return wall_s, after.children_user + after.children_system - before.children_user - before.children_system


def compare(folder, spectra):
    runs = [run_of(frame) for frame in tissue(np.random.default_rng(0), spectra)]
    store_measurement(folder / "short.db", runs[:70])
    reprocessed(folder / "short.db", 1)  # so that neither of the timed commands compiles kernels
    store_measurement(folder / "long.db", runs)
    seconds, peaks = {1: [], 2: []}, {}
    for jobs in (1, 2) * TRIALS:  # in turn, so that a busy minute of the machine hits both
        database = shutil.copy(folder / "long.db", folder / "copy.db")
        wall_s, processor_s = reprocessed(database, jobs)
        seconds[jobs].append(wall_s)
        print(f"--jobs {jobs}: {spectra} spectra in {wall_s:.1f} s, processor time {processor_s:.1f} s")
        with Results(database, analysis="again") as results:
            peaks[jobs] = peaks_by_spectrum(results.peaks(), spectra)
    return np.median(np.divide(seconds[1], seconds[2])), agreement(peaks[1], peaks[2])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Reprocessing on one core and on two.")
    parser.add_argument("--spectra", type=int, default=14_000)
    with tempfile.TemporaryDirectory() as folder:
        ratio, agreed = compare(Path(folder), parser.parse_args().spectra)
    print(f"two cores are {ratio:.2f} times as fast as one, and {agreed:.3f} of the peaks agree")
    if ratio < LEAST_RATIO or agreed < LEAST_AGREEMENT:
        raise SystemExit(f"missed its target of {LEAST_RATIO} times and an agreement of {LEAST_AGREEMENT}")
