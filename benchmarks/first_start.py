"""How long a new user waits: for the demo's page and first peak with no kernel compiled, then for one fit.

All are measured against the time that Python takes to import numba and scipy.optimize.
"""

import json
import os
import re
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np

RAMAND = Path(sysconfig.get_path("scripts"), "ramand")
REFERENCE = [sys.executable, "-c", "import numba, scipy.optimize"]
COLD_STARTS, FITS = 5, 11
DEADLINE_S = 600
MOST_PAGE, MOST_FIRST_PEAK, MOST_FIT = 6, 30, 1.8


def processor_s():
    """Of the child processes that have ended, and of theirs. Windows gives 0."""
    return os.times().children_user + os.times().children_system


def timed(command):
    """The wall time and the processor time of a command."""
    began, used_s = time.perf_counter(), processor_s()
    subprocess.run(command, check=True, capture_output=True, timeout=DEADLINE_S)
    return time.perf_counter() - began, processor_s() - used_s


def page_has_a_spectrum(demo):
    """When the demo's page, asked as its script asks it, first has points to draw."""
    url = next(found[0] for line in demo.stderr if (found := re.search(r"http://[^/\s]+", line)))
    while demo.poll() is None:
        with build_opener(ProxyHandler({})).open(f"{url}/api/now", timeout=DEADLINE_S) as reply:
            now = json.load(reply)
        if now["sweep"] or now["status"]["seq"]:
            return time.perf_counter()
        time.sleep(0.1)
    raise SystemExit("the page showed no spectrum")


def first_results(folder):
    """The wall times until the page has a spectrum and the demo prints a peak; and all its processor time."""
    command = [RAMAND, "demo", "--dir", folder, "--no-browser"]
    began, used_s, pipe = time.perf_counter(), processor_s(), subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as demo, ThreadPoolExecutor() as pool:
        deadline = threading.Timer(DEADLINE_S, demo.kill)
        deadline.start()
        on_page = pool.submit(page_has_a_spectrum, demo)
        first_track = (time.perf_counter() for line in demo.stdout if line.split()[:1] == ["1"])
        shown = next(first_track, None)
        on_page.exception()
        demo.terminate()
        demo.communicate()
        deadline.cancel()
    if not shown:
        raise SystemExit("the demo showed no peak")
    return on_page.result() - began, shown - began, processor_s() - used_s


def write_spectrum(path):
    x = np.arange(200.0, 1800.0, 1.6)
    y = 200 + sum(900 / (1 + ((x - position) / 5) ** 2) for position in (620, 1001, 1032, 1602))
    np.savetxt(path, np.column_stack([x, np.random.default_rng(0).poisson(y)]), fmt="%.1f")


def cold_start(folder):
    """The demo's times, and the reference's just before and after, as the machine's speed drifts."""
    os.environ |= {"NUMBA_CACHE_DIR": f"{folder}/kernels", "RAMAND_CACHE_DIR": f"{folder}/cache"}
    before, cold, after = timed(REFERENCE), first_results(f"{folder}/demo"), timed(REFERENCE)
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
    met = [
        meets_target("page, empty cache", [(page, *rest) for page, _, *rest in cold], MOST_PAGE),
        meets_target("first peak, empty cache", [rest for _, *rest in cold], MOST_FIRST_PEAK),
        meets_target("ramand fit, full cache", warm, MOST_FIT),
    ]
    if not all(met):
        raise SystemExit("a target was missed")
