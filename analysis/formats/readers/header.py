"""The text around a table: its key-value pairs, and what they say about the measurement."""

import re
from collections.abc import Iterable, Iterator

from ramand.analysis.core.arrays import FloatArray

from .cells import NUMBER, Dialect

Header = dict[str, str]

LASERS_NM = (150, 2000)  # anything else is a placeholder

_LASER = r"(spec)?(laser|excitation)(wavelength|wl|line)?(nm)?"
_EXPOSURE = r"(spec)?(exposure|int[ei]gration|acq(uisition)?)(times??)?(?P<unit>[mu]?s(ec(ond)?s?)?)?"
_AXIS = r"(spec)?x(axis)?(units?|mode|label)|axisunit1|horizontalaxis"
_POINTS = r"npoints|ofpoints|datapoints|sizegraph|pixelnum|numberofpixelsinprocessedspectrum"
_DETECTOR_PIXELS = r"pixelcount|numberofpixelsinspectrum"
_UNITS_PER_SECOND = {"s": 1, "m": 1e3, "u": 1e6}


def parse_header(lines: Iterable[str], separator: str | None) -> Header:
    """Pairs parted by "=", ":", a tab or the table's separator. Of equal keys the first stays."""
    parting = re.compile(rf"[=\t;,]|:(?!\\)|{re.escape(separator or '=')}")
    header: Header = {}
    for line in lines:
        if line.startswith('"'):
            line = "\t".join(Dialect(separator).split(line))
        key, *value = parting.split(line.strip(" ").lstrip("#/% "), maxsplit=1)
        if value and key.strip():
            header.setdefault(key.strip(), value[0].strip(' \t,;|"'))
    return header


def laser_nm(header: Header) -> float | None:
    wavelengths = (leading_number(value) for _, value in _matching(header, _LASER))
    return next((nm for nm in wavelengths if LASERS_NM[0] <= nm <= LASERS_NM[1]), None)


def exposure_s(header: Header) -> float | None:
    """None also where the unit is not known."""
    for key, value in _matching(header, _EXPOSURE):
        in_value = re.match(r"[-+.,\deE]+\s*([mu]?s)(ec(ond)?s?)?\b", _plain_micro(value))
        unit = (
            key["unit"] or (in_value and in_value[1]) or (any(_matching(header, "enlightenversion")) and "ms")
        )
        if unit and leading_number(value) > 0:
            multiplier = leading_number(header.get("time_multiply", "")) or 1  # B&W Tek
            return leading_number(value) * multiplier / _UNITS_PER_SECOND[unit[0]]
    return None


def axis_description(header: Header, above: list[str], x: FloatArray) -> str:
    """The header's words for the x axis, or "" if it has none."""
    for _, value in _matching(header, _AXIS):
        return value
    if unit := _unit_of_range(header, x):
        return unit
    if any("SpectraSuite" in line or "OOIBase" in line for line in above[:3]):
        return "nm" if x.min() > 140 and x.max() < 2600 else ""  # it can also be set to other units
    # Andor Solis names only the spectrograph's central wavelength.
    centre_nm = leading_number(header.get("Wavelength (nm)", ""))
    is_raman = any(re.search("raman|rayleigh", key, re.I) for key in header)
    return "nm" if abs((x.min() + x.max()) / 2 - centre_nm) < 0.05 * centre_nm and not is_raman else ""


def _unit_of_range(header: Header, x: FloatArray) -> str:
    """That in which LabSpec states the range or its centre, unless the axis has since been converted."""
    low, high, margin = x.min(), x.max(), 0.1 * (x.max() - x.min())
    for key, value in header.items():
        if found := re.fullmatch(r"(?:Range|Spectro) \((.+)\)", key):
            ends = sorted(leading_number(part.strip()) for part in value.split("..."))
            is_within = ends[0] - margin <= low and high <= ends[-1] + margin
            if is_within or (len(ends) == 1 and abs(ends[0] - (low + high) / 2) <= margin):
                return found[1]
    return ""


def promised_points(header: Header, *, or_pixels: bool) -> int:
    """How many points the header announces, or 0. A cropped spectrum may have fewer than its pixels."""
    keys = f"{_POINTS}|{_DETECTOR_PIXELS}" if or_pixels else _POINTS
    return next((int(value) for _, value in _matching(header, keys) if re.fullmatch(r"\d{1,9}", value)), 0)


def is_salsa(header: Header) -> bool:
    return any(key.startswith(("SPEC_LASER", "SPEC_XUNIT")) for key in header)


def _matching(header: Header, pattern: str) -> Iterator[tuple[re.Match[str], str]]:
    for key, value in header.items():
        if match := re.fullmatch(pattern, re.sub("[^a-z0-9]", "", _plain_micro(key))):
            yield match, value


def _plain_micro(text: str) -> str:
    return re.sub("[\xb5\u03bc]", "u", text.lower())


def leading_number(value: str) -> float:
    """The number that `value` begins with, or 0."""
    match = NUMBER.match(value)
    return float(match[0].replace(",", ".")) if match else 0.0
