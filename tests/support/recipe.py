"""The fit that a user would put together from SciPy and pybaselines: the peer of the automatic fit."""

from types import SimpleNamespace

import numpy as np
from pybaselines import Baseline
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares
from scipy.signal import find_peaks


def pseudo_voigts(values, x):
    """Their sum and its Jacobian, from a position, height, FWHM and Lorentzian fraction for each."""
    position, height, fwhm, fraction = values.reshape(-1, 4).T[:, :, None]
    u = 2 * (x - position) / fwhm
    wings, core = 1 / (1 + u * u), np.exp2(-np.minimum(u * u, 200))
    shape = core + fraction * (wings - core)
    fall = 2 * u * height / fwhm * (fraction * wings**2 + (1 - fraction) * np.log(2) * core)
    rows = np.stack([2 * fall, shape, u * fall, height * (wings - core)], axis=1)
    return (height * shape).sum(axis=0), rows.reshape(-1, x.size).T


def usual_recipe(spectrum):
    """Subtract arPLS's baseline, take `find_peaks`, and fit by `least_squares` with an analytic Jacobian."""
    x, sigma = spectrum.x, spectrum.sigma
    y = spectrum.y - Baseline(x).arpls(spectrum.y, lam=1e6)[0]
    tops, found = find_peaks(gaussian_filter1d(y, 1.5), height=3 * sigma, prominence=3 * sigma, width=2)
    if not tops.size:
        return []
    start = np.column_stack(
        [x[tops], y[tops].clip(1), found["widths"] * np.gradient(x)[tops], [0.5] * tops.size]
    )
    solution = least_squares(
        lambda values: (pseudo_voigts(values, x)[0] - y) / sigma,
        start.ravel(),
        lambda values: pseudo_voigts(values, x)[1] / sigma[:, None],
        bounds=np.tile([[x[0], 0, np.diff(x).min() / 2, 0], [x[-1], np.inf, np.inf, 1]], tops.size),
        x_scale="jac",
        max_nfev=100,
    )
    errors = np.sqrt(np.abs(np.diag(np.linalg.pinv(solution.jac.T @ solution.jac))))
    return [
        SimpleNamespace(position=p, position_err=e) for p, e in zip(solution.x[::4], errors[::4], strict=True)
    ]
