"""Checks on what a device has stored, which may be unprogrammed or damaged."""

import numpy as np

NO_WAVELENGTHS = "the device stores no usable wavelength calibration; set calibration.wavelength_nm"


def stored_text(data: bytes) -> str:
    """Garbage follows the first NUL, and unprogrammed memory reads 0xFF."""
    text = data.partition(b"\0")[0].rstrip(b"\xff").decode("latin-1").strip()
    return text if text.isascii() and text.isprintable() else ""


def within(values: np.ndarray, limits: tuple[float, float]) -> bool:
    return bool(np.all((values >= limits[0]) & (values <= limits[1])))


def rises(values: np.ndarray) -> bool:
    return bool(np.all(np.diff(values) > 0))
