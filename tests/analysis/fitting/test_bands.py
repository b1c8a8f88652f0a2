import numpy as np
import pytest

from ramand.analysis.fitting.automatic.grouping import group_curves
from ramand.analysis.fitting.bands import measure_band
from ramand.analysis.fitting.model import Curve, Model

PARAMETERS = np.array([100, 10, 8, 104, 4, 9.0])


def pair(parameters):
    return Curve("gaussian", *parameters[:3]), Curve("lorentzian", *parameters[3:])


def test_a_band_is_measured_on_the_sum_of_its_curves():
    x = np.linspace(80, 120, 400_001)
    y = Model(pair(PARAMETERS)).evaluate(x)
    measures, slopes = measure_band(pair(PARAMETERS))
    assert measures == pytest.approx(
        [x[y > 0.75 * y.max()].mean(), y.max(), np.ptp(x[y > y.max() / 2])], abs=1e-3
    )
    shifted = [[measure_band(pair(PARAMETERS + s * h))[0] for h in 0.02 * np.eye(6)] for s in (1, -1)]
    np.testing.assert_allclose(slopes.T, np.subtract(*shifted) / 0.04, atol=0.01)


@pytest.mark.parametrize(
    ("position", "height", "fwhm", "irregular", "merged"),
    [
        (3, 1.0, 10, False, True),
        (8, 0.2, 10, False, False),
        (8, 0.2, 10, True, True),
        (11, 1.0, 10, True, False),
        (20, 2.0, 100, True, False),
        (1, 0.1, 40, False, True),
    ],
)
def test_which_neighbours_form_one_band(position, height, fwhm, irregular, merged):
    curves = [Curve("gaussian", 0, 1, 10), Curve("gaussian", position, height, fwhm)]
    assert group_curves(curves, [irregular] * 2) == ([[0, 1]] if merged else [[0], [1]])


def test_a_broad_curve_between_two_does_not_part_them():
    curves = [Curve("gaussian", 0, 1, 10), Curve("gaussian", 1, 2, 100), Curve("gaussian", 3, 1, 10)]
    assert group_curves(curves, [False] * 3) == [[0, 2], [1]]
