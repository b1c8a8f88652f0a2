"""What an axis looks like, and its unit from a description or from its values."""

import re

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.spectrum import Unit

from .errors import FormatError

PER_CM = r"(?:rel\.? ?)?(?:1 ?/ ?cm|cm\W{0,3}[1\xb9]|/cm)"
# A unit outranks a quantity: "Wavelength (cm-1)" is in cm-1.
_UNIT_WORDS: tuple[tuple[str, Unit | None], ...] = (
    (PER_CM, "cm-1"),
    (r"(?<![a-z])(nm|nanomet)", "nm"),
    (r"(?<![a-z])(m?ev|[gt]hz|[u\xb5\u03bc]m|microns?|\xe5|angstroms?)(?![a-z])", None),
    (r"shift|wave.?number|^\W*wave\W*$", "cm-1"),
    (r"wave.?length|lambda", "nm"),
    (r"pixel|channel|\bpx\b", "pixel"),
)


def stated_unit(description: str, x: FloatArray) -> Unit | None:
    """The unit that a heading or a header names, unless the values contradict it."""
    for pattern, unit in _UNIT_WORDS:
        if re.search(pattern, description.lower()):
            if unit is None:
                raise FormatError(f"the axis is in {description!r}; export it in cm-1, nm or pixels")
            not_pixels = unit == "pixel" and (x.min() < 0 or (x % 0.5).any())
            return None if not_pixels or (unit == "nm" and x.min() <= 0) else unit
    return None


def guessed_unit(x: FloatArray) -> Unit:
    """Raman shift, unless the values count up from 0 or 1, or can only be a CCD's wavelengths."""
    if is_counter(x) or is_counter(x[::-1]):
        return "pixel"
    if x.size >= 256 and x.min() >= 180 and x.max() <= 1200 and is_ordered(x):
        step = np.ptp(x) / x.size
        bow = np.abs(x - np.linspace(x[0], x[-1], x.size)).max()
        if step < 0.08 and bow > 2 * step:  # a grating's uneven axis, finer than any has in cm-1
            return "nm"
    return "cm-1"


def is_counter(values: FloatArray) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def is_ordered(values: FloatArray, exceptions: float = 0.0) -> bool:
    """Whether the values only rise or only fall, but for a share of `exceptions` and any gaps."""
    known = values[~np.isnan(values)]
    rising, falling = (known[1:] > known[:-1]).sum(), (known[1:] < known[:-1]).sum()
    return known.size > 1 and bool(max(rising, falling) >= (1 - exceptions) * (known.size - 1))


def could_be_axis(values: FloatArray) -> bool:
    """Joined windows and stacked frames turn back now and then, and rounding repeats values."""
    known = values[~np.isnan(values)]
    changes = known[np.flatnonzero(known[1:] != known[:-1])]
    return is_ordered(known, 0.2) or (changes.size > known.size / 4 and is_ordered(changes))
