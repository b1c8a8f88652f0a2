"""What an axis looks like, and its unit from a description or from its values."""

import re
from typing import cast

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.spectrum import Unit
from ramand.analysis.core.units import NM_PER_CM
from ramand.analysis.formats.errors import FormatError

PER_CM = r"(?:rel\.? ?)?(?:1 ?/ ?cm|cm\W{0,3}[1\xb9]|/cm)"


# A unit outranks a quantity: "Wavelength (cm-1)" is in cm-1.
_UNIT_WORDS = (
    (PER_CM, "cm-1"),
    (r"(?<![a-z])(nm|nanomet)", "nm"),
    (r"(?<![a-z])mev(?![a-z])", "meV"),
    (r"(?<![a-z])(ev(?![a-z])|electron.?volt)", "eV"),
    (r"(?<![a-z])([gt]hz|[u\xb5\u03bc]m|microns?|\xe5|angstroms?)(?![a-z])", "other"),
    (r"shift|wave.?number|^\W*wave\W*$", "cm-1"),
    (r"wave.?length|lambda", "nm"),
    (r"pixel|channel|\bpx\b", "pixel"),
)
_ABSOLUTE = re.compile(r"(?<![a-z])abs(olute|(?![a-z]))", re.I)
_RELATIVE = re.compile(r"(?<![a-z])rel(ative|(?![a-z]))|shift|raman|loss", re.I)
_CM1_PER_EV = 8065.543937  # CODATA 2018
_CM1_PER_ENERGY_UNIT = {"eV": _CM1_PER_EV, "meV": _CM1_PER_EV / 1e3}
_HIGHEST_SHIFT_CM1 = 4500  # above hydrogen's band at 4160; an axis that only begins there is no shift
_HIGHEST_WAVENUMBER_CM1 = 60_000  # 167 nm, beyond which air is opaque
_FEWEST_SMOOTH_STEPS = 7  # noise puts 8 values in order once in 20,000 times
_MOST_STEP_RATIO = 4  # a grating's dispersion changes by less from one end of a detector to the other
_MOST_STEP_CHANGE = 0.3  # from one step to the next, which allows for rounding


def stated_unit(description: str, x: FloatArray) -> str | None:
    """The unit that a heading or a header names, unless the values contradict it."""
    for pattern, unit in _UNIT_WORDS:
        if re.search(pattern, description.lower()):
            not_pixels = unit == "pixel" and (x.min() < 0 or (x % 0.5).any())
            return None if not_pixels or (unit == "nm" and x.min() <= 0) else unit
    return None


def in_our_units(x: FloatArray, description: str, laser_nm: float | None) -> tuple[FloatArray, Unit | None]:
    """The axis in cm-1 of Raman shift, nm or pixels; as it is, with no unit, if the file states none.

    Spectrometer programs take an absolute wavenumber or an energy for the plain inverse of the air
    wavelength. So that is inverted here, with no refractive index, which gives back what they measured.
    """
    unit = stated_unit(description, x)
    if unit == "other":
        raise FormatError(f"the axis is in {description!r}; export it in cm-1, nm, eV or pixels")
    if unit in _CM1_PER_ENERGY_UNIT:
        x = x * _CM1_PER_ENERGY_UNIT[unit]
        if _RELATIVE.search(description) or (unit == "meV" and x.min() < _HIGHEST_SHIFT_CM1):
            return x, "cm-1"
        return _wavelength_nm(x, description), "nm"
    if unit == "cm-1" and _ABSOLUTE.search(description):
        air_nm = _wavelength_nm(x, description)
        return (NM_PER_CM / laser_nm - x, "cm-1") if laser_nm else (air_nm, "nm")
    return x, cast(Unit | None, unit)


def _wavelength_nm(wavenumber_cm1: FloatArray, description: str) -> FloatArray:
    if wavenumber_cm1.min() <= 0:
        raise FormatError(f"the axis is in {description!r} but reaches 0; export it in cm-1 or nm")
    return NM_PER_CM / wavenumber_cm1


def looks_absolute(x: FloatArray) -> bool:
    """Whether an axis in cm-1 lies where absolute wavenumbers do, and no Raman shift does."""
    return bool(x.min() > _HIGHEST_SHIFT_CM1 and x.max() < _HIGHEST_WAVENUMBER_CM1)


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


def is_smooth_axis(values: FloatArray) -> bool:
    """Whether the values rise or fall in steps that change only slowly, which no measured signal does."""
    steps = np.abs(np.diff(values[~np.isnan(values)]))
    if steps.size < _FEWEST_SMOOTH_STEPS or not is_ordered(values):
        return False
    low, high = np.quantile(steps, [0.05, 0.95])
    return bool(
        high < _MOST_STEP_RATIO * low and np.median(np.abs(np.diff(steps))) < _MOST_STEP_CHANGE * high
    )
