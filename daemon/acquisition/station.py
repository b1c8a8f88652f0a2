"""Making the driver that a config names, wired to the world or to a simulated bench."""

from pathlib import Path
from typing import Any

from msgspec.structs import replace

from ramand.analysis.errors import InputError
from ramand.drivers import Connections, Driver
from ramand.drivers.registry import driver_class
from ramand.drivers.scanning.settings import ScanningSettings
from ramand.simulators import Bench, SimulatedClock, usb_backend
from ramand.simulators.serial import SerialRack
from ramand.simulators.serial.spex import Spex

from ..settings.load import driver_settings
from ..settings.schema import Recipe

_DEFAULT_MODELS = {"ocean": "usb2000plus", "wasatch": "wasatch-fx2"}
_DEFAULT_LASER_NM = 532.0


class Station:
    """The driver, and the simulated bench behind it where there is one."""

    def __init__(self, recipe: Recipe, folder: Path) -> None:
        instrument = recipe.instrument
        self.bench = _bench(recipe) if instrument.simulate else None
        connections = Connections(folder=folder)
        settings = driver_settings(instrument)
        if self.bench and isinstance(settings, ScanningSettings):
            settings, connections = _wired_to_rack(settings, self.bench, recipe.simulation.seed)
        elif self.bench:
            model = instrument.options.get("model", _DEFAULT_MODELS[instrument.driver])
            connections = Connections(usb_backend(model, self.bench), self.bench.clock, folder)
        self.driver: Driver[Any] = driver_class(instrument.driver)(settings, connections)

    def load_sample(self, name: str) -> None:
        """On a simulated bench, do what the user's hands would."""
        if self.bench:
            self.bench.sample = name

    def present(self, kind: str, source: str) -> None:
        """Likewise, put in the beam what a dark or a calibration is to see."""
        names = {"dark": "none", "blank": "blank", "standard": source, "lamp": f"{source} lamp"}
        if kind in names:
            self.load_sample(names[kind])
        elif kind == "response" and self.bench:
            raise InputError("the simulated bench has no reference for a response")


def _wired_to_rack(
    settings: ScanningSettings, bench: Bench, seed: int
) -> tuple[ScanningSettings, Connections]:
    """What the config says of the real instrument's ports and mechanics gives way to the simulator's."""
    rack = SerialRack([settings.monochromator, settings.detector], bench, seed)
    wired = replace(
        settings,
        monochromator_port=settings.monochromator,
        detector_port=settings.detector,
        detector_exit="front",
        spex_drive="500m",
        spex_grooves_per_mm=None,
        spex_dial=Spex.DIAL_NM,
    )
    return wired, Connections(clock=bench.clock, open_serial=rack.open_serial)


def _bench(recipe: Recipe) -> Bench:
    if recipe.instrument.driver not in (*_DEFAULT_MODELS, "scanning"):
        raise InputError(f"driver {recipe.instrument.driver!r} has no simulator; remove instrument.simulate")
    return Bench(
        recipe.simulation.sample,
        laser_nm=recipe.instrument.laser_nm or _DEFAULT_LASER_NM,
        plasma=recipe.cleaning.plasma,
        seed=recipe.simulation.seed,
        clock=None if recipe.simulation.real_time else SimulatedClock(),
    )
