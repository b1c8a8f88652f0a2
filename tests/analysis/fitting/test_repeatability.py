"""A fit gives the same digits whatever its process did before. Reprocessing relies on that."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ramand.analysis
from support.scenes import random_scene

PROGRAM = """
import sys
import numpy as np
from ramand.analysis import Spectrum, auto_fit
from ramand.analysis.fitting.model.curves import Curve

for profile in sys.argv[2:]:
    Curve(profile, 50.0, 1.0, 5.0, (0.5,)).evaluate(np.arange(100.0))
print([auto_fit(Spectrum(*columns)).peaks for columns in np.load(sys.argv[1])])
"""


@pytest.fixture
def printed_peaks(tmp_path):
    """Fits some spectra in a new process, which first evaluates the given profiles."""
    rng, path = np.random.default_rng(1), tmp_path / "spectra.npy"
    spectra = [random_scene(rng).observe(rng) for _ in range(4)]
    np.save(path, [(spectrum.x, spectrum.y, spectrum.sigma) for spectrum in spectra])

    def run(*profiles, **environment):
        command = [sys.executable, "-c", PROGRAM, path, *profiles]
        printed = subprocess.check_output(command, env=os.environ | environment, text=True, timeout=540)
        assert "position=" in printed
        return printed.split(", ")

    return run


def test_the_order_in_which_kernels_load_changes_no_digit(printed_peaks):
    assert printed_peaks() == printed_peaks("voigt")


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_a_first_start_gives_the_digits_of_later_ones(printed_peaks, tmp_path):
    empty_cache = str(tmp_path / "cache")
    assert printed_peaks(NUMBA_CACHE_DIR=empty_cache) == printed_peaks(NUMBA_CACHE_DIR=empty_cache)


def test_no_kernel_that_may_reorder_its_sums_raises_to_a_whole_power():
    """numba compiles that once in a process, so the digits would depend on which kernel came first."""
    found = [
        f"{path.name}:{node.lineno}"
        for path in Path(ramand.analysis.__file__).parent.rglob("*.py")
        for function in ast.parse(path.read_text("utf-8")).body
        for decorator in getattr(function, "decorator_list", ())
        if re.fullmatch(r"(?!strict)\w*kernel|inlined", ast.unparse(decorator))
        for node in ast.walk(function)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)
        if type(getattr(node.right, "value", None)) is int
    ]
    assert found == []
