"""How long a new user waits: for the demo's first peak with no kernel compiled, and then for one small fit.

Both are measured against the time that Python takes to import numba and scipy.optimize.
"""

import os
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

RAMAND = Path(sysconfig.get_path("scripts"), "ramand")
REFERENCE = [sys.executable, "-c", "import numba, scipy.optimize"]
REPEATS = 7
DEADLINE_S = 600
MOST_FIRST_PEAK, MOST_FIT = 20, 1.8


def processor_s():
    """Of the child processes that have ended, and of theirs. Windows gives 0."""
    return os.times().children_user + os.times().children_system


def timed(command):
    """The wall time and the processor time of a command."""
    began, used_s = time.perf_counter(), processor_s()
    subprocess.run(command, check=True, capture_output=True, timeout=DEADLINE_S)
    return time.perf_counter() - began, processor_s() - used_s


def first_peak(folder):
    """The wall time until the demo prints a peak, and the processor time until it has ended."""
    command = [RAMAND, "demo", "--dir", folder, "--spectra", "1", "--no-browser"]
    began, used_s = time.perf_counter(), processor_s()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as demo:
        deadline = threading.Timer(DEADLINE_S, demo.kill)
        deadline.start()
        shown = [time.perf_counter() for line in demo.stdout if line.split()[:1] == ["1"]]  # track 1
        deadline.cancel()
    if demo.returncode or not shown:
        raise SystemExit("the demo showed no peak")
    return shown[0] - began, processor_s() - used_s


def write_spectrum(path):
    x = np.arange(200.0, 1800.0, 1.6)
    y = 200 + sum(900 / (1 + ((x - position) / 5) ** 2) for position in (620, 1001, 1032, 1602))
    np.savetxt(path, np.column_stack([x, np.random.default_rng(0).poisson(y)]), fmt="%.1f")


def medians(times):
    return [statistics.median(column) for column in zip(*times, strict=True)]


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # pip compiles the modules when it installs them
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"NUMBA_CACHE_DIR": f"{folder}/kernels", "RAMAND_CACHE_DIR": f"{folder}/cache"}
        timed(REFERENCE)
        around = [timed(REFERENCE) for _ in range(3)]  # before and after, as the machine's speed drifts
        cold = first_peak(f"{folder}/demo")
        around += [timed(REFERENCE) for _ in range(3)]
        write_spectrum(file := f"{folder}/spectrum.txt")
        timed(fit := [RAMAND, "fit", file])  # compiles what the demo had no time for
        in_turn = [(timed(REFERENCE), timed(fit)) for _ in range(REPEATS)]
    reference, warm = map(medians, zip(*in_turn, strict=True))
    print(f"{'':26}{'wall':>8}{'processor':>12}{'reference':>12}{'ratio':>8}{'at most':>9}")
    rows = {
        "first peak, empty cache": (*cold, medians(around)[0], MOST_FIRST_PEAK),
        "ramand fit, full cache": (*warm, reference[0], MOST_FIT),
    }
    slow = []
    for name, (wall_s, used_s, reference_s, most) in rows.items():
        print(
            f"{name:26}{wall_s:6.2f} s{used_s:10.2f} s{reference_s:10.2f} s{wall_s / reference_s:8.2f}{most:9}"
        )
        if ratio > most:
            slow.append(name)
    if slow:
        raise SystemExit(f"missed its target: {'; '.join(slow)}")
