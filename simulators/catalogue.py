"""The simulated instruments, by name."""

from collections.abc import Mapping

from ramand.analysis.tables import unknown_name

from .bench import Bench
from .ocean import OceanSpectrometer
from .ocean_models import OCEAN_MODELS
from .usb import SimulatedBackend


def usb_backend(
    model: str,
    bench: Bench | None = None,
    *,
    high_speed: bool = True,
    serial: str = "SIM00001",
    eeprom: Mapping[int, bytes] | None = None,
) -> SimulatedBackend:
    """A pyusb backend with this model plugged in, looking at `bench`.

    `eeprom` overwrites stored slots, and leaves the physics as it is.
    """
    if model not in OCEAN_MODELS:
        raise unknown_name("simulated model", model, OCEAN_MODELS)
    device = OceanSpectrometer(OCEAN_MODELS[model], bench or Bench(), high_speed, serial)
    device.slots.update(eeprom or {})
    return SimulatedBackend([device])
