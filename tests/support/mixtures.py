"""Mixtures whose amounts are known, of made-up substances and of real ones."""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import linear_sum_assignment

from ramand.analysis import Spectrum, read_spectra
from support.data import real_file

X = np.arange(320.0, 2290.0, 2.0)
BANDS = {
    "solvent": [(380, 0.5), (920, 1.0), (1375, 0.3), (2253, 0.9)],
    "acid": [(620, 0.4), (893, 1.0), (1430, 0.4), (1680, 0.3)],
    "ester": [(635, 0.8), (848, 0.7), (1115, 0.4), (1452, 0.5), (1738, 0.4)],
    "foreign": [(520, 0.4), (1002, 1.0), (1602, 0.5)],
}


def made_up(name, x=X, fwhm=12.0):
    """Its tallest band is 1 high at the usual width, and keeps its area at another."""
    return sum(height * 12 / fwhm / (1 + (2 * (x - at) / fwhm) ** 2) for at, height in BANDS[name])


def real(name, x=X):
    """Its tallest band is 1 high."""
    curve = _real_curve(name)
    return curve(np.clip(x, curve.x[0], curve.x[-1]))


@cache
def _real_curve(name):
    points = read_spectra(real_file(f"library/{name}.csv"))[0].ascending()
    return CubicSpline(points.x, points.y / points.y.max())


def fluorescence(rng, x=X):
    """A broad hump of about unit height at a random place."""
    return np.exp(-(((x - rng.uniform(600, 1800)) / rng.uniform(900, 1500)) ** 2))


def counted(light, rng, x=X):
    return Spectrum(x, rng.poisson(np.clip(light, 0, None)).astype(float))


def mixed(pure, count, rng, x=X, evenness=1.0):
    """Spectra of the pure curves in random shares under varying fluorescence, and those shares."""
    shares = rng.dirichlet([evenness] * len(pure), count)
    lights = (1e4 * (row @ pure + rng.uniform(0.2, 3) * fluorescence(rng, x)) for row in shares)
    return [counted(light, rng, x) for light in lights], shares


def worst_correlation(truth, amounts):
    """Each true column is paired with a found one."""
    correlations = np.corrcoef(truth.T, amounts.T)[: truth.shape[1], truth.shape[1] :]
    return correlations[linear_sum_assignment(-correlations)].min()


def real_reaction(frames=150, seed=0):
    """Isopropanol turns into acetone in acetonitrile, while fluorescence bleaches and the axis drifts 1.5."""
    rng, x = np.random.default_rng(seed), np.arange(320.0, 2295.0)
    left = np.exp(-np.linspace(0, 9, frames))
    spectra = []
    for share, time in zip(left, np.linspace(0, 1, frames), strict=True):
        pure = [real(name, x - 1.5 * time) for name in ("isopropanol", "acetone", "acetonitrile")]
        glow = 20_000 * np.exp(-4 * time) * np.exp(-(((x - 1400) / 1200) ** 2))
        spectra.append(counted(60_000 * np.dot([share, 1 - share, 1], pure) + 500 + glow, rng, x))
    return spectra, left


def broths(count, rng, repeats=1, solvent=1.0):
    """Spectra under a wandering laser and fluorescence, with their acid and ester and each one's sample."""
    truth = np.repeat(rng.uniform(0, 1, (count, 2)), repeats, axis=0)
    pure = np.array([made_up("acid"), made_up("ester")])
    lights = [
        rng.uniform(0.7, 1.3) * (row @ pure + solvent * made_up("solvent"))
        + rng.uniform(0.2, 2) * fluorescence(rng)
        for row in truth
    ]
    return [counted(1e4 * light, rng) for light in lights], truth, np.repeat(np.arange(count), repeats)


def write_rising(path, frames=12):
    """A file with a spectrum every 10 s, in which acid gives way to ester."""
    rng, x = np.random.default_rng(0), X[:600:2]
    rows = [
        counted(1e4 * (share * made_up("ester", x) + (1 - share) * made_up("acid", x) + 0.1), rng, x).y
        for share in np.linspace(0, 1, frames)
    ]
    heading = "\t".join(["Time (s)", *map(str, x)])
    np.savetxt(path, np.c_[10 * np.arange(frames), rows], "%g", "\t", header=heading, comments="")
