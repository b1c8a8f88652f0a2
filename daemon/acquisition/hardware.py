"""The driver that a config names, connected to a real instrument or to a simulated bench."""

import dataclasses
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from ramand.analysis.core.conditions import Conditions
from ramand.analysis.core.errors import InputError
from ramand.daemon.settings.load import driver_settings
from ramand.daemon.settings.schema import Recipe
from ramand.drivers import Connections, Driver, DriverSettings
from ramand.drivers.registry import driver_class
from ramand.drivers.scanning.settings import ScanningSettings
from ramand.drivers.spectrograph.settings import SpectrographSettings
from ramand.simulators import Bench, SimulatedClock, usb_backend
from ramand.simulators.camera import NOMINAL_OPTICS, SimulatedCamera
from ramand.simulators.samples import ROOM_K, BlackBody
from ramand.simulators.serial import SerialRack
from ramand.simulators.serial.spex import Spex

_DEFAULT_LASER_NM = 532.0
_WHITE_LAMP_K = (2500, 10_000)

_Wired = tuple[DriverSettings, Connections]


class Hardware:
    """The driver, and the simulated bench behind it where there is one."""

    def __init__(self, recipe: Recipe, folder: Path) -> None:
        instrument = recipe.instrument
        settings, connections = driver_settings(instrument), Connections(folder=folder)
        self.bench: Bench | None = None
        if instrument.simulate:
            if instrument.driver not in _WIRING:
                raise InputError(f"driver {instrument.driver!r} has no simulator; remove instrument.simulate")
            self.bench = _bench(recipe)
            settings, connections = _WIRING[instrument.driver](settings, self.bench, recipe.simulation.seed)
            connections = dataclasses.replace(connections, folder=folder)
        self.driver: Driver[Any] = driver_class(instrument.driver)(settings, connections)

    def load_sample(self, name: str) -> None:
        """Put a sample on the simulated bench. With a real instrument the user does that."""
        if self.bench:
            self.bench.sample = name

    def impose(self, conditions: Conditions) -> None:
        """Bring the simulated sample to the temperature that the conditions state, as a cryostat would."""
        if self.bench:
            kelvin = conditions.get("temperature_k")
            self.bench.set_surroundings(temperature_k=kelvin if isinstance(kelvin, float) else ROOM_K)

    def load_reference(self, kind: str, source: str) -> None:
        """Put on the simulated bench what a dark or a calibration is to see."""
        names = {"dark": "none", "blank": "blank", "standard": source, "lamp": f"{source} lamp"}
        if kind in names:
            self.load_sample(names[kind])
        elif kind == "response" and self.bench:
            if not (
                source.replace(".", "", 1).isdecimal()
                and _WHITE_LAMP_K[0] <= float(source) <= _WHITE_LAMP_K[1]
            ):
                raise InputError(
                    "a simulated response needs a black body of {} to {} K".format(*_WHITE_LAMP_K)
                )
            self.bench.sample = BlackBody((), kelvin=float(source))


def _on_usb(usual_model: str, settings: Any, bench: Bench, seed: int) -> _Wired:
    return settings, Connections(usb_backend(settings.model or usual_model, bench), bench.clock)


def _on_serial_ports(settings: ScanningSettings, bench: Bench, seed: int) -> _Wired:
    rack = SerialRack([settings.monochromator, settings.detector], bench, seed)
    mechanics = _simulated_mechanics(settings.monochromator) | {"detector_exit": "front"}
    wired = replace(settings, **mechanics, detector_port=settings.detector)
    return wired, Connections(clock=bench.clock, open_serial=rack.open_serial)


def _with_camera(settings: SpectrographSettings, bench: Bench, seed: int) -> _Wired:
    """It always has a monochromator, which rests just above the laser line unless the config says where."""
    name = settings.monochromator or "spectrapro"
    rack = SerialRack([name], bench, seed)
    camera = SimulatedCamera(bench, rack.beam.grating_nm, rack.beam.is_open, seed=seed)
    wired = replace(
        settings,
        **_simulated_mechanics(name) | NOMINAL_OPTICS,
        red_first=False,
        centre_nm=settings.centre_nm or round(bench.laser_nm + 25),
        laser_nm=bench.laser_nm,
    )
    return wired, Connections(clock=bench.clock, open_serial=rack.open_serial, camera=camera)


def _simulated_mechanics(name: str) -> dict[str, Any]:
    """What the config says of the real monochromator's port and mechanics gives way to the simulator's."""
    return {
        "monochromator": name,
        "monochromator_port": name,
        "detector_exit": None,
        "spex_drive": "500m",
        "spex_grooves_per_mm": None,
        "spex_dial": Spex.DIAL_NM,
    }


_WIRING: dict[str, Callable[[Any, Bench, int], _Wired]] = {
    "ocean": partial(_on_usb, "usb2000plus"),
    "wasatch": partial(_on_usb, "wasatch-fx2"),
    "scanning": _on_serial_ports,
    "spectrograph": _with_camera,
}


def _bench(recipe: Recipe) -> Bench:
    return Bench(
        recipe.simulation.sample,
        laser_nm=recipe.instrument.laser_nm or _DEFAULT_LASER_NM,
        plasma=recipe.cleaning.plasma,
        seed=recipe.simulation.seed,
        clock=None if recipe.simulation.real_time else SimulatedClock(),
    )
