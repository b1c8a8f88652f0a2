"""Every kind of instrument through the whole daemon, also when it fails."""

import itertools
import re
import sys
from functools import partial
from types import SimpleNamespace

import pytest

from ramand.daemon.acquisition import progress
from ramand.daemon.acquisition.device import Device
from ramand.daemon.cli.instruments import devices
from ramand.drivers import Monitor, attached
from ramand.simulators import usb_backend
from support.daemon import PATIENCE_S, ramand, refusal, strict_json, wait_until
from support.ocean import BINARY2_NAMES
from support.scanning import Rig, exposure

SILICON_CM1 = 520.45
SWEEP = {"regions": [{"range": [495, 545], "step_cm1": 1.0, "dwell_s": 0.1}]}
CCDS = [("ocean", model) for model in ("usb4000", "qepro", "sts", "hdx", *BINARY2_NAMES)] + [
    ("wasatch", model) for model in ("wasatch-fx2", "wasatch-arm")
]


def simulate(lab, instrument, acquisition, real_time=False, **tables):
    instrument = {"simulate": True, "laser_nm": 532} | instrument
    simulation = {"sample": "silicon", "real_time": real_time}
    lab.configure(instrument=instrument, acquisition=acquisition, simulation=simulation, **tables)


def silicon(lab):
    return lab.rows("SELECT * FROM peak_results ORDER BY height DESC")[0]


@pytest.mark.parametrize(("driver", "model"), CCDS)
def test_each_ccd_returns_silicon_within_three_errors(lab, driver, model):
    simulate(
        lab, {"driver": driver, "model": model}, {"average": 3, "autostart": False}, laser={"allow": True}
    )
    with lab.in_process(spectra=1) as rig:
        if rig.client.status().laser == "off":
            rig.client.laser(True)
        rig.client.start()
        rig.ending.result(PATIENCE_S)
    assert abs(silicon(lab)["position"] - SILICON_CM1) < 3 * silicon(lab)["position_err"] < 0.5


@pytest.mark.parametrize("monochromator", ["spectrapro", "spex", "cornerstone"])
@pytest.mark.parametrize("detector", ["sr400", "sr830"])
def test_each_scanning_pair_averages_sweeps_and_returns_silicon(lab, monochromator, detector):
    simulate(
        lab,
        {"driver": "scanning", "monochromator": monochromator, "detector": detector},
        SWEEP | {"average": 2},
    )
    with lab.in_process(spectra=1) as rig:
        rig.ending.result(PATIENCE_S)
    assert lab.rows("SELECT runs, peaks FROM spectrum_results") == [{"runs": 2, "peaks": 1}]
    assert abs(silicon(lab)["position"] - SILICON_CM1) < max(3 * silicon(lab)["position_err"], 0.35)
    assert lab.rows("SELECT * FROM sweep_points") == []


@pytest.mark.slow
def test_a_sweep_is_published_point_by_point_and_can_be_paused_or_stopped(lab):
    region = {"range": [500, 540], "step_cm1": 2.0, "dwell_s": 0.02}
    simulate(lab, {"driver": "scanning"}, {"regions": [region], "autostart": False}, real_time=True)
    with lab.in_process() as rig, lab.subscriber(b"point") as receive:
        rig.client.start()
        points = [strict_json(receive()[1]) for _ in range(3)]
        assert rig.client.pause().state == "paused"
        assert 3 <= wait_until(lambda: len(lab.rows("SELECT * FROM sweep_points"))) < 21
        rig.client.resume()
        points += [strict_json(receive()[1]) for _ in range(21)]
        rig.client.stop()
    assert [point["x"] for point in points[:21]] == pytest.approx(range(500, 541, 2), abs=0.3)
    assert points[20]["fraction_done"] == pytest.approx(1)
    assert points[10]["seconds_left"] > points[19]["seconds_left"] > 0
    assert lab.column("SELECT partial FROM raw_runs") == [0, 1]
    assert ["partial" in flags for flags in lab.column("SELECT flags FROM spectrum_results")] == [False, True]


def test_the_time_left_is_right_after_a_long_way_to_the_first_point(monkeypatch):
    rig, estimates = Rig(), []
    monkeypatch.setattr(progress, "time", rig.clock)
    pace = progress.SweepProgress()

    class Timing(Monitor):
        def point(self, region, x, counts, fraction_done):
            estimates.append((rig.clock.monotonic(), pace.seconds_left(fraction_done)))

    rig.sweep((500, 560, 1, 0.03), monitor=Timing())
    times_s, left_s = zip(*estimates[5:], strict=True)
    assert left_s == pytest.approx([times_s[-1] - time_s for time_s in times_s], rel=0.1, abs=1e-6)


