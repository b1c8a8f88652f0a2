"""The simulated bench through the real driver and the pipeline."""

from collections import defaultdict

from ramand.daemon.pipeline.pipeline import Pipeline
from ramand.daemon.settings.load import parse_config
from ramand.daemon.settings.setup import Setup
from ramand.drivers import Connections, Exposure, Monitor
from ramand.drivers.ocean.driver import OceanDriver
from ramand.simulators import usb_backend


def acquire(bench, count, model="usb2000plus", exposure_s=0.1):
    with OceanDriver(OceanDriver.Settings(), Connections(usb_backend(model, bench), bench.clock)) as driver:
        device = driver.open()
        driver.configure(Exposure(exposure_s))
        return device, [driver.acquire(Monitor()) for _ in range(count)]


def analyse(device, runs, laser_nm=532.0, average=5, **tables):
    instrument = {"driver": "ocean", "laser_nm": laser_nm}
    recipe = parse_config({"instrument": instrument, "acquisition": {"average": average}} | tables).recipe
    pipeline = Pipeline(Setup(recipe, device))
    results = pipeline.push(dict(enumerate(runs, 1)))
    assert [result.failures for result in results if result.failures] == []
    return results


def match(results, bands):
    """The peaks found for each band, and the peaks that belong to none."""
    found, false = defaultdict(list), []
    for result in results:
        left = list(result.peaks)
        for band in bands:
            nearest = min(left, key=lambda peak, band=band: abs(peak.position - band.position_cm1))
            if abs(nearest.position - band.position_cm1) < band.fwhm_cm1 / 2:
                found[band].append(nearest)
                left.remove(nearest)
        false += left
    return found, false
