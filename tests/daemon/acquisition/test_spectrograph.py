"""A simulated spectrograph through the whole daemon."""

from contextlib import suppress

import numpy as np
import pytest

from ramand.analysis.tables import standard_bands
from ramand.daemon.client import CommandRefused
from ramand.daemon.results import Results
from support.daemon import ramand, wait_until

POLYSTYRENE_CM1 = np.array([band.shift_cm1 for band in standard_bands("polystyrene")])


def configure(lab, instrument=None, **acquisition):
    lab.configure(
        instrument={"driver": "spectrograph", "simulate": True} | (instrument or {}),
        acquisition={"autostart": False} | acquisition,
        simulation={"real_time": False},
    )


def positions(client):
    return [peak.position for peak in client.acquire()[0].peaks]


@pytest.mark.parametrize(
    "monochromator", ["spectrapro", "cornerstone", pytest.param("shamrock", marks=pytest.mark.slow)]
)
def test_polystyrene_glued_from_three_positions(monochromator, lab):
    configure(lab, {"monochromator": monochromator}, average=3, regions=[{"range": [200, 3200]}])
    with lab.in_process() as daemon:
        client = daemon.client
        assert positions(client) != pytest.approx(POLYSTYRENE_CM1, abs=2)
        client.calibrate(lamp="ne")
        client.calibrate(standard="silicon")
        assert positions(client) == pytest.approx(POLYSTYRENE_CM1, abs=0.1)
        assert len(client.request({"command": "image"})["centres_nm"]) == 3
        client.set(acquisition={"regions": [{"range": [900, 1700]}]})
        assert positions(client) == pytest.approx(POLYSTYRENE_CM1[2:8], abs=0.5)
    ramand("reprocess", lab.database, "again", "--jobs", 1)
    with Results(str(lab.database)) as live, Results(str(lab.database), analysis="again") as again:
        for now, then in zip(again.peaks(), live.peaks(), strict=True):
            assert now["position"] == pytest.approx(then["position"], abs=0.1)
            assert now["area"] == pytest.approx(then["area"], rel=0.05)


def test_stated_errors_match_the_scatter(lab):
    configure(lab, exposure_s=0.02)
    with lab.in_process() as daemon:
        daemon.client.calibrate(lamp="ne")
        messages = daemon.client.acquire(spectra=60)
    assert np.mean([len(message.peaks) == 5 for message in messages]) > 0.9
    ratios = []
    for true_cm1 in POLYSTYRENE_CM1[:5]:
        peaks = [min(message.peaks, key=lambda peak: abs(peak.position - true_cm1)) for message in messages]
        ratios.append(
            np.std([peak.position for peak in peaks]) / np.mean([peak.position_err for peak in peaks])
        )
    assert np.mean(ratios) == pytest.approx(1, abs=0.25)


def test_a_white_lamp_takes_out_the_etaloning(lab):
    configure(lab, {"laser_nm": 785}, average=3, regions=[{"range": [500, 1250]}])
    with lab.in_process() as daemon:
        client = daemon.client
        client.dark()
        client.calibrate(lamp="ne")
        assert "ripple" in client.acquire()[0].flags
        client.calibrate(response=3000)
        assert "ripple" not in client.acquire()[0].flags
        assert positions(client) == pytest.approx(POLYSTYRENE_CM1[:5], abs=0.1)


def test_each_calibration_is_kept_by_what_it_depends_on(lab):
    def kinds():
        return set(client.status().calibrations)

    configure(lab)
    with lab.in_process() as daemon:
        client = daemon.client
        client.dark()
        client.calibrate(lamp="ne")
        client.calibrate(response=3000)
        client.set(acquisition={"regions": [{"range": [2500, 3200]}]})
        assert kinds() == {"dark", "bad_pixels", "axis", "line_shapes"}
        client.set(acquisition={"exposure_s": 0.2})
        assert kinds() == {"bad_pixels", "axis", "line_shapes"}
        with pytest.raises(CommandRefused, match="cannot show"):
            client.set(acquisition={"regions": [{"range": [200, 15000]}]})
    for instrument, kept in (
        ({"properties": {"Gain": 2}}, {"bad_pixels", "axis", "line_shapes", "response"}),
        ({"binning": 2}, set()),
    ):
        configure(lab, instrument)
        with lab.in_process() as daemon:
            client = daemon.client
            assert kinds() == kept


def test_the_exposure_is_chosen_by_the_brightest_pixels(lab):
    configure(lab, auto_exposure=True)
    with lab.in_process() as daemon:
        (message,) = daemon.client.acquire()
        assert "saturated" not in message.flags
        assert 0.5 < daemon.client.request({"command": "image"})["fill"] < 0.9


def test_a_camera_that_vanishes_is_recovered(lab):
    configure(lab, autostart=True, interval_s=60)
    with lab.in_process() as daemon:
        camera = daemon.hardware.driver.connections.camera
        camera.is_plugged_in = False
        wait_until(lambda: daemon.client.status().state == "recovering")
        seq, camera.is_plugged_in = daemon.client.status().seq, True
        wait_until(lambda: lab.events_of("device-restored") and daemon.client.status().seq > seq)
    assert set(lab.column("SELECT measurement FROM spectrum_results")) == {1}


@pytest.mark.slow
def test_a_shamrocks_grating_and_slit_are_part_of_what_a_calibration_depends_on(lab):
    configure(lab, {"monochromator": "shamrock"})
    with lab.in_process() as daemon:
        daemon.client.calibrate(lamp="ne")
    for properties, is_kept in (
        ({"Generic.Grating": "2. Lines[1200/mm] - Blaze[750nm]"}, False),
        ({"Generic.Slit Width - Side Input (um)": 100}, False),
        ({"Generic.Slit Width - Side Input (um)": 50.2}, True),
    ):
        configure(lab, {"monochromator": "shamrock", "properties": properties})
        with lab.in_process() as daemon:
            assert ("axis" in daemon.client.status().calibrations) is is_kept


@pytest.mark.slow
def test_an_andor_stays_cold_through_an_error_and_a_chip_that_has_warmed_is_flagged(lab):
    configure(lab, {"monochromator": "shamrock"}, exposure_s=0.5)
    with lab.in_process() as daemon:
        client, camera = daemon.client, daemon.hardware.stand_ins["Camera"]

        def is_flagged():
            return "dark-temperature" in client.acquire()[0].flags

        def fail_and_recover():
            restored = len(lab.events_of("device-restored"))
            with suppress(CommandRefused):
                client.acquire()
            wait_until(lambda: len(lab.events_of("device-restored")) > restored)

        camera.clock.sleep(60)
        client.dark()
        camera.lost_images = 1
        fail_and_recover()
        assert not is_flagged() and camera.loads == 1
        camera.unplug()
        camera.clock.sleep(60)
        camera.plug_in()
        fail_and_recover()
        assert is_flagged() and camera.loads == 2
        camera.clock.sleep(60)
        assert not is_flagged()
    ramand("reprocess", lab.database, "again", "--jobs", 1)
    with Results(str(lab.database), analysis="again") as again:
        assert ["dark-temperature" in each.metadata["flags"] for each in again.spectra()] == [
            False,
            True,
            False,
        ]