@pytest.mark.slow
def test_the_points_of_a_sweep_outlive_a_crash(lab):
    region = {"range": [400, 900], "step_cm1": 1.0, "dwell_s": 0.02}
    simulate(lab, {"driver": "scanning"}, {"regions": [region]}, real_time=True)
    with lab.subscriber(b"point") as receive:
        lab.launch()
        published = [strict_json(receive()[1])["x"] for _ in range(5)]
        lab.close()
    simulate(lab, {"driver": "scanning"}, {"regions": [region], "autostart": False})
    with lab.subscriber(b"spectrum") as receive, lab.in_process():
        x = memoryview(receive()[2]).cast("d").tolist()
    assert x[:5] == pytest.approx(published)
    assert lab.column("SELECT partial FROM raw_runs") == [1]


def test_a_region_on_the_laser_line_is_refused(lab):
    simulate(lab, {"driver": "scanning"}, {"regions": [{"range": [-50, 200], "step_cm1": 1}]})
    assert "guard" in refusal("run", lab.config)


@pytest.mark.parametrize("fault", ["unplugged", "garbage", "short"])
def test_a_lost_ccd_is_found_again_and_nothing_damaged_is_stored(lab, fault):
    simulate(lab, {"driver": "ocean"}, {"exposure_s": 0.05}, real_time=True)
    with lab.in_process() as rig:
        backend = rig.hardware.driver.connections.usb_backend
        wait_until(lambda: rig.client.status().seq)
        backend.unplug() if fault == "unplugged" else backend.fault(fault)
        wait_until(lambda: lab.events_of("device-lost"))
        backend.plug_in() if fault == "unplugged" else backend.fault(None)
        wait_until(lambda: lab.events_of("device-restored"))
        after = list(itertools.islice(rig.client.peaks(), 2))
        assert (rig.client.status().rejected_frames > 0) == (fault != "unplugged")
    assert {message.measurement for message in after} == {1}
    heights = lab.column(
        "SELECT max(height) FROM spectrum_results LEFT JOIN peak_results USING (seq) GROUP BY seq"
    )
    assert heights == pytest.approx([heights[0]] * len(heights), rel=0.05)  # so the exposure was restored too


def test_a_drive_that_comes_back_across_the_laser_line_is_reported_and_waited_for():
    rig, warnings = Rig(detector_exit=None), []
    device = Device(rig.driver)  # a SpectraPro homes to 0 nm, and this one has no shutter
    device.on_warning = warnings.append
    device.close()
    wait_until(lambda: device.reconnect(exposure()) or warnings)
    assert not device.is_connected
    rig.monochromator.receive(b"545 GOTO\r")
    rig.clock.sleep(60)
    wait_until(lambda: device.reconnect(exposure()))
    (warning,) = warnings
    assert "guard band" in warning


def test_acquisition_waits_for_the_cooler_and_records_its_temperature(lab):
    simulate(lab, {"driver": "ocean", "model": "qepro", "detector_c": -10}, {"settle_c": 0.3, "average": 2})
    with lab.in_process(spectra=1) as rig:
        rig.ending.result(PATIENCE_S)
    assert lab.column("SELECT temperature_c FROM raw_runs") == pytest.approx([-10, -10], abs=0.35)


@pytest.mark.slow
def test_the_demo_shows_a_sweep(tmp_path):
    done = ramand("demo", "--instrument", "scanning", "--dir", tmp_path, "--spectra", 1, "--no-browser")
    assert "1001." in done.stdout
    assert re.search(r"sweep at [\d.]+ cm-1: \d+% done, \d+ s left", done.stderr)


def test_the_wasatch_demo_fires_its_laser(tmp_path):
    done = ramand("demo", "--instrument", "wasatch", "--dir", tmp_path, "--spectra", 1, "--no-browser")
    assert "1001." in done.stdout


def test_devices_names_what_is_attached_and_prints_rules_for_a_group():
    (found,) = attached.usb_instruments(usb_backend("hr4000"))
    assert (found.what, found.driver) == ("HR4000", "ocean")
    rules = [
        line for line in ramand("devices", "--udev", "--group", "lab").stdout.splitlines() if line[0] != "#"
    ]
    assert all(rule.endswith('MODE="0660", GROUP="lab"') for rule in rules)
    assert {rule.split('"')[3] for rule in rules} == {"0999", "2457", "24aa"}


def failing_listing():
    raise OSError("the system refuses")


@pytest.mark.parametrize("lister", [None, SimpleNamespace(comports=failing_listing)], ids=["import", "call"])
def test_devices_lists_usb_where_serial_ports_cannot_be_listed(lister, monkeypatch, capsys):
    monkeypatch.delattr("serial.tools.list_ports", raising=False)
    monkeypatch.setitem(sys.modules, "serial.tools.list_ports", lister)
    monkeypatch.setattr(attached, "usb_instruments", partial(attached.usb_instruments, usb_backend("hr4000")))
    devices()
    _, usb, serial = capsys.readouterr().out.splitlines()
    assert "HR4000" in usb
    assert re.match("serial ports +cannot be listed +.", serial)
