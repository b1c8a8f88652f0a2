"""The EEPROM slots of the legacy models."""

import math
from collections.abc import Callable

from ramand.drivers.run import Instrument
from ramand.drivers.stored import stored_text

from .calibration import checked_instrument
from .models import LegacyModel

SlotReader = Callable[[int], bytes]

_SERIAL_SLOT = 0
_WAVELENGTH_SLOTS = range(1, 5)
_NONLINEARITY_SLOTS = range(6, 14)
_NONLINEARITY_ORDER_SLOT = 14
_SATURATION_SLOT = 17


def read_serial(slot: SlotReader) -> str:
    return stored_text(slot(_SERIAL_SLOT))


def read_instrument(slot: SlotReader, model: LegacyModel) -> Instrument:
    order = _number(slot(_NONLINEARITY_ORDER_SLOT))
    terms = int(order) + 1 if 0 <= order < len(_NONLINEARITY_SLOTS) else 0
    return checked_instrument(
        model,
        read_serial(slot),
        wavelength_nm=[_number(slot(number)) for number in _WAVELENGTH_SLOTS],
        nonlinearity=[_number(slot(number)) for number in _NONLINEARITY_SLOTS[:terms]],
        saturation=_saturation(slot, model),
    )


def _saturation(slot: SlotReader, model: LegacyModel) -> int:
    if model.saturation_offset is None:
        return model.full_scale
    level = int.from_bytes(slot(_SATURATION_SLOT)[model.saturation_offset :][:2], "little")
    return level if model.lowest_saturation <= level <= model.full_scale else model.full_scale


def _number(data: bytes) -> float:
    try:
        return float(stored_text(data))
    except ValueError:
        return math.nan
