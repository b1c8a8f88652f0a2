"""A Wasatch driver joined to its simulator, and ways to tamper with the unit."""

import struct
from types import SimpleNamespace

import numpy as np
import usb.core

from ramand.drivers import Connections, Exposure, Monitor
from ramand.drivers.wasatch.driver import WasatchDriver, WasatchSettings
from ramand.simulators import usb_backend

from .ocean import quiet_bench

FX2, ARM = MODELS = ["wasatch-fx2", "wasatch-arm"]
DARK_COUNTS = 1000  # no pixel reaches this without light
BAND_COUNTS = 65535 / 3  # silicon in 0.1 s at full power
_LOG10_FACTOR = (-0.2, 0.5, -0.4, 0.6, -0.3, 0.15)  # in the share of the detector's length


def intensity_factors(pixels):
    """What `Rig.store_intensity_correction` asks for at each pixel."""
    share = np.arange(pixels) / pixels
    return 10 ** sum(term * share**power for power, term in enumerate(_LOG10_FACTOR))


class Rig(SimpleNamespace):
    def __init__(self, model=FX2, bench=None, backend=None):
        bench = bench or quiet_bench(laser_nm=785)
        backend = backend or usb_backend(model, bench)
        super().__init__(bench=bench, clock=bench.clock, backend=backend, device=backend.devices[0])

    def store(self, page, offset, layout, *values):
        struct.pack_into(f"<{layout}", self.device.pages[page], offset, *values)
        return self

    def store_intensity_correction(self, layout=1):
        terms = [term / self.bench.ccd.chip.pixels**power for power, term in enumerate(_LOG10_FACTOR)]
        return self.store(5, 63, "B", layout).store(6, 0, "B6f", 5, *terms)

    def open(self, **settings):
        self.driver = WasatchDriver(WasatchSettings(**settings), Connections(self.backend, self.clock))
        self.instrument = self.driver.open()
        self.driver.configure(Exposure(0.1))
        return self

    def fire(self, **settings):
        self.open(**settings).driver.set_laser(True)
        return self

    def raw(self):
        return self.driver.acquire(Monitor()).counts

    def band(self):
        """The height of the silicon band, as a share of that in 0.1 s at full power."""
        return (self.raw().max() - 800) / BAND_COUNTS

    def wire(self, packet):
        """Send a setup packet and its data, written in hex, as any program might."""
        packet = bytes.fromhex(packet)
        *setup, length = struct.unpack_from("<BBHHH", packet)
        reply = usb.core.find(backend=self.backend).ctrl_transfer(*setup, packet[8:] or length)
        return bytes(reply).hex(" ").upper() if setup[0] == 0xC0 else None

    def sent(self, *packets):
        """Whether the unit was sent these, in this order."""
        commands = iter(self.device.commands)
        return all(bytes.fromhex(packet) in commands for packet in packets)

    def intercept(self, answer):
        """`answer(request, value)` replies in the unit's place, unless it returns None."""
        control = self.device.control

        def intercepted(kind, request, value, index, data):
            reply = answer(request, value)
            return control(kind, request, value, index, data) if reply is None else reply

        self.device.control = intercepted
        return self
