"""The calibration that a device stores. What is unusable is left out, with a warning."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial

from ramand.drivers.run import Instrument
from ramand.drivers.stored import NO_WAVELENGTHS, rises, within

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
    is_stretched: bool = True,
) -> Instrument:
    """`is_stretched` says that the calibration is for counts scaled so that `saturation` is full scale."""
    with np.errstate(all="ignore"):
        axis = _usable_axis(wavelength_nm, model)
        response = _usable_response(nonlinearity, model)
    warnings = []
    if not axis:
        warnings.append(NO_WAVELENGTHS)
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
        scale=model.full_scale / saturation if is_stretched else 1.0,
        nonlinearity=response,
        warnings=tuple(warnings),
    )


def _usable_axis(coefficients: Sequence[float], model: Model) -> tuple[float, ...]:
    in_pixels = Polynomial(coefficients or [0])(Polynomial([-model.axis_origin, 1]))
    axis_nm = in_pixels(np.arange(*model.active_pixels))
    return tuple(map(float, in_pixels.coef)) if within(axis_nm, _PLAUSIBLE_NM) and rises(axis_nm) else ()


def _usable_response(coefficients: Sequence[float], model: Model) -> tuple[float, ...]:
    counts = np.linspace(0, _SIGNAL_SHARE * model.full_scale, 256)
    response = Polynomial(coefficients or [0])(counts)
    return tuple(coefficients) if within(response, _PLAUSIBLE_RESPONSE) and rises(counts / response) else ()
