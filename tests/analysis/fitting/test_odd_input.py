"""A fit of given peaks copes with odd spectra, and refuses faulty guesses."""

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from ramand.analysis import PeakGuess, PointFlag, Spectrum, fit
from ramand.analysis.core.errors import InputError
from ramand.analysis.fitting.model.curves import Curve, Model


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


@pytest.mark.parametrize(
    "change",
    [
        lambda spectrum: spectrum.select(slice(None, None, -1)),
        lambda spectrum: spectrum.replace(y=uniform_filter1d(spectrum.y, 5), sigma=spectrum.sigma / 4),
        lambda spectrum: spectrum.replace(y=np.minimum(spectrum.y, 1500)),
        lambda spectrum: spectrum.replace(y=np.where(np.arange(1000) % 7, spectrum.y, np.nan)),
        lambda spectrum: spectrum.replace(flags=(spectrum.x < 600) * np.uint8(PointFlag.PLASMA_FITTED)),
    ],
    ids=["descending", "smoothed", "clipped", "holed", "flagged"],
)
def test_an_odd_spectrum_gives_its_bands(change):
    spectrum, guesses = scene(0)
    positions = [peak.position for peak in fit(change(spectrum), guesses, 2).peaks]
    assert sorted(positions) == pytest.approx(np.linspace(300, 1700, 6), abs=1)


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
def test_a_faulty_guess_is_refused(guess):
    spectrum, guesses = scene(0)
    with pytest.raises(InputError):
        fit(spectrum, [*guesses, guess], 2)
