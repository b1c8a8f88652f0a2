"""The short route gives what the general one gives, which a background in a list takes."""

import msgspec
import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from ramand.analysis import PeakGuess, PointFlag, Spectrum, fit
from ramand.analysis.core.errors import InputError
from ramand.analysis.fitting.model.curves import Curve, Model
from ramand.analysis.fitting.model.fit_model import FitModel
from ramand.analysis.fitting.plain_fit import plain_fit


def scene(seed, points=1000, height=3000):
    rng, x = np.random.default_rng(seed), np.linspace(200, 1800, points)
    curves = [
        Curve(str(rng.choice(["lorentzian", "gaussian"])), position, height * rng.uniform(0.3, 1), 20.0)
        for position in rng.permutation(np.linspace(300, 1700, 6)).tolist()
    ]
    truth = 300 + Model(tuple(curves)).evaluate(x)
    guesses = [
        PeakGuess(curve.profile, curve.position + 2, 0.8 * curve.height, 23, name=f"band {k}")
        for k, curve in enumerate(curves)
    ]
    return Spectrum(x, rng.poisson(truth), np.sqrt(truth)), guesses


def leaves(value):
    if isinstance(value, dict | list | tuple):
        parts = value.items() if isinstance(value, dict) else value
        return [leaf for part in parts for leaf in leaves(part)]
    return [value]


def assert_same_by_both_routes(spectrum, guesses, degree=2):
    assert plain_fit(spectrum, FitModel(tuple(guesses), degree)) is not None
    short, general = (
        leaves(msgspec.to_builtins(msgspec.structs.replace(fit(spectrum, guesses, background), request=None)))
        for background in (degree, [degree])
    )
    assert short == [pytest.approx(leaf, rel=1e-9) if isinstance(leaf, float) else leaf for leaf in general]


@pytest.mark.parametrize("degree", [0, 2, 7])
@pytest.mark.parametrize(("points", "height"), [(1000, 3000), (1000, 40), (203, 3000)])
def test_strong_weak_and_small_fits(points, height, degree):
    for seed in range(5):
        assert_same_by_both_routes(*scene(seed, points, height), degree)


@pytest.mark.parametrize(
    "change",
    [
        lambda spectrum: spectrum.select(slice(None, None, -1)),
        lambda spectrum: spectrum.replace(y=uniform_filter1d(spectrum.y, 5), sigma=spectrum.sigma / 4),
        lambda spectrum: spectrum.replace(y=np.minimum(spectrum.y, 1500)),
        lambda spectrum: spectrum.replace(y=np.where(np.arange(1000) % 7, spectrum.y, np.nan)),
        lambda spectrum: spectrum.replace(flags=(spectrum.x < 600) * np.uint8(PointFlag.PLASMA_FITTED)),
        lambda spectrum: spectrum.replace(y=np.full(1000, 5.0)),
    ],
    ids=["descending", "smoothed", "clipped", "holed", "flagged", "flat"],
)
def test_odd_spectra(change):
    spectrum, guesses = scene(0)
    assert_same_by_both_routes(change(spectrum), guesses)


@pytest.mark.parametrize("position", [300.0, 450.0, 1e6])
def test_a_guess_too_many(position):
    spectrum, guesses = scene(0)
    assert_same_by_both_routes(spectrum, [*guesses, PeakGuess("gaussian", position, 0, 20)])


@pytest.mark.parametrize(
    "guess",
    [
        PeakGuess("lorentzian", np.nan, 1, 5),
        PeakGuess("lorentzian", 500, 1, -5),
        PeakGuess("lorentzian", 500, 10**400, 5),
        PeakGuess("lorentzian", 500, 1e300, 5),
        PeakGuess("lorentzian", "500", 1, 5),
        PeakGuess("lorenzian", 500, 1, 5),
        (500, 1, 5),
    ],
)
def test_a_faulty_guess_is_refused_in_the_same_words(guess):
    spectrum, guesses = scene(0)
    messages = []
    for background in 2, [2]:
        with pytest.raises(InputError) as refusal:
            fit(spectrum, [*guesses, guess], background)
        messages.append(str(refusal.value))
    assert messages[0] == messages[1]
