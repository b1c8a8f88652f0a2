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
COLD_STARTS, FITS = 5, 11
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


def cold_start(folder):
    """The first peak's times, and the reference's just before and after, as the machine's speed drifts."""
    os.environ |= {"NUMBA_CACHE_DIR": f"{folder}/kernels", "RAMAND_CACHE_DIR": f"{folder}/cache"}
    before, cold, after = timed(REFERENCE), first_peak(f"{folder}/demo"), timed(REFERENCE)
    return *cold, (before[0] + after[0]) / 2


def meets_target(name, trials, most):
    """Print the medians of trials, which each give the wall, processor and reference time."""
    ratios = sorted(wall_s / reference_s for wall_s, _, reference_s in trials)
    ratio, times = statistics.median(ratios), "".join(f"{each:10.2f} s" for each in np.median(trials, axis=0))
    print(f"{name:24}{times}{ratio:8.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f}), at most {most}")
    return ratio <= most


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # pip compiles the modules when it installs them
    timed(REFERENCE)
    with tempfile.TemporaryDirectory() as folder:
        cold = [cold_start(f"{folder}/{trial}") for trial in range(COLD_STARTS)]
        write_spectrum(file := f"{folder}/spectrum.txt")
        timed(fit := [RAMAND, "fit", file])  # compiles what the demo had no time for
        warm = [(*timed(fit), timed(REFERENCE)[0]) for _ in range(FITS)]
    print(f"{'':24}{'wall':>12}{'processor':>12}{'reference':>12}{'ratio':>8}")
    is_quick_cold = meets_target("first peak, empty cache", cold, MOST_FIRST_PEAK)
    if not (meets_target("ramand fit, full cache", warm, MOST_FIT) and is_quick_cold):
        raise SystemExit("a target was missed")
