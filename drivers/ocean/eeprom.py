"""The calibration that a device stores. What is unusable is left out, with a warning."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Polynomial

from ..run import Instrument
from .models import Model

SlotReader = Callable[[int], bytes]

_SERIAL_SLOT = 0
_WAVELENGTH_SLOTS = range(1, 5)
_NONLINEARITY_SLOTS = range(6, 14)
_NONLINEARITY_ORDER_SLOT = 14
_SATURATION_SLOT = 17

_PLAUSIBLE_NM = (100, 1500)  # generous for a silicon detector
_PLAUSIBLE_RESPONSE = (0.5, 2.0)
_SIGNAL_SHARE = 0.95  # of full scale; the rest is the electrical offset


def read_serial(slot: SlotReader) -> str:
    return _text(slot(_SERIAL_SLOT))


def read_instrument(slot: SlotReader, model: Model) -> Instrument:
    wavelength_nm = _wavelength_nm(slot, model)
    nonlinearity = _nonlinearity(slot, model)
    saturation = _saturation(slot, model)
    warnings = []
    if not wavelength_nm:
        warnings.append("the device stores no usable wavelength calibration; set calibration.wavelength_nm")
    if not nonlinearity:
        warnings.append("the device stores no usable nonlinearity polynomial, so that correction is off")
    return Instrument(
        model=model.label,
        serial=read_serial(slot),
        wavelength_nm=wavelength_nm,
        active_pixels=model.active_pixels,
        dark_pixels=model.dark_pixels,
        exposure_range_s=(model.shortest_us / 1e6, model.longest_us / 1e6),
        saturation_counts=float(saturation),
        scale=model.full_scale / saturation,
        nonlinearity=nonlinearity,
        warnings=tuple(warnings),
    )


def _wavelength_nm(slot: SlotReader, model: Model) -> tuple[float, ...]:
    stored = Polynomial([_number(slot(number)) for number in _WAVELENGTH_SLOTS])
    with np.errstate(all="ignore"):
        in_pixels = stored(Polynomial([-model.axis_origin, 1]))
        axis_nm = in_pixels(np.arange(*model.active_pixels))
    if not (_within(axis_nm, _PLAUSIBLE_NM) and _rises(axis_nm)):
        return ()
    return tuple(map(float, in_pixels.coef))


def _nonlinearity(slot: SlotReader, model: Model) -> tuple[float, ...]:
    order = _number(slot(_NONLINEARITY_ORDER_SLOT))
    if not 0 <= order < len(_NONLINEARITY_SLOTS):
        return ()
    coefficients = tuple(_number(slot(number)) for number in _NONLINEARITY_SLOTS[: int(order) + 1])
    counts = np.linspace(0, _SIGNAL_SHARE * model.full_scale, 256)
    with np.errstate(all="ignore"):
        response = Polynomial(coefficients)(counts)
    return coefficients if _within(response, _PLAUSIBLE_RESPONSE) and _rises(counts / response) else ()


def _saturation(slot: SlotReader, model: Model) -> int:
    if model.saturation_offset is None:
        return model.full_scale
    level = int.from_bytes(slot(_SATURATION_SLOT)[model.saturation_offset :][:2], "little")
    return level if model.lowest_saturation <= level <= model.full_scale else model.full_scale


def _within(values: np.ndarray, limits: tuple[float, float]) -> bool:
    return bool(np.all((values >= limits[0]) & (values <= limits[1])))


def _rises(values: np.ndarray) -> bool:
    return bool(np.all(np.diff(values) > 0))


def _text(data: bytes) -> str:
    """Garbage follows the first NUL, and unprogrammed memory reads 0xFF."""
    text = data.partition(b"\0")[0].rstrip(b"\xff").decode("latin-1").strip()
    return text if text.isascii() and text.isprintable() else ""


def _number(data: bytes) -> float:
    try:
        return float(_text(data))
    except ValueError:
        return math.nan
