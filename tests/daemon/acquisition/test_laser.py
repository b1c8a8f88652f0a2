"""The laser's safety, judged by the light on the simulated bench and not by what the daemon says."""

import signal
import sqlite3
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest

from ramand.analysis.core.errors import InputError
from ramand.daemon.acquisition import calibrator
from ramand.daemon.client import CommandRefused
from ramand.daemon.results import Results
from ramand.daemon.service.daemon import open_daemon
from ramand.daemon.settings.load import load_config
from ramand.drivers.wasatch.driver import WasatchDriver
from ramand.drivers.with_laser import WithLaser
from support.console import SIGTERM, send_signal
from support.daemon import ramand, wait_until


@pytest.fixture(autouse=True, params=["wasatch", pytest.param("micromanager", marks=pytest.mark.slow)])
def kind_of_laser(request, lab):
    """A Wasatch unit's own, or an Oxxius beside an Ocean spectrometer."""
    is_own = request.param == "wasatch"
    spectrometer = {"driver": "wasatch"} if is_own else {"driver": "ocean", "model": "qe65000"}
    lab.instrument = spectrometer | {"simulate": True, "laser_nm": 785}
    lab.laser = {} if is_own else {"driver": "micromanager"}


def configure(lab, exposure_s=0.02, **laser):
    lab.configure(instrument=lab.instrument, acquisition={"exposure_s": exposure_s}, laser=lab.laser | laser)


@contextmanager
def firing(lab, exposure_s=0.02, **laser):
    configure(lab, exposure_s, allow=True, **laser)
    with lab.in_process() as rig:
        rig.bench, rig.backend = rig.hardware.bench, rig.hardware.driver.connections.usb_backend
        assert not rig.bench.laser_on
        assert rig.client.laser(True).laser == "on"
        assert rig.bench.laser_on
        yield rig
    assert not rig.bench.laser_on


def test_without_the_configs_leave_it_never_fires(lab):
    configure(lab)
    with lab.in_process() as rig:
        with pytest.raises(CommandRefused, match="allow = true"):
            rig.client.laser(True)
        with pytest.raises(CommandRefused, match="restart"):
            rig.client.set(laser={"allow": True})
        assert (rig.hardware.bench.laser_on, rig.client.status().laser) == (False, "off")


def test_pause_stop_and_a_dark_switch_it_off_and_nothing_but_the_command_on(lab):
    with firing(lab) as rig:
        client = rig.client
        for off, back in (
            (client.pause, client.resume),
            (client.stop, client.start),
            (client.dark, client.status),
        ):
            assert client.laser(True).laser == "on"
            assert (off().laser, rig.bench.laser_on) == ("off", False)
            assert (back().laser, rig.bench.laser_on) == ("off", False)
        client.laser(True)
        assert client.start("next").laser == "on"


def test_the_time_limit_cuts_a_long_exposure_short(lab):
    with firing(lab, exposure_s=30, max_on_s=1) as rig:
        wait_until(lambda: not rig.bench.laser_on, timeout_s=10)
    assert "max_on_s" in lab.events_of("laser-off")[0]["text"]


def test_the_time_limit_holds_while_a_calibration_is_worked_out(lab, monkeypatch):
    def slowly(*_):
        was_on = rig.bench.laser_on
        wait_until(lambda: not rig.bench.laser_on, timeout_s=10)
        raise InputError(f"it was on: {was_on}")

    monkeypatch.setattr(calibrator, "evaluate_runs", slowly)
    with firing(lab, max_on_s=3) as rig, pytest.raises(CommandRefused, match="it was on: True"):
        rig.client.calibrate(standard="silicon")


def test_it_is_watched_while_the_detector_cools(lab):
    instrument = lab.instrument | {"detector_c": 10.03}
    lab.configure(instrument=instrument, acquisition={"settle_c": 1e-9}, laser=lab.laser | {"allow": True})
    with lab.in_process() as rig:
        rig.client.laser(True)
        wait_until(lambda: rig.client.status().state == "cooling")
        rig.hardware.bench.interlock_open = True
        wait_until(lambda: lab.events_of("laser-off"), timeout_s=10)
        rig.hardware.bench.interlock_open = False
        assert (rig.hardware.bench.laser_on, rig.client.status().state) == (False, "cooling")


