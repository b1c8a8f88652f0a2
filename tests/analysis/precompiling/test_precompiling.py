import os
import subprocess
import sys

import pytest

from ramand.analysis.core.kernel_cache import cache_of
from ramand.analysis.precompiling.catalogue import Kernel
from ramand.analysis.precompiling.pool import Precompiler

SMOOTH = Kernel("cleaning.kernels", "smooth_into", "f1 f1")
MEDIAN = Kernel("cleaning.kernels", "median", "f1")

WARM_UPS = """
from numba.core.dispatcher import Dispatcher
from ramand.analysis.precompiling.catalogue import EVERYTHING

kernels = [kernel for batch in EVERYTHING for kernel in batch]
for kernel in kernels:
    kernel.load()
    assert kernel.cache.holds(kernel.name), kernel
Dispatcher._compile_for_args = lambda kernel, *arguments: exit(f"{kernel.__name__} is not listed so")

import numpy as np
from ramand.analysis import Library, PeakGuess, Spectrum, auto_fit, despike, fit
from ramand.analysis.cleaning.stream import Cleaner

x, cleaner = np.arange(500.0), Cleaner(force=[0])
y = 50 + 900 / (1 + ((x - 200) / 5) ** 2) + np.random.default_rng(0).normal(0, 5, (4, x.size))
y[[0, 3], [70, 300]] += 3000
for runs in y[:1], y[1:3], y[3:]:
    spectrum = cleaner.clean([Spectrum(x + 400, run) for run in runs])
auto_fit(despike(spectrum))
fit(spectrum, [PeakGuess("gaussian", 600)])
Library.standards().identify(spectrum)
"""

FITS = """
import numpy as np
from ramand.analysis import auto_fit, despike
from support.scenes import random_scene

rng = np.random.default_rng(1)
print([auto_fit(despike(random_scene(rng).observe(rng))).peaks for _ in range(6)])
"""


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    cache_of.cache_clear()
    yield tmp_path
    cache_of.cache_clear()


def ready(precompiler):
    return set(precompiler.ready_kernels()) - {None}


def test_the_catalogue_lists_each_kernel_with_the_types_that_it_is_called_with():
    subprocess.run([sys.executable, "-c", WARM_UPS], check=True, timeout=280)


@pytest.mark.slow
def test_programs_that_start_together_fill_one_cache_and_a_later_one_compiles_nothing(empty_cache):
    lines = []
    with (
        Precompiler([(SMOOTH,), (MEDIAN,)], report=lines.append) as one,
        Precompiler([(SMOOTH, MEDIAN)], report=lines.append) as other,
    ):
        assert ready(one) == ready(other) == {SMOOTH, MEDIAN}
    assert lines[0].startswith("compiling for the first start, largest first: 0 of 2 kernels")
    assert len(list(empty_cache.rglob("*.nbc"))) == 2
    with Precompiler([(SMOOTH, MEDIAN)], report=pytest.fail) as later:
        assert not later.is_working
        assert list(later.ready_kernels()) == [SMOOTH, MEDIAN]


def test_nobody_waits_for_a_worker_that_failed(empty_cache):
    with Precompiler([(SMOOTH._replace(name="misspelt"), SMOOTH)], report=print) as precompiler:
        assert SMOOTH in ready(precompiler)
        assert not SMOOTH.cache.holds(SMOOTH.name)
        assert not precompiler.is_working


def test_nobody_waits_for_a_worker_that_cannot_start(empty_cache, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(empty_cache / "no-python"))
    with Precompiler([(SMOOTH,)], report=print) as precompiler:
        assert list(precompiler.ready_kernels()) == [SMOOTH]


def test_leaving_early_ends_the_workers(empty_cache):
    with Precompiler([(SMOOTH,)], report=print) as precompiler:
        assert precompiler.is_working
    assert not precompiler.is_working
    assert not SMOOTH.cache.holds(SMOOTH.name)


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_workers_give_the_digits_of_a_process_that_compiles_for_itself(tmp_path):
    def python(*arguments, cache):
        variables = {"NUMBA_CACHE_DIR": str(tmp_path / cache), "PYTHONPATH": os.pathsep.join(sys.path)}
        return subprocess.check_output([sys.executable, *arguments], env=os.environ | variables, timeout=400)

    python("-m", "ramand.analysis.precompiling", cache="workers")
    assert b"position=" in (alone := python("-c", FITS, cache="alone"))
    assert python("-c", FITS, cache="workers") == alone
