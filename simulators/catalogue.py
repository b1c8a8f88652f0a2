"""The simulated instruments, by name."""

from collections.abc import Mapping

from ramand.analysis.tables import unknown_name

from .bench import Bench
from .ocean.build import ocean_device
from .ocean.models import OCEAN_MODELS
from .usb import SimulatedBackend
from .wasatch import WasatchSpectrometer
from .wasatch_models import WASATCH_MODELS


def usb_backend(
    model: str,
    bench: Bench | None = None,
    *,
    high_speed: bool | None = None,
    serial: str = "SIM00001",
    eeprom: Mapping[int, bytes] | None = None,
) -> SimulatedBackend:
    """A pyusb backend with this model plugged in, looking at `bench`.

    `eeprom` overwrites stored slots or pages, and leaves the physics as it is. A `high_speed` of None
    is the model's usual speed.
    """
    if model in WASATCH_MODELS:
        is_fast = high_speed is not False
        unit = WasatchSpectrometer(WASATCH_MODELS[model], bench or Bench(), is_fast, serial, eeprom or {})
        return SimulatedBackend([unit])
    if model not in OCEAN_MODELS:
        raise unknown_name("simulated model", model, [*OCEAN_MODELS, *WASATCH_MODELS])
    return SimulatedBackend([ocean_device(model, bench or Bench(), high_speed, serial, eeprom)])
