import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ramand.analysis.core.sample_change import is_another_sample, share_bands

X = np.arange(1000.0)


def run(rng, centres, height=3000):
    return rng.poisson(200 + sum(height / (1 + ((X - centre) / 4) ** 2) for centre in centres)).astype(float)


@given(seed=st.integers(0, 1000), height=st.sampled_from([100, 3000]), drift=st.floats(0, 2))
def test_a_drift_a_change_of_brightness_or_a_ray_is_the_same_sample(seed, height, drift):
    rng = np.random.default_rng(seed)
    centres = rng.uniform(50, 950, 6)
    later = run(rng, centres + drift, height)
    later[500:505] += 50_000
    assert not is_another_sample(run(rng, centres), later)


@given(st.integers(0, 1000))
def test_bands_in_other_places_are_another_sample(seed):
    rng = np.random.default_rng(seed)
    assert is_another_sample(run(rng, [100, 400, 700]), run(rng, [250, 400, 550, 850]))


@given(st.integers(0, 1000))
def test_one_narrow_line_that_has_gone_shows_another_sample(seed):
    rng = np.random.default_rng(seed)
    earlier, later = run(rng, [0], 0), run(rng, [0], 0)
    assert not is_another_sample(earlier, later)
    assert not share_bands(earlier, later)
    earlier[300:303] += (1000, 3000, 1000)
    assert is_another_sample(earlier, later)
    assert share_bands(earlier, later + earlier)
