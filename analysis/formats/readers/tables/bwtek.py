"""B&W Tek's exports leave the axes blank outside the range that was on screen."""

import re

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.formats.readers import header as headers

_ROUNDING_NM = 0.011


def with_whole_axes(
    values: FloatArray, headings: list[str], header: headers.Header, *, choose_signal: bool
) -> FloatArray:
    """Where most of the axis is blank, the table with it rebuilt from the header's polynomial.

    Narrow blank margins stay: they are the laser line and the detector's edge, cropped on purpose.
    """
    laser_nm = headers.laser_nm(header)
    if not (laser_nm and "coefs_a1" in header and {"Pixel", "Wavelength"} <= set(headings)):
        return values
    stated_nm = values[:, headings.index("Wavelength")]
    blank = np.isnan(stated_nm)
    if blank.mean() <= 0.5:
        return values
    coefficients = [headers.leading_number(header.get(f"coefs_a{power}", "")) for power in range(4)]
    nm = np.polynomial.polynomial.polyval(values[:, headings.index("Pixel")], coefficients)
    if not (nm > 0).all() or (np.abs(nm - stated_nm) > _ROUNDING_NM).any():
        return values
    values = values.copy()
    axes = {"Wavelength": nm, "Wavenumber": 1e7 / nm, "Raman Shift": 1e7 / laser_nm - 1e7 / nm}
    for heading in axes.keys() & headings:
        values[blank, headings.index(heading)] = axes[heading][blank]
    if choose_signal and _is_corrected(values, headings):
        kept = [h in axes or bool(re.match("Pixel|Raw data", h)) for h in headings]
        values[:, ~np.array(kept)] = np.nan
    return values


def _is_corrected(values: FloatArray, headings: list[str]) -> bool:
    """Whether "Dark Subtracted" holds an intensity correction, which runs wild beyond its own range."""
    names = ("Raw data #1", "Dark", "Dark Subtracted #1")
    if not set(names) <= set(headings):
        return False
    raw, dark, subtracted = (values[:, headings.index(name)] for name in names)
    return not np.allclose(raw - dark, subtracted, atol=1)
