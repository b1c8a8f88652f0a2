"""The intensity correction that a device stores, from the EEPROM to the fitted peaks."""

import msgspec
import numpy as np
import pytest

from ramand.daemon.acquisition import hardware
from ramand.daemon.messages.commands import Calibrate
from ramand.daemon.pipeline.calibrating import evaluate_calibration
from ramand.daemon.pipeline.detector import Detector
from ramand.daemon.pipeline.pipeline import Pipeline
from ramand.daemon.pipeline.uncleaned import uncleaned
from ramand.daemon.results import Results
from ramand.daemon.settings.load import parse_config
from ramand.daemon.settings.setup import Setup
from ramand.drivers import Instrument, Monitor
from ramand.simulators import Band, Sample, usb_backend
from support.benches import analyse
from support.daemon import PATIENCE_S, ramand
from support.wasatch import FX2, MODELS, Rig, intensity_factors

POSITIONS_CM1 = (500, 1200, 1900, 2600, 3100)


def unevenly_sensitive(model=FX2):
    """Runs of five equal bands, each dimmed by as much as the unit's correction makes up for."""
    rig = (
        Rig(model).store_intensity_correction().store(2, 27, "2H", 20, 1000 if model == FX2 else 1900).fire()
    )
    ccd = rig.bench.ccd
    factors = intensity_factors(ccd.chip.pixels)
    dimming = np.interp(POSITIONS_CM1, ccd.shift_cm1, factors)
    assert dimming.max() > 2 * dimming.min()
    rig.bench.sample = Sample([Band(x, 0.5 / by, 10) for x, by in zip(POSITIONS_CM1, dimming, strict=True)])
    runs = [rig.driver.acquire(Monitor()) for _ in range(5)]
    return rig.instrument, runs, factors[slice(*rig.instrument.active_pixels)]


def setup_for(device, **stored):
    recipe = parse_config({"instrument": {"driver": "wasatch"}, "acquisition": {"average": 5}}).recipe
    return Setup(recipe, device, **stored)


@pytest.mark.parametrize("model", MODELS)
def test_equal_bands_come_out_equal_unless_it_is_turned_off(model):
    device, runs, factors = unevenly_sensitive(model)
    (on,) = analyse(device, runs, laser_nm=785)
    (off,) = analyse(device, runs, laser_nm=785, calibration={"device_response": False})
    assert [peak.position for peak in on.peaks] == pytest.approx(POSITIONS_CM1, abs=0.5)
    assert [peak.height for peak in on.peaks] == pytest.approx([0.5 * 65535 / 3] * 5, rel=0.04)
    assert max(peak.height for peak in off.peaks) > 2 * min(peak.height for peak in off.peaks)
    np.testing.assert_allclose(on.spectrum.y, off.spectrum.y * factors, rtol=1e-6)
    np.testing.assert_allclose(on.spectrum.sigma, off.spectrum.sigma * factors, rtol=1e-6)
    assert ("response" in on.spectrum.metadata, "response" in off.spectrum.metadata) == (True, False)


def test_the_raw_trace_of_the_page_is_on_the_same_scale():
    device, runs, _ = unevenly_sensitive()
    (result,) = analyse(device, runs, laser_nm=785)
    np.testing.assert_allclose(uncleaned(runs, setup_for(device)).y, result.spectrum.y, rtol=0.03)


@pytest.mark.parametrize("is_configured", [False, True])
def test_the_users_response_is_measured_without_it_and_replaces_it(is_configured):
    device, runs, _ = unevenly_sensitive()
    spectra = []
    for each in (device, msgspec.structs.replace(device, intensity_correction=())):
        setup = setup_for(each)
        stored = evaluate_calibration(
            Calibrate(response=3000.0), Detector(setup).clean(runs), setup
        ).calibration
        if is_configured:
            calibration = msgspec.structs.replace(setup.recipe.calibration, response=stored.response)
            setup = Setup(msgspec.structs.replace(setup.recipe, calibration=calibration), each)
        else:
            setup = setup_for(each, response=stored)
        (result,) = Pipeline(setup, fits=False).push(dict(enumerate(runs)))
        spectra.append(result.spectrum)
    assert "black body" in spectra[0].metadata["response"]
    np.testing.assert_array_equal([spectra[0].y, spectra[0].sigma], [spectra[1].y, spectra[1].sigma])


def test_a_device_stored_without_the_field_gives_the_uncorrected_digits():
    device, runs, _ = unevenly_sensitive()
    described = msgspec.to_builtins(device)
    del described["intensity_correction"]
    (earlier,) = analyse(msgspec.convert(described, Instrument), runs, laser_nm=785)
    (off,) = analyse(device, runs, laser_nm=785, calibration={"device_response": False})
    assert earlier.peaks == off.peaks != ()


def test_reprocessing_repeats_it_or_leaves_it_out(lab, monkeypatch):
    def corrected_unit(model, bench):
        return Rig(bench=bench, backend=usb_backend(model, bench)).store_intensity_correction().backend

    def tallest(analysis):
        with Results(lab.database, analysis=analysis) as results:
            return max(results.peaks(), key=lambda peak: peak["height"])

    monkeypatch.setattr(hardware, "usb_backend", corrected_unit)
    lab.configure(
        instrument={"driver": "wasatch", "simulate": True, "laser_nm": 785},
        acquisition={"average": 3, "autostart": False},
        simulation={"sample": "silicon", "real_time": False},
        laser={"allow": True},
    )
    with lab.in_process(spectra=1) as rig:
        rig.client.laser(True)
        rig.client.start()
        rig.ending.result(PATIENCE_S)
    ramand("reprocess", lab.database, "again", "--jobs", 1)
    ramand("reprocess", lab.database, "plain", "--jobs", 1, "--set", "calibration.device_response=false")
    factor = np.interp(520.45, rig.hardware.bench.ccd.shift_cm1, intensity_factors(1024))
    assert tallest("again") == tallest("live")
    assert tallest("live")["height"] / tallest("plain")["height"] == pytest.approx(factor, rel=0.01)
    assert factor < 0.8
