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
    """Make a pyusb backend with one simulated spectrometer plugged in.

    Args:
        model: The name of a simulated Ocean or Wasatch model.
        bench: The laser and sample that it looks at; by default a new `Bench`.
        high_speed: Whether it runs at USB high speed; None for the model's usual speed.
        serial: Its serial number.
        eeprom: Bytes that overwrite stored slots or pages, by their number. The physics stays as it is.

    Returns:
        The backend, for `Connections.usb_backend`. It can also inject faults and unplug the device.

    Raises:
        InputError: If the model is unknown.
    """
    if model in WASATCH_MODELS:
        is_fast = high_speed is not False
        unit = WasatchSpectrometer(WASATCH_MODELS[model], bench or Bench(), is_fast, serial, eeprom or {})
        return SimulatedBackend([unit])
    if model not in OCEAN_MODELS:
        raise unknown_name("simulated model", model, [*OCEAN_MODELS, *WASATCH_MODELS])
    return SimulatedBackend([ocean_device(model, bench or Bench(), high_speed, serial, eeprom)])
