"""An Ocean Optics driver joined to its simulator, and the data sheets' decoding written out."""

from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

from ramand.drivers import Connections, Exposure, Monitor
from ramand.drivers.ocean.driver import OceanDriver, OceanSettings
from ramand.drivers.ocean.messages import decode, encode
from ramand.simulators import Bench, SimulatedClock, usb_backend

LEGACY_NAMES = ["usb2000plus", "flame-s", "usb4000", "flame-t", "hr4000", "qe65000", "maya2000pro"]
BINARY_NAMES = ["qepro", "sts", "hdx"]
BINARY2_NAMES = ["st", "sr2", "sr4", "sr6", "hr2", "hr4", "hr6"]
MODEL_NAMES = LEGACY_NAMES + BINARY_NAMES + BINARY2_NAMES


class Until(Monitor):
    def __init__(self, clock, seconds):
        self.clock, self.end_s, self.asked_s = clock, clock.monotonic() + seconds, []

    def keep_going(self):
        self.asked_s.append(self.clock.monotonic())
        return self.asked_s[-1] < self.end_s


def quiet_bench(sample="silicon", **options):
    return Bench(sample, **{"clock": SimulatedClock(), "hot_pixels": 0, "cosmic_rays_per_s": 0, **options})


def driver_for(backend, **settings):
    return OceanDriver(OceanSettings(**settings), Connections(backend, backend.devices[0].clock))


@contextmanager
def connected(model="usb2000plus", bench=None, exposure_s=0.1, detector_c=None, **options):
    bench = bench or quiet_bench()
    backend = usb_backend(model, bench, **options)
    with driver_for(backend, model=model, detector_c=detector_c) as driver:
        instrument = driver.open()
        driver.configure(Exposure(exposure_s))
        yield SimpleNamespace(
            bench=bench,
            clock=bench.clock,
            backend=backend,
            device=backend.devices[0],
            driver=driver,
            instrument=instrument,
            full_scale=instrument.saturation_counts * instrument.scale,
            raw=lambda: driver.acquire(Monitor()).regions[0].counts,
            signal=lambda: corrected(driver.acquire(Monitor()).regions[0].counts, instrument),
        )


def corrected(raw, instrument):
    scaled = raw * instrument.scale
    above_dark = scaled - np.median(scaled[list(instrument.dark_pixels) or slice(None)])
    return above_dark / polyval(above_dark, instrument.nonlinearity)


def tamper(device, kind, change, times=1):
    """Send the transfers that `change` makes of the next replies of this kind, in their place."""
    send, left = device.send, [times]

    def tampered(endpoint, wire):
        hit = wire and left[0] > 0 and decode(wire).kind == kind
        left[0] -= bool(hit)
        for part in change(wire) if hit else [wire]:
            send(endpoint, part)

    device.send = tampered


def with_fields(**fields):
    return lambda wire: [encode(replace(decode(wire), **fields), with_md5=False)]


def assert_silicon(rig):
    signal = rig.signal()
    assert rig.bench.ccd.shift_cm1[signal.argmax()] == pytest.approx(520.45, abs=2.5)
    assert signal.max() == pytest.approx(rig.bench.ccd.chip.full_scale / 3, rel=0.06)
