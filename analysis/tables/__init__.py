"""Published line positions. The head of each CSV file credits its sources."""

import csv
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from ramand.analysis.core.errors import InputError, RamandError, unknown_name

# Simulators may import nothing else of analysis, so the error family is passed on to them here.
__all__ = [
    "AtomicLine",
    "Band",
    "InputError",
    "RamandError",
    "gas_laser_nm",
    "lamp_lines",
    "plasma_lines",
    "standard_bands",
    "unknown_name",
]

_LASER_LABEL_TOLERANCE_NM = 0.6  # 633 is the usual label of 632.816 nm, and 514 of 514.531 nm


@dataclass(frozen=True)
class AtomicLine:
    """An emission line of a lamp or of a laser's gas.

    Attributes:
        species: The atom or ion that emits it.
        air_nm: Its wavelength in standard air.
        wavenumber_cm1: Its absolute wavenumber in vacuum.
        intensity: Its relative intensity, if listed. It is comparable only between nearby lines of one
            species.
    """

    species: str
    air_nm: float
    wavenumber_cm1: float
    intensity: float | None


@dataclass(frozen=True)
class Band:
    """A published band of a Raman shift standard. What the source does not give is None.

    Attributes:
        shift_cm1: Its Raman shift.
        shift_err_cm1: The standard deviation of the shift.
        intensity: Its relative intensity, from 0 to 100.
        intensity_class: Its rank, from 1 for a weak band to 5 for the main one.
    """

    shift_cm1: float
    shift_err_cm1: float | None
    intensity: float | None
    intensity_class: int | None


def gas_laser_nm(laser: str, nominal_nm: float) -> float:
    """Look up the exact wavelength of a gas laser's line.

    Args:
        laser: "argon-ion", "krypton-ion" or "helium-neon".
        nominal_nm: The line's usual label, such as 514.5 or 633.

    Returns:
        The wavelength in air, in nm.

    Raises:
        InputError: If the laser is unknown, or has no line within 0.6 nm.

    References:
        NIST Atomic Spectra Database.
    """
    rows = _rows_where("laser_lines", "laser", laser)
    nearest_nm = min((float(row["air_nm"]) for row in rows), key=lambda air_nm: abs(air_nm - nominal_nm))
    if abs(nearest_nm - nominal_nm) > _LASER_LABEL_TOLERANCE_NM:
        labels = ", ".join(row["nominal_nm"] for row in rows)
        raise InputError(f"the {laser} laser has no line at {nominal_nm:g} nm; its lines are {labels}")
    return nearest_nm


@cache
def lamp_lines(element: str, *, weak: bool = False) -> tuple[AtomicLine, ...]:
    """Look up the usual lines of a calibration lamp, from 400 to 1100 nm.

    Args:
        element: "Ne", "Ar", "Kr", "Xe" or "Hg", in any case.
        weak: Whether to append the weak lines, which are listed for Ne and Ar.

    Returns:
        The lines of the neutral atom.

    Raises:
        InputError: If the element is not listed.

    References:
        NIST Atomic Spectra Database.
    """
    rows = _rows_where("lamp_lines", "element", element)
    if weak:
        rows += [row for row in _rows("weak_lamp_lines") if row["element"] == rows[0]["element"]]
    return tuple(
        AtomicLine(
            row["element"],
            float(row["air_nm"]),
            1e7 / float(row["vacuum_nm"]),
            _optional(row["rel_intensity"]),
        )
        for row in rows
    )


@cache
def plasma_lines(laser: str) -> tuple[AtomicLine, ...]:
    """Look up the lines that a gas laser's tube may emit. Any one tube shows only some.

    Args:
        laser: "argon-ion", "krypton-ion" or "helium-neon".

    Returns:
        The lines of the tube's gas.

    Raises:
        InputError: If the laser is unknown.

    References:
        NIST Atomic Spectra Database, and NIST Handbook of Basic Atomic Spectroscopic Data.
    """
    return tuple(
        AtomicLine(
            row["species"],
            float(row["air_nm"]),
            float(row["vacuum_wavenumber_cm1"]),
            _optional(row["rel_intensity"]),
        )
        for row in _rows_where("plasma_lines", "laser", laser)
    )


@cache
def standard_names() -> list[str]:
    """The materials that `standard_bands` knows."""
    return list(dict.fromkeys(row["material"] for row in _rows("raman_standards")))


def standard_bands(material: str) -> tuple[Band, ...]:
    """Look up the published bands of a Raman shift standard.

    Args:
        material: Its name in the table, such as "silicon", "polystyrene" or "4-acetamidophenol".

    Returns:
        The material's bands.

    Raises:
        InputError: If the material is not listed.

    References:
        ASTM E1840; for silicon, Itoh and Shirono 2020, doi:10.1002/jrs.6003; for calcite, CWA 18133.
    """
    return tuple(
        Band(
            float(row["shift_cm1"]),
            _optional(row["std_dev_cm1"]),
            _optional(row["rel_intensity"]),
            int(row["intensity_class"]) if row["intensity_class"] else None,
        )
        for row in _rows_where("raman_standards", "material", material)
    )


@cache
def _rows(table: str) -> list[dict[str, str]]:
    lines = files(__name__).joinpath(f"{table}.csv").read_text("utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def _rows_where(table: str, column: str, name: str) -> list[dict[str, str]]:
    rows = [row for row in _rows(table) if row[column].casefold() == name.casefold()]
    if not rows:
        raise unknown_name(column, name, {row[column] for row in _rows(table)})
    return rows


def _optional(cell: str) -> float | None:
    return float(cell) if cell else None
