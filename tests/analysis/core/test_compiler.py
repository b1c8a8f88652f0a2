"""Caching and compiling, on a few small kernels in a folder of their own."""

import json
import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

HELPERS = """
from ramand.analysis.core.compiler import lean_inner_kernel

@lean_inner_kernel
def scaled(value):
    return 2.0 * value
"""
KERNELS = """
from helpers import scaled
from ramand.analysis.core.compiler import lean_kernel

@lean_kernel
def total(value):
    return scaled(value) + 1.0
"""
PROGRAM = """
import json
from kernels import total
print(json.dumps([total(10.0), bool(total.stats.cache_hits), sorted(total.targetoptions)]))
"""
# A later numba, which refuses the options that it does not document.
LATER_NUMBA = """
import numba
from numba.core.registry import cpu_target

cpu_target.target_context.refresh()
numba.version_info = numba.version_info._replace(short=(0, 99))
private = {"_nrt", "no_cpython_wrapper", "no_cfunc_wrapper", "no_rewrites", "pipeline_class"}
njit = numba.njit
numba.njit = lambda *given, **options: exit("refused") if private & {*options} else njit(*given, **options)
numba.core.cpu.CPUTargetOptions = object
"""


@pytest.fixture
def install(tmp_path):
    (folder := tmp_path / "install").mkdir()
    (folder / "helpers.py").write_text(HELPERS)
    (folder / "kernels.py").write_text(KERNELS)
    return folder


def run(install, program=PROGRAM, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"RAMAND_CACHE_DIR": str(install.parent / "user")} | variables
    command = [sys.executable, "-B", "-c", program]
    return json.loads(subprocess.check_output(command, cwd=install, env=environment, timeout=540))


def compiled_in(folder):
    return list(folder.rglob("*.nbc"))


def forbid_writing(folder):
    """A file in the folder's place stops even root, who ignores permissions."""
    folder.touch()


def test_a_change_to_a_helper_in_another_file_replaces_the_cached_kernel(install):
    assert run(install)[:2] == [21, False]
    (install / "helpers.py").write_text(HELPERS.replace("2.0", "3.0"))
    assert run(install)[:2] == [31, False]
    assert len(compiled_in(install)) == 1
    assert not compiled_in(install.parent / "user")


@pytest.mark.parametrize("variables", [{}, {"NUMBA_CACHE_DIR": "__pycache__/nor-here"}], ids=str)
def test_an_install_that_cannot_be_written_to_caches_in_the_users_folder(install, variables):
    forbid_writing(install / "__pycache__")
    assert [run(install, **variables)[:2] for _ in range(2)] == [[21, False], [21, True]]
    assert len(compiled_in(install.parent / "user")) == 1


def test_with_nowhere_to_write_the_kernels_still_work(install):
    forbid_writing(install / "__pycache__")
    forbid_writing(install.parent / "user")
    assert run(install)[:2] == [21, False]


def test_a_numba_without_the_private_options_compiles_and_caches(install):
    (first, _, options), (again, is_cached, _) = (run(install, LATER_NUMBA + PROGRAM) for _ in range(2))
    assert (first, again, is_cached) == (21, 21, True)
    assert "_nrt" not in options


@pytest.mark.timeout(600)
def test_a_numba_without_the_private_options_fits_the_same_peak(install, tmp_path):
    program = """
import numpy as np
from ramand.analysis import Spectrum, auto_fit, despike
x = np.arange(500.0)
y = 50 + 900 / (1 + ((x - 200) / 5) ** 2) + np.random.default_rng(0).normal(0, 5, x.size) + 3000 * (x == 70)
(peak,) = auto_fit(despike(Spectrum(x, y, 5.0))).peaks
print([peak.position, peak.position_err, peak.area])
"""
    plain = run(install, LATER_NUMBA + program, NUMBA_CACHE_DIR=str(tmp_path / "plain"))
    assert plain == pytest.approx(run(install, program), rel=1e-6)
