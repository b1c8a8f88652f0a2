"""Calibrating on the running instrument and from files."""

import numpy as np
import pytest

from ramand.analysis import Calibration
from ramand.daemon.client import CommandRefused
from ramand.daemon.results import Results
from ramand.simulators import Bench, SimulatedClock
from support.daemon import ramand, refusal, strict_json
from support.ocean import connected

pytestmark = pytest.mark.slow


def next_message(client):
    measurement = client.status().measurement
    return next(message for message in client.peaks() if message.measurement == measurement)


def tallest(message):
    return max(message.peaks, key=lambda peak: peak.height)


def test_a_live_calibration_is_reused_after_a_restart_but_only_under_its_setting(lab):
    lab.simulating(acquisition={"exposure_s": 0.05})
    with lab.running() as client:
        client.set(instrument={"laser_nm": 532.3})  # the simulated laser stays at 532.0
        wrong = next_message(client)
        assert (abs(tallest(wrong).position - 1001.4) > 5, tallest(wrong).axis_err) == (True, None)
        assert (
            ramand("calibrate", "--verify", "polystyrene", "--control", lab.control, check=False).returncode
            == 1
        )

        assert not client.calibrate(lamp="ne", accept=False).accepted
        assert client.status().calibrations == {}
        assert list(client.accept().calibrations) == ["axis"]
        with pytest.raises(CommandRefused, match="stored already"):
            client.accept()
        report = client.calibrate(standard="silicon")
        assert report.axis.laser_nm == pytest.approx(532.0, abs=0.01)
        assert client.calibrate(verify="polystyrene").passed
    lab.close()

    with lab.running() as client:
        assert tallest(next_message(client)).axis_err  # the config says 532, as the measured laser does
        client.set(instrument={"laser_nm": 532.5})  # the lamp's axis still holds, but not that laser
        moved = next_message(client)
        assert (moved.calibrations, tallest(moved).axis_err) == ({"axis": 2}, None)
        assert tallest(moved).position == pytest.approx(1001.4 - 1e7 / 532 + 1e7 / 532.5, abs=0.5)
        client.set(instrument={"laser_nm": 532.3})
        right = next_message(client)
        peak = tallest(right)
        assert abs(peak.position - 1001.4) < 3 * np.hypot(peak.axis_err, peak.position_err) < 1
        assert right.calibrations == {"axis": 2}
        assert lab.column("SELECT calibrations FROM spectrum_results WHERE seq = ?", right.seq) == [
            '{"axis":2}'
        ]
        assert client.set(calibration={"optics": "1200 lines"}).calibrations == {}
        assert "no-axis" in next_message(client).flags
    assert set(lab.column("SELECT kind FROM raw_runs")) == {"sample", "lamp", "standard"}


def test_a_dark_that_no_longer_fits_is_told_and_so_is_one_that_outlives_its_runs(lab):
    lab.simulating(acquisition={"autostart": False})
    with lab.running() as client:
        assert "no-dark" not in client.acquire()[0].flags
        client.dark()
        client.set(acquisition={"exposure_s": 0.03})
        assert "no-dark" in client.acquire()[0].flags
        client.set(acquisition={"exposure_s": 0.02})
        assert "no-dark" not in client.acquire()[0].flags
        client.stop()
    (event,) = lab.events_of("no-dark")
    assert "ramand dark" in event["text"]
    ramand("reprocess", lab.database, "again", "--jobs", 1)
    with Results(lab.database, analysis="again") as results:
        assert ["no-dark" in each.metadata["flags"] for each in results.spectra()] == [False, True, False]
    (dark,) = lab.column("SELECT DISTINCT measurement FROM raw_runs WHERE kind = 'dark'")
    told = ramand("delete", lab.database, "--measurement", dark, "--yes").stdout
    assert "the calibration 'dark' that was made from it stays in use" in told


def test_a_dry_run_is_never_accepted(lab):
    lab.simulating()
    with lab.running() as client:
        ramand("calibrate", "--lamp", "ne", "--dry-run", "--control", lab.control)
        with pytest.raises(CommandRefused, match="no calibration is waiting"):
            client.accept()


