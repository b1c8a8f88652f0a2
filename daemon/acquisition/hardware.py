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
from ramand.daemon.settings.schema import LaserSettings, Recipe, SimulationSettings
from ramand.drivers import Connections, Driver, DriverSettings
from ramand.drivers.micromanager.core import Core
from ramand.drivers.micromanager.laser import MicroManagerLaser
from ramand.drivers.registry import driver_class
from ramand.drivers.scanning.settings import ScanningSettings
from ramand.drivers.spectrograph.settings import SpectrographSettings
from ramand.drivers.tap import Tap
from ramand.drivers.with_laser import WithLaser
from ramand.simulators import Bench, SimulatedClock, usb_backend
from ramand.simulators.camera import NOMINAL_OPTICS, SimulatedCamera
from ramand.simulators.micromanager.adapter import Adapter
from ramand.simulators.micromanager.cameras import CAMERAS
from ramand.simulators.micromanager.core import StandInCore
from ramand.simulators.micromanager.lasers import LASERS
from ramand.simulators.micromanager.shamrock import Shamrock
from ramand.simulators.samples import ROOM_K, BlackBody
from ramand.simulators.serial import SerialRack
from ramand.simulators.serial.spex import Spex

FILE_DRIVERS = ("folder", "replay")

_STAND_INS = "the simulated configuration"
_DEFAULT_LASER_NM = 532.0
_WHITE_LAMP_K = (2500, 10_000)

_Wired = tuple[DriverSettings, Connections, list[Adapter]]


class Hardware:
    """The driver, and the simulated bench behind it where there is one.

    `stand_ins` holds the simulated adapters of Micro-Manager, by their role. All that the driver and a stage
    exchange with devices passes through `tap`.
    """

    def __init__(
        self, recipe: Recipe, folder: Path, laser: LaserSettings | None = None, tap: Tap | None = None
    ) -> None:
        instrument, tap = recipe.instrument, tap or Tap()
        settings, connections = driver_settings(instrument), Connections()
        self.bench: Bench | None = None
        self.stand_ins: dict[str, Adapter] = {}
        if instrument.simulate:
            if instrument.driver not in _WIRING:
                raise InputError(f"driver {instrument.driver!r} has no simulator; remove instrument.simulate")
            self.bench = _bench(recipe)
            settings, connections, cameras = _WIRING[instrument.driver](
                settings, self.bench, recipe.simulation
            )
            connections = self._with_stand_ins(connections, *cameras)
        connections = dataclasses.replace(
            connections, folder=folder, clock=tap.clock(connections.clock), tap=tap
        )
        self.driver: Driver[Any] = driver_class(instrument.driver)(settings, connections)
        self.stage_connections = dataclasses.replace(connections, open_core=None)
        if laser and laser.driver:
            self.driver = WithLaser(self.driver, self._laser(recipe, laser, connections))

    def _laser(self, recipe: Recipe, settings: LaserSettings, connections: Connections) -> MicroManagerLaser:
        """A simulated spectrometer never fires a real laser."""
        if recipe.instrument.driver in FILE_DRIVERS:
            raise InputError("ramand cannot tell when a file was exposed; remove laser.driver")
        if self.bench:
            connections = self._with_stand_ins(connections, LASERS[recipe.simulation.laser](self.bench))
        elif not settings.micromanager_config:
            raise InputError("name Micro-Manager's hardware configuration in laser.micromanager_config")
        core = Core(
            "laser", settings.micromanager_config or _STAND_INS, settings.micromanager_dir, connections
        )
        return MicroManagerLaser(core, connections.clock, settings.power)

    def _with_stand_ins(self, connections: Connections, *adapters: Adapter) -> Connections:
        self.stand_ins |= {adapter.role: adapter for adapter in adapters}
        return dataclasses.replace(connections, open_core=StandInCore(*adapters).open)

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


def _on_usb(usual_model: str, settings: Any, bench: Bench, simulation: SimulationSettings) -> _Wired:
    return settings, Connections(usb_backend(settings.model or usual_model, bench), bench.clock), []


def _on_serial_ports(settings: ScanningSettings, bench: Bench, simulation: SimulationSettings) -> _Wired:
    rack = SerialRack([settings.monochromator, settings.detector], bench, simulation.seed)
    mechanics = _simulated_mechanics(settings.monochromator) | {"detector_exit": "front"}
    wired = replace(settings, **mechanics, detector_port=settings.detector)
    return wired, Connections(clock=bench.clock, open_serial=rack.open_serial), []


def _with_camera(settings: SpectrographSettings, bench: Bench, simulation: SimulationSettings) -> _Wired:
    """It always has a monochromator, which rests just above the laser line unless the config says where."""
    name = settings.monochromator or "spectrapro"
    is_shamrock = name == "shamrock"
    rack = SerialRack([] if is_shamrock else [name], bench, simulation.seed)
    camera = SimulatedCamera(bench, rack.beam.grating_nm, rack.beam.is_open, seed=simulation.seed)
    adapters: list[Adapter] = [Shamrock(rack.beam)] if is_shamrock else []
    if simulation.camera or is_shamrock:
        adapters.insert(0, CAMERAS[simulation.camera or "andor"](bench, camera))
    wired = replace(
        settings,
        **_simulated_mechanics(name) | NOMINAL_OPTICS,
        micromanager_config=_STAND_INS,
        red_first=False,
        centre_nm=settings.centre_nm or round(bench.laser_nm + 25),
        laser_nm=bench.laser_nm,
    )
    connections = Connections(
        clock=bench.clock, open_serial=rack.open_serial, camera=None if adapters else camera
    )
    return wired, connections, adapters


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


_WIRING: dict[str, Callable[[Any, Bench, SimulationSettings], _Wired]] = {
    "ocean": partial(_on_usb, "usb2000plus"),
    "wasatch": partial(_on_usb, "wasatch-fx2"),
    "scanning": _on_serial_ports,
    "spectrograph": _with_camera,
}
SIMULATED_DRIVERS = tuple(_WIRING)


def _bench(recipe: Recipe) -> Bench:
    bench = Bench(
        recipe.simulation.sample,
        laser_nm=recipe.instrument.laser_nm or _DEFAULT_LASER_NM,
        plasma=recipe.cleaning.plasma,
        seed=recipe.simulation.seed,
        clock=None if recipe.simulation.real_time else SimulatedClock(),
    )
    bench.fault.name = recipe.simulation.fault
    return bench
