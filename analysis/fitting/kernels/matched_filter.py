"""The search of a residual for what looks like a peak."""

import math

import numpy as np

from ...arrays import FloatArray
from .compiler import kernel

_REACH = 2.5  # of the template on each side, in FWHM
_STEPS_PER_WIDTH = 4


@kernel
def match_peaks(residual: FloatArray, weights: FloatArray, widths: FloatArray) -> FloatArray:
    """Fit a bell on a constant around each point of a weighted residual, for each FWHM in points.

    Returns three rows for the best width at each point: height over its error, height, and that width.
    """
    best = np.zeros((3, residual.size))
    for width in widths:
        reach = int(_REACH * width)
        template = np.empty(2 * reach + 1)
        for i in range(template.size):
            template[i] = 1.0 / (1.0 + 1.657 * ((i - reach) / width) ** 2) ** 2
        for centre in range(0, residual.size, max(1, int(width / _STEPS_PER_WIDTH))):
            start, stop = max(centre - reach, 0), min(centre + reach + 1, residual.size)
            r, w, t = residual[start:stop], weights[start:stop], template[start - centre + reach :]
            ww = wt = tt = rw = rt = 0.0
            for i in range(r.size):
                bell = w[i] * t[i]
                ww += w[i] * w[i]
                wt += w[i] * bell
                tt += bell * bell
                rw += r[i] * w[i]
                rt += r[i] * bell
            overlap, norm = rt - rw * (wt / ww), tt - wt * (wt / ww)
            if norm > 0.0 and overlap > best[0, centre] * math.sqrt(norm):
                best[0, centre] = overlap / math.sqrt(norm)
                best[1, centre], best[2, centre] = overlap / norm, width
    return best
