import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.tools.glue import glue


def truth(x):
    return 100 + 0.05 * x + 900 / (1 + ((x - 480) / 6) ** 2)


def region(low, high, gain=1.0, step=1.0, rng=None, noise=5.0):
    x = np.arange(low, high, step)
    return Spectrum(x, gain * truth(x) + (rng.normal(0, noise, x.size) if rng else 0), noise)


@given(st.permutations(range(3)), st.floats(0.2, 5), st.booleans())
def test_regions_in_any_order_come_to_the_scale_of_the_lowest(order, gain, falling):
    regions = [region(100, 520), region(440.3, 900, gain, 0.9), region(850.1, 1200, 2.0, 1.1)]
    glued = glue(regions[k].select(slice(None, None, -1 if falling else 1)) for k in order)
    assert np.array_equal(glued.x, np.unique(np.concatenate([each.x for each in regions])))
    assert glued.y == pytest.approx(truth(glued.x), rel=1e-3)


def test_the_scale_is_unbiased_in_heavy_noise_and_its_error_is_its_scatter():
    rng = np.random.default_rng(1)
    pairs = (
        [region(0, 300, rng=rng, noise=40), region(200.4, 400, 0.5, rng=rng, noise=40)] for _ in range(300)
    )
    notes = [glue(pair).metadata for pair in pairs]
    pulls = np.array([(note["glue_scales"][1] - 2) / note["glue_scale_errs"][1] for note in notes])
    assert abs(pulls.mean()) < 0.2
    assert pulls.std() == pytest.approx(1, abs=0.15)


def test_the_error_of_the_scale_joins_sigma():
    glued = glue([region(0, 300), region(290, 600, 0.5)])
    scale_err = glued.metadata["glue_scale_errs"][1]
    assert glued.sigma[0] == 5
    assert glued.sigma[480] == pytest.approx(np.hypot(10, 0.5 * truth(480) * scale_err))
    assert glued.sigma[295] < 5


@pytest.mark.parametrize("start", [299, 300, 350])
def test_adjacent_and_separate_regions_are_only_joined(start):
    glued = glue([region(0, 300), region(start, 600, 3.0)])
    assert glued.y[-1] == 3 * truth(599)
    assert glued.metadata["glue_scale_errs"] == [None, None]


def test_an_overlap_of_noise_sets_no_scale():
    rng = np.random.default_rng(2)
    assert glue([region(0, 300, 0, rng=rng), region(200, 400, 0, rng=rng)]).metadata["glue_scales"] == [1, 1]


def test_flagged_points_are_kept_but_neither_set_the_scale_nor_spoil_a_sound_twin():
    upper = region(200, 400, 0.5)
    spiked = np.isin(upper.x, (250, 350))
    upper = upper.replace(y=np.where(spiked, 1e6, upper.y), flags=spiked * PointFlag.SPIKE)
    glued = glue([region(0, 300), upper])
    assert glued.x[~glued.usable].tolist() == [350]
    assert glued.y[glued.usable] == pytest.approx(truth(glued.x[glued.usable]))


def test_nothing_and_mixed_units_are_refused():
    with pytest.raises(InputError, match="no spectra"):
        glue([])
    with pytest.raises(InputError, match="one unit"):
        glue([region(0, 9), region(5, 20).replace(unit="nm")])
