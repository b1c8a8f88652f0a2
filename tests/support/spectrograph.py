"""The spectrograph driver on its simulator, without a daemon."""

from types import SimpleNamespace

import numpy as np

from ramand.drivers import Connections
from ramand.drivers.spectrograph.driver import SpectrographDriver
from ramand.drivers.spectrograph.settings import SpectrographSettings
from ramand.simulators import Bench, SimulatedClock
from ramand.simulators.camera import Flaws, SimulatedCamera

CENTRE_NM = 557.0


def fixed_spectrograph(sample="polystyrene", flaws=None, seed=0, brightness=1.0, **settings):
    """With a fixed grating, whose axis is in pixels unless the settings give its optics."""
    bench = Bench(sample, clock=SimulatedClock(), brightness=brightness)
    camera = SimulatedCamera(bench, lambda _: CENTRE_NM, flaws=Flaws(**flaws or {}), seed=seed)
    connections = Connections(clock=bench.clock, camera=camera)
    driver = SpectrographDriver(SpectrographSettings(**settings), connections)
    return SimpleNamespace(bench=bench, camera=camera, driver=driver)


def images(rig, count, exposure_s=0.1):
    rig.camera.set_exposure(exposure_s)
    taken = []
    for _ in range(count):
        rig.camera.start()
        rig.bench.clock.sleep(exposure_s)
        taken.append(rig.camera.image())
    return np.array(taken)
