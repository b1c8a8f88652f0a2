"""What the cleaning took from a spectrum, for the plots and the page."""

from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.point_arrays import CHANGED
from ramand.analysis.core.spectrum import Spectrum


class RemovedPoints(NamedTuple):
    """The points that were changed, with their values after and before."""

    x: FloatArray
    y: FloatArray
    raw_y: FloatArray


def removed_points(spectrum: Spectrum, raw: Spectrum) -> RemovedPoints:
    """There are none to show if processing steps have since given the spectrum another scale."""
    is_changed = (spectrum.flags & CHANGED > 0) & (not raw.metadata.get("is_processed"))
    x, order = spectrum.x[is_changed], np.argsort(raw.x)
    nearest = np.interp(x, raw.x[order], np.arange(order.size)).round().astype(np.intp)
    return RemovedPoints(x, spectrum.y[is_changed], raw.y[order][nearest])
