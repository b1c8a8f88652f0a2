"""The widths of the Gaussian and the Lorentzian that a Voigt profile is the convolution of."""

import functools
import math

import numpy as np

from ..arrays import FloatArray
from .profiles import FWHM

_NODES = 4000


def voigt_widths(values: FloatArray, root: FloatArray) -> dict[str, tuple[float, float]]:
    """Both widths with their errors, from a Voigt's parameters and their rows of the covariance's root."""
    fwhm, fraction = values[FWHM:].tolist()
    node = min(int(fraction * _NODES), _NODES - 1)
    before, after = _gaussian_shares_squared()[node : node + 2]
    share = math.sqrt(before + (after - before) * (fraction * _NODES - node))
    rows = root[FWHM:]
    (of_fwhm, shared), (_, of_fraction) = rows.dot(rows.T).tolist()

    def error(by_fwhm: float, by_fraction: float) -> float:
        variance = by_fwhm * (by_fwhm * of_fwhm + 2 * by_fraction * shared) + by_fraction**2 * of_fraction
        return math.sqrt(max(variance, 0.0))

    return {
        "gaussian_fwhm": (fwhm * share, error(share, fwhm * (after - before) * _NODES / (2 * share))),
        "lorentzian_fwhm": (fwhm * fraction, error(fraction, fwhm)),
    }


@functools.cache
def _gaussian_shares_squared() -> list[float]:
    """(Gaussian FWHM / whole FWHM)^2 at even steps of the Lorentzian's share. It is nearly linear."""
    from scipy.special import wofz  # only fits with a Voigt pay for the import

    fractions = np.arange(_NODES) / _NODES
    k = np.sqrt(math.log(2) / ((1 - 0.5346 * fractions) ** 2 - (0.4654 * fractions) ** 2))
    rays = np.array([fractions * 1j + 1, fractions * 1j])  # to the half height, and to the top
    for _ in range(3):  # Newton's method, from the width of Olivero and Longbothum
        w = wofz(k * rays)
        slope = (rays * (2j / math.sqrt(math.pi) - 2 * k * rays * w)).real
        k -= (w[0].real - w[1].real / 2) / (slope[0] - slope[1] / 2)
    return [*(math.log(2) / k**2).tolist(), 0.0]
