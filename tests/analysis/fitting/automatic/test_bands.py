import numpy as np
import pytest

from ramand.analysis.fitting.automatic.bands.grouping import group_curves, is_on_top, is_unresolved
from ramand.analysis.fitting.automatic.bands.measures import Band
from ramand.analysis.fitting.automatic.search.curves import limits_of
from ramand.analysis.fitting.methods.problem import build_problem
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.points import Points

PARAMETERS = np.array([100, 10, 8, 104, 4, 9.0])


def test_a_band_is_measured_on_the_sum_of_its_curves():
    x = np.linspace(80, 120, 400_001)
    model = Model((Curve("gaussian", *PARAMETERS[:3]), Curve("lorentzian", *PARAMETERS[3:])))
    points, y = Points(x[::1000], x[::1000], x[::1000], True), model.evaluate(x)
    band = Band([0, 1], build_problem(points, model, limits_of(model.peaks, points)))
    measures, slopes = (part[:3] for part in band.measure(PARAMETERS))
    assert measures == pytest.approx(
        [x[y > 0.75 * y.max()].mean(), y.max(), np.ptp(x[y > y.max() / 2])], abs=1e-3
    )
    shifted = [[band.measure(PARAMETERS + s * h)[0][:3] for h in 0.02 * np.eye(6)] for s in (1, -1)]
    np.testing.assert_allclose(slopes.T, np.subtract(*shifted) / 0.04, atol=0.01)


@pytest.mark.parametrize(
    ("position", "height", "fwhm", "is_main", "merged"),
    [
        (3, 1.0, 10, True, True),
        (8, 0.2, 10, True, False),
        (8, 0.2, 10, False, True),
        (11, 1.0, 10, True, False),
        (20, 2.0, 100, True, False),
        (1, 0.1, 40, True, True),
    ],
)
def test_which_neighbours_form_one_band(position, height, fwhm, is_main, merged):
    curves = {0: Curve("gaussian", 0, 1, 10), 1: Curve("gaussian", position, height, fwhm)}
    bands = group_curves(curves, {0, 1} if is_main else {0}, is_unresolved)
    assert bands == ([[0, 1]] if merged else [[0], [1]])


def test_a_curve_that_is_neither_a_main_curve_nor_a_wing_is_background():
    curves = {0: Curve("gaussian", 0, 1, 10), 1: Curve("gaussian", 5, 2, 100)}
    assert group_curves(curves, {0}, is_unresolved) == [[0]]


def test_a_tall_line_on_a_broad_band_is_its_own_and_a_low_one_is_a_detail():
    band = Curve("gaussian", 0, 1, 100)
    assert not is_on_top(Curve("gaussian", 5, 0.8, 8), band)
    assert is_on_top(Curve("gaussian", 5, 0.1, 8), band)
    assert not is_on_top(Curve("gaussian", 40, 0.1, 8), band)


def test_a_broad_curve_between_two_does_not_part_them():
    curves = [Curve("gaussian", 0, 1, 10), Curve("gaussian", 20, 2, 100), Curve("gaussian", 3, 1, 10)]
    assert group_curves(dict(enumerate(curves)), {0, 1, 2}, is_unresolved) == [[0, 2], [1]]
