"""One long measurement on one core and on two, and the memory that a long file takes.

Whole commands are timed, with their start and their storing, so it needs a quiet machine. The measurement is
simulated tissue. The memory is measured on Linux only.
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
from support.stored import run_of, store_measurement
from support.tissue import tissue

LEAST_RATIO = 1.7
MOST_GROWTH = 2.0  # of the peak memory, over that of the spectra as float64
SHORT_FRAMES = 600
# A child starts with the peak of its parent, so a small process stands between us and the command.
PEAK_KB = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)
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
            peaks[jobs] = list(results.peaks())
    return np.median(np.divide(seconds[1], seconds[2])), peaks[1] == peaks[2]


def peak_bytes(*arguments):
    command = [sys.executable, "-c", PEAK_KB, RAMAND, *arguments, "--jobs", "1"]
    return 1024 * int(subprocess.run(command, check=True, capture_output=True, timeout=DEADLINE_S).stdout)


def memory_growth(folder, count):
    """For each command, how much more it takes for a long text table than for a short one, in their sizes."""
    frames = tissue(np.random.default_rng(0), count)
    values = np.column_stack([frames[0].x, *(frame.y / 3 for frame in frames)])  # each with all its digits
    peaks = []
    for length in (SHORT_FRAMES, count):
        file, database = folder / f"{length}.tsv", folder / f"{length}.db"
        heading = "\t".join(["Raman shift (cm-1)", *(f"frame {k}" for k in range(length))])
        np.savetxt(file, values[:, : length + 1], fmt="%.7g", delimiter="\t", header=heading, comments="")
        commands = ("fit", file, "--csv"), ("import", file, database), ("reprocess", database, "again")
        peaks.append({command[0]: peak_bytes(*command) for command in commands})
    added = values[:, SHORT_FRAMES + 1 :].nbytes
    return {name: (peaks[1][name] - peaks[0][name]) / added for name in peaks[0]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Reprocessing on one core and on two, and its memory.")
    parser.add_argument("--spectra", type=int, default=14_000, help="that are timed")
    parser.add_argument("--frames", type=int, default=6000, help="of the file whose memory is measured")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        ratio, are_same = compare(Path(folder), options.spectra)
        print(f"two cores are {ratio:.2f} times as fast as one; the digits are the same: {are_same}")
        growth = memory_growth(Path(folder), options.frames) if sys.platform == "linux" else {}
    for name, times in growth.items():
        print(f"the memory of {name} grows by {times:.2f} times the size of the spectra")
    if ratio < LEAST_RATIO or not are_same or max(growth.values(), default=0) > MOST_GROWTH:
        raise SystemExit(
            f"missed its target of {LEAST_RATIO} times, the same digits and a growth of {MOST_GROWTH}"
        )
