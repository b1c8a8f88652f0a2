import subprocess
import sys

PROGRAM = """
import numpy as np
from numba.core.dispatcher import Dispatcher
from ramand.analysis import PeakGuess, Spectrum, auto_fit, fit
from ramand.analysis.fitting.automatic.auto_fit import compile_kernels

compile_kernels()
Dispatcher._compile_for_args = lambda kernel, *arguments: exit(f"{kernel.__name__} was not ready")
x = np.arange(500.0)
y = 50 + 900 / (1 + ((x - 200) / 5) ** 2) + np.random.default_rng(0).normal(0, 5, x.size)
spectrum = Spectrum(x, y, 5.0)
print(len(auto_fit(spectrum).peaks))
for profile, background in ("lorentzian", 2), ("voigt", "spline"), ("damped-cauchy", "exponential"):
    print(len(fit(spectrum, [PeakGuess(profile, 201, 800, 9)], background=background).peaks))
"""


def test_no_fit_waits_for_the_compiler_once_the_kernels_are_compiled():
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], text=True, timeout=540)
    assert printed.split() == ["1"] * 4
