"""What can be put in the beam. Positions are published ones; widths are only plausible."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ramand.analysis.tables import InputError, lamp_lines, standard_bands, unknown_name

ROOM_K = 295.0
WAFER_CM1_PER_K = -0.022  # about that of silicon at room temperature


@dataclass(frozen=True)
class Band:
    """A Lorentzian band of a simulated sample.

    Attributes:
        position_cm1: Its Raman shift.
        height: Its height. A height of 1 shows as a third of the detector's full scale in 0.1 s.
        fwhm_cm1: Its natural width, to which the instrument adds its own.

    Raises:
        InputError: If a value is not finite, or the height or width is negative.
    """

    position_cm1: float
    height: float
    fwhm_cm1: float

    def __post_init__(self) -> None:
        require_amounts(height=self.height, fwhm_cm1=self.fwhm_cm1)
        if not math.isfinite(self.position_cm1):
            raise InputError(f"position_cm1 must be a finite number, not {self.position_cm1}")


@dataclass(frozen=True)
class Surroundings:
    """Where the stage holds the sample, and how warm it is."""

    x_um: float = 0.0
    y_um: float = 0.0
    z_um: float = 0.0
    temperature_k: float = ROOM_K


@dataclass(frozen=True)
class Sample:
    """A simulated sample.

    Attributes:
        bands: Its bands, or a function that gives them from the seconds since it was put in the beam.
        fluorescence: The height of a broad background, on the scale of the bands.

    Raises:
        InputError: If `fluorescence` is negative or not finite.
    """

    bands: Sequence[Band] | Callable[[float], Sequence[Band]]
    fluorescence: float = 0.0

    def __post_init__(self) -> None:
        require_amounts(fluorescence=self.fluorescence)

    def bands_at(self, elapsed_s: float) -> tuple[Band, ...]:
        """Give the bands at one moment.

        Args:
            elapsed_s: The seconds since the sample was put in the beam.

        Returns:
            The bands, with their natural widths.
        """
        return tuple(self.bands(elapsed_s) if callable(self.bands) else self.bands)


class Lamp(Sample):
    """Light that owes nothing to the laser, which is blocked meanwhile."""


@dataclass(frozen=True)
class BlackBody(Lamp):
    """A white lamp, for calibrating the response."""

    kelvin: float = 3000.0


class Wafer(Sample):
    """Silicon whose band follows its stress and its temperature, and fades with depth."""

    def in_beam(self, surroundings: Surroundings) -> Sample:
        """The part of it that the beam meets. The pattern of stress is invented."""
        x_um, y_um = surroundings.x_um, surroundings.y_um
        stress_cm1 = 1.5 * math.sin(2 * math.pi * x_um / 40) * math.cos(2 * math.pi * y_um / 60)
        position_cm1 = 520.7 + stress_cm1 + WAFER_CM1_PER_K * (surroundings.temperature_k - ROOM_K)
        return Sample((Band(position_cm1, 1 / (1 + (surroundings.z_um / 5) ** 2), 3.0),), self.fluorescence)


def require_amounts(**amounts: float) -> None:
    for name, amount in amounts.items():
        if not 0 <= amount < math.inf:
            raise InputError(f"{name} must be a finite number, 0 or more, not {amount}")


def _standard(material: str, fwhm_cm1: float, fluorescence: float) -> Sample:
    bands = []
    for band in standard_bands(material):
        height = band.intensity / 100 if band.intensity else 0.55 ** (5 - (band.intensity_class or 1))
        is_ch_stretch = band.shift_cm1 > 2500
        bands.append(Band(band.shift_cm1, height, 2 * fwhm_cm1 if is_ch_stretch else fwhm_cm1))
    return Sample(tuple(bands), fluorescence)


def _reaction(elapsed_s: float) -> tuple[Band, ...]:
    """An invented reaction that runs forwards and back once a minute, beside a steady solvent."""
    progress = (1 - math.cos(2 * math.pi * elapsed_s / 60)) / 2
    reactant, product = max(0.0, 1 - 1.2 * progress), max(0.0, 1.2 * progress - 0.2)
    return (
        Band(480 + 10 * progress, 0.4, 10),
        Band(880, 1.0, 8),
        Band(1120, 0.5 * product, 10),
        Band(1450 - 5 * progress, 0.3, 12 + 5 * progress),
        Band(1640, 0.7 * reactant, 9),
        Band(2930, 0.5, 22),
    )


def _broth(glucose_g_l: float, ethanol_g_l: float) -> tuple[Band, ...]:
    """Their bands overlap each other and stand on those of water, so that no single one tells an amount."""
    parts = ((_WATER, 1.0), (_GLUCOSE, glucose_g_l / 100), (_ETHANOL, ethanol_g_l / 100))
    return tuple(Band(at, amount * height, fwhm) for bands, amount in parts for at, height, fwhm in bands)


def _fermentation(elapsed_s: float) -> tuple[Band, ...]:
    glucose_g_l = 80 * math.exp(-elapsed_s / 60)
    return _broth(glucose_g_l, (80 - glucose_g_l) / 2)


def _lamp(name: str, laser_cm1: float) -> Sample:
    """A lamp such as "ne" or "hg-ar". As in a real one, its lines are not as bright as the table says."""
    lines = [line for part in name.lower().split("-") for line in lamp_lines(_ELEMENTS.get(part, part))]
    heights = [0.1 + 1.9 * ((line.air_nm * 1000) % 97 / 97) ** 2 for line in lines]
    return Lamp(
        tuple(Band(laser_cm1 - line.wavenumber_cm1, h, 0.0) for line, h in zip(lines, heights, strict=True))
    )


_WATER = ((1640, 0.2, 90), (3250, 0.8, 220))
_GLUCOSE = (
    (423, 0.3, 25),
    (517, 0.3, 20),
    (915, 0.15, 25),
    (1065, 0.3, 35),
    (1126, 0.5, 22),
    (1365, 0.25, 50),
)
_ETHANOL = (
    (433, 0.1, 20),
    (879, 1.0, 12),
    (1047, 0.25, 18),
    (1086, 0.25, 20),
    (1277, 0.1, 22),
    (1455, 0.3, 24),
)
_BROTH_FLUORESCENCE = 0.3
_ELEMENTS = {"neon": "ne", "argon": "ar", "krypton": "kr", "xenon": "xe", "mercury": "hg"}
_SAMPLES = {
    "silicon": _standard("silicon", 3.0, 0.005),
    "polystyrene": _standard("polystyrene", 6.0, 0.05),
    "diamond": _standard("diamond", 1.7, 0.02),
    "cyclohexane": _standard("cyclohexane", 6.0, 0.005),
    "reaction": Sample(_reaction, 0.1),
    "fermentation": Sample(_fermentation, _BROTH_FLUORESCENCE),
    "wafer": Wafer((), 0.005),
    "blank": Sample(()),
    "none": Lamp(()),
}


def as_sample(sample: str | Sample, laser_cm1: float) -> Sample:
    if isinstance(sample, Sample):
        return sample
    if str(sample).endswith(" lamp"):
        return _lamp(sample.removesuffix(" lamp"), laser_cm1)
    if amounts := re.fullmatch(r"broth (\d{1,3}(?:\.\d+)?) (\d{1,3}(?:\.\d+)?)", str(sample)):
        return Sample(_broth(*map(float, amounts.groups())), _BROTH_FLUORESCENCE)
    if sample not in _SAMPLES:
        raise unknown_name("sample", str(sample), _SAMPLES)
    return _SAMPLES[sample]
