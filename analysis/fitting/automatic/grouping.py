"""Which curves are not told apart, and so form one band."""

from collections.abc import Sequence

import numpy as np

from ..model import Curve
from .curves import separation

_RESOLVED_SEPARATION = 0.58  # in mean FWHM, as is the next
_WING_SEPARATION = 2.5
_DISTINCT_WIDTH_RATIO = 2.5  # a line on a band so much broader is a peak of its own, unless it is the taller
_LEAST_DIP = 0.04  # of the sum at the lower curve
_LEAST_SHOULDER = 0.2  # of the taller curve
_SHOULDER_SEPARATION = 0.95
_GHOST = 0.02  # of the taller curve


def group_curves(curves: Sequence[Curve], irregular: Sequence[bool]) -> list[list[int]]:
    """The bands, as lists of indices. Each curve, tallest first, joins a taller one or starts a band.

    A plain line is told from another at half their width. Beside an `irregular` one it takes a dip between
    them or a marked shoulder, as less may be no more than the line's own shape.
    """
    bands: list[list[int]] = []
    for k in sorted(range(len(curves)), key=lambda k: -curves[k].height):
        near = [
            band for band in bands if any(separation(curves[k], curves[j]) < _WING_SEPARATION for j in band)
        ]
        near.sort(key=lambda band: separation(curves[k], curves[band[0]]))
        for band in near:
            if _belongs(curves[k], [curves[j] for j in band], any(irregular[j] for j in (k, *band))):
                band.append(k)
                break
        else:
            bands.append([k])
    return sorted(sorted(band) for band in bands)


def _belongs(curve: Curve, band: list[Curve], irregular: bool) -> bool:
    lead = band[0]
    apart, share = separation(curve, lead), curve.height / lead.height if lead.height else 1.0
    if curve.fwhm * _DISTINCT_WIDTH_RATIO < lead.fwhm:
        return irregular and (apart < _RESOLVED_SEPARATION / 2 or not _dips(curve, band))
    if apart < _RESOLVED_SEPARATION:
        return True
    if not irregular or apart > _WING_SEPARATION:
        return False
    if share > _LEAST_SHOULDER and apart > _SHOULDER_SEPARATION:
        return False
    return share < _GHOST or not _dips(curve, band)


def _dips(curve: Curve, band: list[Curve]) -> bool:
    """Whether the sum rises again on the way from the band's top to the curve."""
    x = np.linspace(band[0].position, curve.position, 40)
    y = np.sum([part.evaluate(x) for part in (curve, *band)], axis=0)
    descent = y[np.argmax(y[:20]) :]
    return bool((descent - np.minimum.accumulate(descent)).max() > _LEAST_DIP * y[-1])