def test_a_refused_command_leaves_it_on(lab):
    with firing(lab) as rig:
        with pytest.raises(CommandRefused, match="cannot expose"):
            rig.client.set(acquisition={"exposure_s": 7000})
        assert (rig.bench.laser_on, rig.client.status().laser) == (True, "on")


def test_it_is_switched_off_at_connect_even_if_the_driver_forgets(lab, monkeypatch):
    kind = WithLaser if lab.laser else WasatchDriver

    def open_firing(driver, opened=kind.open):
        instrument = opened(driver)
        driver.set_laser(True)
        return instrument

    monkeypatch.setattr(kind, "open", open_firing)
    configure(lab)
    with open_daemon(load_config(lab.config), lab.folder) as daemon:
        assert not daemon.hardware.bench.laser_on


def test_it_stays_off_after_an_interlock_was_opened_and_closed(lab):
    with firing(lab) as rig:
        rig.bench.interlock_open = True
        wait_until(lambda: lab.events_of("laser-off"))
        losses = len(lab.events_of("device-lost"))
        with pytest.raises(CommandRefused, match="interlock is open"):
            rig.client.laser(True)
        assert len(lab.events_of("device-lost")) == losses
        rig.bench.interlock_open = False
        time.sleep(0.2)
        assert not rig.bench.laser_on


@pytest.mark.parametrize("averaging", ["blocks", "rolling"])
def test_lit_and_unlit_runs_are_never_averaged_and_the_unlit_count_for_nothing(lab, averaging):
    lab.configure(
        instrument=lab.instrument,
        acquisition={"exposure_s": 0.02, "average": 7, "averaging": averaging},
        laser=lab.laser | {"allow": True},
        fit={"peaks": [1001, 1031], "range": [980, 1050]},
        derived={"ratio": {"kind": "ratio", "peaks": [1001, 1031], "within": 50, "min": 1.5, "max": 8}},
    )
    with lab.in_process() as rig:

        def wait_for_spectra():
            seq = rig.client.status().seq
            wait_until(lambda: rig.client.status().seq > seq + (3 if averaging == "blocks" else 21))

        for switch_off in (
            lambda: rig.client.laser(False),
            lambda: setattr(rig.hardware.bench, "interlock_open", True),
        ):
            rig.client.laser(True)
            wait_for_spectra()
            switch_off()
            wait_for_spectra()
    assert not lab.events_of("limit-passed")
    ramand("reprocess", lab.database, "again", "--jobs", 1)
    for analysis in ("live", "again"):
        with Results(lab.database, analysis=analysis) as results:
            spectra = list(results.spectra())
            trend = results.trend(1, None, near=1001, quantity="height", within=50)
        is_lit = np.array(["laser-off" not in each.metadata["flags"] for each in spectra])
        bands = np.array([np.ptp(each.y[np.abs(each.x - 1001) < 25]) for each in spectra])
        assert 0 < is_lit.sum() < is_lit.size
        assert bands[is_lit] == pytest.approx(np.median(bands[is_lit]), rel=0.1)
        assert trend.count <= is_lit.sum()


def test_a_lost_instrument_leaves_it_unknown_and_comes_back_with_it_off(lab):
    with firing(lab) as rig:
        cable = rig.hardware.stand_ins.get("Shutter", rig.backend)
        cable.unplug()
        wait_until(lambda: rig.client.status().laser == "unknown")
        with pytest.raises(CommandRefused, match="treat it as on"):
            rig.client.laser(False)
        cable.plug_in()
        wait_until(lambda: rig.client.status().state == "running")
        wait_until(lambda: rig.client.status().laser == "off")
        assert not rig.bench.laser_on


def test_a_database_that_cannot_be_written_switches_it_off(lab):
    with firing(lab) as rig, closing(sqlite3.connect(lab.database, timeout=30)) as other:
        other.execute("BEGIN EXCLUSIVE")
        wait_until(lambda: not rig.bench.laser_on)
        other.rollback()


@pytest.mark.parametrize("number", [signal.SIGINT, SIGTERM])
def test_a_signal_switches_it_off_and_checks(lab, number):
    configure(lab, exposure_s=30, allow=True)
    with lab.running() as client:
        client.laser(True)
    send_signal(lab.processes[0], number)
    assert lab.processes[0].wait(20) == 0
    assert [event["kind"] for event in lab.events_of("laser-on", "laser-off")] == ["laser-on", "laser-off"]