def test_automatic_exposure_and_a_blank(lab):
    acquisition = {"exposure_s": 3, "auto_exposure": True}
    instrument = {"driver": "ocean", "simulate": True, "laser_nm": 514.5}
    simulation = {"real_time": False, "sample": "diamond"}
    lab.configure(
        instrument=instrument,
        acquisition=acquisition | {"autostart": False},
        simulation=simulation,
        cleaning={"plasma": "argon-ion"},
    )
    with lab.running() as client:
        # The band reaches a third of full scale in 0.1 s, so 85 % in 0.25 s.
        assert client.start().exposure_s == 0.22
        client.stop()
        client.set(acquisition={"exposure_s": 0.001})
        assert client.start().exposure_s == 0.22
        client.stop()
        assert client.calibrate(blank=True).accepted
        client.start()
        message = next_message(client)
    assert "saturated" not in message.flags
    assert [round(peak.position) for peak in message.peaks] == [1332]
    assert list(message.calibrations) == ["blank"]
    assert abs(message.drift_cm1) < 4 * message.drift_err_cm1 < 1


def test_calibrating_from_files_serves_fit_and_the_daemon(lab):
    def saved(name, sample):
        bench = Bench(sample, laser_nm=784.7, clock=SimulatedClock(), cosmic_rays_per_s=0, hot_pixels=0)
        with connected(bench=bench) as rig:
            np.savetxt(lab.folder / name, np.c_[np.arange(2048), rig.signal()][20:], header="Pixel Counts")
        return lab.folder / name

    neon, silicon, sample = (
        saved("ne.txt", "ne lamp"),
        saved("si.txt", "silicon"),
        saved("ps.txt", "polystyrene"),
    )
    axis, plot = lab.folder / "axis.json", lab.folder / "neon.png"
    assert "--laser-nm" in refusal("calibrate", neon, "--lamp", "ne")
    assert "one of lamp" in refusal("calibrate", neon)
    refusal("calibrate", sample, "--lamp", "ne", "--laser-nm", 785, "-o", axis)
    assert not axis.exists()

    assert (
        "Ne"
        in ramand("calibrate", neon, "--lamp", "ne", "--laser-nm", 785, "-o", axis, "--plot", plot).stdout
    )
    assert plot.read_bytes().startswith(b"\x89PNG")
    ramand("calibrate", silicon, "--standard", "silicon", "--axis", axis, "-o", axis)
    assert Calibration.load(axis).laser_nm == pytest.approx(784.7, abs=0.02)

    (fit,) = strict_json(ramand("fit", sample, "--axis", axis, "--json").stdout)
    assert max(fit["peaks"], key=lambda peak: peak["height"])["position"] == pytest.approx(1001.4, abs=0.3)
    lab.configure(instrument={"driver": "replay", "files": ["ps.txt"]}, calibration={"axis": "axis.json"})
    ramand("run", lab.config)
    assert lab.column("SELECT position FROM peak_results ORDER BY height DESC")[0] == pytest.approx(
        1001.4, abs=0.3
    )


def test_a_black_body_corrected_by_itself_is_plancks_curve(lab):
    air_nm = np.linspace(560, 660, 300)
    photons_per_cm1 = air_nm**-2 / np.expm1(1.438776877e7 / (air_nm * 3000))
    counts = 1e4 * photons_per_cm1 / photons_per_cm1.mean() * (1.5 + np.sin(air_nm / 15))
    runs = np.random.default_rng(0).poisson(100 * counts, (6, 300))
    np.savetxt(lab.folder / "lamp.txt", np.c_[air_nm, runs.T])
    instrument = {"driver": "replay", "files": ["lamp.txt"], "x_unit": "nm", "laser_nm": 532}
    lab.configure(instrument=instrument, acquisition={"autostart": False, "average": 3})
    with lab.running() as client, lab.subscriber(b"spectrum") as receive:
        client.calibrate(response=3000)
        client.start()
        corrected = np.frombuffer(receive()[3])
    np.testing.assert_allclose(
        corrected / corrected.mean(), photons_per_cm1 / photons_per_cm1.mean(), rtol=0.01
    )
