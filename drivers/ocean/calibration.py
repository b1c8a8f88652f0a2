"""The calibration that a device stores. What is unusable is left out, with a warning."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial

from ..run import Instrument
from .models import Model

_PLAUSIBLE_NM = (100, 1500)  # generous for a silicon detector
_PLAUSIBLE_RESPONSE = (0.5, 2.0)
_SIGNAL_SHARE = 0.95  # of full scale; the rest is the electrical offset


def checked_instrument(
    model: Model,
    serial: str,
    *,
    wavelength_nm: Sequence[float],
    nonlinearity: Sequence[float],
    saturation: int,
    bad_pixels: Sequence[int] = (),
) -> Instrument:
    with np.errstate(all="ignore"):
        axis = _usable_axis(wavelength_nm, model)
        response = _usable_response(nonlinearity, model)
    warnings = []
    if not axis:
        warnings.append("the device stores no usable wavelength calibration; set calibration.wavelength_nm")
    if not response:
        warnings.append("the device stores no usable nonlinearity polynomial, so that correction is off")
    if any(pixel >= model.pixels for pixel in bad_pixels):
        warnings.append("the device's list of hot pixels names some that it does not have, so it is ignored")
        bad_pixels = ()
    return Instrument(
        model=model.label,
        serial=serial,
        wavelength_nm=axis,
        active_pixels=model.active_pixels,
        dark_pixels=model.dark_pixels,
        bad_pixels=tuple(sorted(set(bad_pixels))),
        exposure_range_s=(model.shortest_us / 1e6, model.longest_us / 1e6),
        saturation_counts=float(saturation),
        scale=model.full_scale / saturation,
        nonlinearity=response,
        warnings=tuple(warnings),
    )


def stored_text(data: bytes) -> str:
    """Garbage follows the first NUL, and unprogrammed memory reads 0xFF."""
    text = data.partition(b"\0")[0].rstrip(b"\xff").decode("latin-1").strip()
    return text if text.isascii() and text.isprintable() else ""


def _usable_axis(coefficients: Sequence[float], model: Model) -> tuple[float, ...]:
    in_pixels = Polynomial(coefficients or [0])(Polynomial([-model.axis_origin, 1]))
    axis_nm = in_pixels(np.arange(*model.active_pixels))
    return tuple(map(float, in_pixels.coef)) if _within(axis_nm, _PLAUSIBLE_NM) and _rises(axis_nm) else ()


def _usable_response(coefficients: Sequence[float], model: Model) -> tuple[float, ...]:
    counts = np.linspace(0, _SIGNAL_SHARE * model.full_scale, 256)
    response = Polynomial(coefficients or [0])(counts)
    return tuple(coefficients) if _within(response, _PLAUSIBLE_RESPONSE) and _rises(counts / response) else ()


def _within(values: np.ndarray, limits: tuple[float, float]) -> bool:
    return bool(np.all((values >= limits[0]) & (values <= limits[1])))


def _rises(values: np.ndarray) -> bool:
    return bool(np.all(np.diff(values) > 0))
