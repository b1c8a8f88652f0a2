"""An Ocean Optics device with the firmware that its model runs."""

from collections.abc import Mapping

from ramand.analysis.tables import InputError
from ramand.simulators.bench import Bench
from ramand.simulators.usb import UsbDevice

from .binary import BinarySpectrometer
from .binary2 import Binary2Spectrometer
from .legacy import LegacySpectrometer
from .models import OCEAN_MODELS, Binary2Model, LegacyModel


def ocean_device(
    name: str, bench: Bench, high_speed: bool | None, serial: str, eeprom: Mapping[int, bytes] | None
) -> UsbDevice:
    model = OCEAN_MODELS[name]
    if isinstance(model, LegacyModel):
        device = LegacySpectrometer(model, bench, high_speed is not False, serial)
        device.slots.update(eeprom or {})
        return device
    if eeprom:
        raise InputError(f"the simulated {name} has no EEPROM slots; leave out eeprom")
    if isinstance(model, Binary2Model):
        return Binary2Spectrometer(model, bench, high_speed is not False, serial)
    return BinarySpectrometer(model, bench, bool(high_speed), serial)
