"""Which curves are not resolved, and so form one band. A band is a list of indices, its main curve first."""

from collections.abc import Callable, Collection, Mapping

from ramand.analysis.fitting.automatic.search.curves import separation
from ramand.analysis.fitting.model.curves import Curve

# Chosen on real spectra and on simulated ones.
_RESOLVED_SEPARATION = 0.58  # in mean FWHM: the sum of two equal Lorentzians has a dip from 1 / sqrt(3) on
_DISTINCT_WIDTH_RATIO = 2.5  # a line on a band so much broader is resolved at half that separation
_LINE_WIDTH_RATIO = 5.0  # a curve so much broader than a line neither hides it nor is its wing
_MIN_LINE_HEIGHT = 0.5  # of the broad curve's: a lower line on its top is hidden all the same
TOP_SHARE = 0.25  # of the FWHM, to each side: the top of a band
_WING_SEPARATION = 1.5  # in mean FWHM: how far from its band a wing may lie
_MAX_WING_SHIFT = 1.0  # of the band's FWHM: the most for a wing's distance times its relative height


def group_curves(
    curves: Mapping[int, Curve], main_curves: Collection[int], is_same: Callable[[Curve, Curve], bool]
) -> list[list[int]]:
    """Each main curve starts a band, unless it `is_same` as a taller one. The others can only be wings."""
    bands: list[list[int]] = []
    for k in sorted(curves, key=lambda k: (k not in main_curves, -curves[k].height)):
        curve, belongs = curves[k], is_same if k in main_curves else _is_wing
        hosts = [band for band in bands if belongs(curve, curves[band[0]])]
        if hosts:
            min(hosts, key=lambda band: separation(curve, curves[band[0]])).append(k)
        elif k in main_curves:
            bands.append([k])
    return sorted(bands)


def is_unresolved(curve: Curve, main: Curve) -> bool:
    """Whether a plain line is too close to another to be told from it."""
    is_narrower = curve.fwhm * _DISTINCT_WIDTH_RATIO < main.fwhm
    return separation(curve, main) < _RESOLVED_SEPARATION / (2 if is_narrower else 1)


def is_on_top(curve: Curve, main: Curve) -> bool:
    """Whether a feature's curve is only a detail of another's top, and not a tall line on a broad band."""
    narrow, broad = (curve, main) if curve.fwhm < main.fwhm else (main, curve)
    is_line = narrow.height > _MIN_LINE_HEIGHT * broad.height and narrow.fwhm * _LINE_WIDTH_RATIO < broad.fwhm
    return abs(curve.position - main.position) < TOP_SHARE * broad.fwhm and not is_line


def _is_wing(curve: Curve, main: Curve) -> bool:
    """Whether a curve can be counted to a band without becoming most of it, or moving it away."""
    return (
        separation(curve, main) < _WING_SEPARATION
        and curve.fwhm < _LINE_WIDTH_RATIO * main.fwhm
        and abs(curve.position - main.position) * curve.height <= _MAX_WING_SHIFT * main.fwhm * main.height
    )
