import numpy as np
import pytest

from ramand.analysis import InputError, Spectrum, estimate_baseline

X = np.linspace(200, 1800, 1200) ** 1.01
TRUTH = 300 + 0.2 * X - 1e-4 * (X - 900) ** 2
BANDS = sum(
    height * np.exp(-(((X - at) / 12) ** 2)) for at, height in ((500, 900), (1000, 300), (1500, 2000))
)
Y = TRUTH + BANDS + np.random.default_rng(0).normal(0, 3, X.size)
OPTIONS = {
    "arpls": {},
    "snip": {},
    "pearson": {"degree": 2},
    "polynomial": {"degree": 2, "through": [250, 700, 1200, 1900]},
    "segments": {"through": [X[0], 350, 600, 850, 1100, 1350, 1600, 1750, X[-1]]},
}


@pytest.mark.parametrize("method", OPTIONS)
def test_each_method_finds_the_true_background_whatever_the_order_and_gaps(method):
    order = np.random.default_rng(1).permutation(X.size)
    y = np.where(np.arange(X.size) % 97 == 50, np.nan, Y)
    found = estimate_baseline(Spectrum(X[order], y[order]), method, **OPTIONS[method])
    assert np.sqrt(np.mean((found - TRUTH[order]) ** 2)) < 3


@pytest.mark.parametrize("method", OPTIONS)
def test_a_flat_spectrum_is_its_own_background(method):
    found = estimate_baseline(Spectrum(X, 0 * X + 5), method, **OPTIONS[method])
    np.testing.assert_allclose(found, 5)


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("arpsl", {}, "did you mean 'arpls'"),
        ("segments", {"through": [500]}, "2 different x values"),
        ("segments", {"through": [500, 9000]}, "from 210"),
        ("snip", {"width_points": 5000}, "half the 1200"),
    ],
)
def test_bad_options_are_named(method, options, cause):
    with pytest.raises(InputError, match=cause):
        estimate_baseline(Spectrum(X, Y), method, **options)
