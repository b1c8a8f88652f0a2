"""A scanning driver wired to simulated serial devices."""

from ramand.drivers import Connections, Exposure, Monitor, SweepRegion
from ramand.drivers.scanning.driver import ScanningDriver
from ramand.drivers.scanning.settings import ScanningSettings
from ramand.simulators import Bench, SimulatedClock
from ramand.simulators.serial import SerialRack

MONOCHROMATORS = ("spectrapro", "spex", "cornerstone")
DETECTORS = ("sr400", "sr830")


class Rig:
    def __init__(self, monochromator="spectrapro", detector="sr400", bench=None, **settings):
        self.bench = Bench(**{"sample": "silicon", "clock": SimulatedClock(), **(bench or {})})
        self.clock = self.bench.clock
        self.rack = SerialRack([monochromator, detector], self.bench)
        self.beam = self.rack.beam
        self.monochromator, self.detector = self.rack.devices.values()
        settings = {"detector_exit": "front", "spex_dial": 500.0, "time_constant_s": 0.01, **settings}
        ports = {"monochromator_port": monochromator, "detector_port": detector}
        self.driver = ScanningDriver(
            ScanningSettings(monochromator=monochromator, detector=detector, **ports, **settings),
            Connections(clock=self.clock, open_serial=self.rack.open_serial),
        )

    def start(self, *regions):
        instrument = self.driver.open()
        self.driver.configure(exposure(*regions))
        return instrument

    def sweep(self, *regions, monitor=None):
        self.start(*regions)
        return self.driver.acquire(monitor or Monitor())


def exposure(*regions):
    return Exposure(1.0, tuple(SweepRegion(*region) for region in regions or [(516, 525, 1, 0.1)]), 532.0)


class Recorder(Monitor):
    """Keeps the points, and calls `action` once it has `after` of them."""

    def __init__(self, after=None, action=None):
        self.points, self.after, self.action = [], after, action

    def point(self, region, x, counts, fraction_done):
        self.points.append((region, x, counts, fraction_done))
        if len(self.points) == self.after:
            self.action()
