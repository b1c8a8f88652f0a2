"""Making the driver that a config names, wired to the world or to a simulated bench."""

from pathlib import Path
from typing import Any

from ramand.analysis.errors import InputError
from ramand.drivers import Connections, Driver
from ramand.drivers.registry import driver_class
from ramand.simulators import Bench, SimulatedClock, usb_backend

from ..settings.load import driver_settings
from ..settings.schema import Recipe

_DEFAULT_MODELS = {"ocean": "usb2000plus"}
_DEFAULT_LASER_NM = 532.0


class Station:
    """The driver, and the simulated bench behind it where there is one."""

    def __init__(self, recipe: Recipe, folder: Path) -> None:
        instrument = recipe.instrument
        self._bench = _bench(recipe) if instrument.simulate else None
        connections = Connections(folder=folder)
        if self._bench:
            model = instrument.options.get("model", _DEFAULT_MODELS[instrument.driver])
            connections = Connections(usb_backend(model, self._bench), self._bench.clock, folder)
        self.driver: Driver[Any] = driver_class(instrument.driver)(driver_settings(instrument), connections)

    def load_sample(self, name: str) -> None:
        """On a simulated bench, do what the user's hands would."""
        if self._bench:
            self._bench.sample = name

    def present(self, kind: str, source: str) -> None:
        """Likewise, put in the beam what a dark or a calibration is to see."""
        names = {"dark": "none", "blank": "blank", "standard": source, "lamp": f"{source} lamp"}
        if kind in names:
            self.load_sample(names[kind])
        elif kind == "response" and self._bench:
            raise InputError("the simulated bench has no reference for a response")


def _bench(recipe: Recipe) -> Bench:
    if recipe.instrument.driver not in _DEFAULT_MODELS:
        raise InputError(f"driver {recipe.instrument.driver!r} has no simulator; remove instrument.simulate")
    return Bench(
        recipe.simulation.sample,
        laser_nm=recipe.instrument.laser_nm or _DEFAULT_LASER_NM,
        plasma=recipe.cleaning.plasma,
        seed=recipe.simulation.seed,
        clock=None if recipe.simulation.real_time else SimulatedClock(),
    )
