import subprocess
import sys

import msgspec
import numpy as np
import pytest
from scipy.interpolate import BSpline

from ramand.analysis.core.errors import InputError
from ramand.analysis.fitting.automatic.auto_fit import auto_fit
from ramand.analysis.fitting.model.backgrounds import Polynomial, Spline
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.results.result import FitResult
from support.scenes import fluorescent_scene


def test_a_result_read_back_from_json_redraws_its_fit():
    rng = np.random.default_rng(1)
    spectrum = fluorescent_scene(rng).observe(rng)
    result = auto_fit(spectrum)
    copy = msgspec.json.decode(msgspec.json.encode(result), type=FitResult)
    assert copy == result
    drawn = copy.model.evaluate(spectrum.x[::-1])[::-1]
    assert np.sum(((spectrum.y - drawn) / spectrum.sigma) ** 2) == pytest.approx(result.chi2)


def test_backgrounds_match_scipy_and_numpy_and_are_summed():
    x, coefficients = np.linspace(10, 50, 81), (3.0, -1.0, 4.0, 1.0, -5.0, 9.0, 2.0)
    spline = BSpline(np.arange(-20, 81, 10), coefficients, 3)(x)
    polynomial = np.polynomial.Chebyshev(coefficients, domain=(10, 50))(x)
    model = Model((), (Spline(10, 50, coefficients, 1.0), Polynomial(10, 50, coefficients)))
    np.testing.assert_allclose(model.background(x), spline + polynomial, atol=1e-12)


def test_a_curve_without_its_shape_parameters_is_refused():
    with pytest.raises(InputError, match="needs 1 shape"):
        Curve("voigt", 0, 1, 1).evaluate([0.0])


def test_models_and_results_load_without_numba():
    code = "import sys, ramand.analysis.fitting.results.result; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0
