"""Sweeps against the simulated bench, whose truth is known."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import curve_fit

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.units import raman_shift_cm1
from ramand.daemon.acquisition.hardware import Hardware
from ramand.daemon.settings.load import parse_config
from ramand.drivers import DeviceError, Monitor
from ramand.drivers.scanning.driver import ScanningDriver
from ramand.drivers.scanning.settings import ScanningSettings
from ramand.simulators import Band, Sample
from support.docs import examples
from support.scanning import DETECTORS, MONOCHROMATORS, Recorder, Rig, exposure

BOTH_SIDES = (-530, -526, 2, 0.1), (518, 522, 2, 0.1)
each_monochromator = pytest.mark.parametrize("monochromator", MONOCHROMATORS)


def centre_cm1(run):
    def band(x, position, height, width, floor):
        return floor + height / (1 + ((x - position) / width) ** 2)

    shift_cm1 = raman_shift_cm1(run.x, 532.0)
    return curve_fit(band, shift_cm1, run.counts, (520, run.counts.max(), 2, 0))[0][0]


@pytest.mark.parametrize(("monochromator", "detector"), list(product(MONOCHROMATORS, DETECTORS)))
def test_each_pair_finds_silicon_on_a_repeatable_axis(monochromator, detector):
    rig = Rig(monochromator, detector)
    assert rig.start((510, 531, 1, 0.1)).is_scanning
    first, second = (rig.driver.acquire(Monitor()) for _ in range(2))
    truth_cm1 = max(rig.bench.sample.bands, key=lambda band: band.height).position_cm1
    assert [centre_cm1(first), centre_cm1(second)] == pytest.approx([truth_cm1] * 2, abs=0.1)
    assert (first.unit, first.partial, first.x.size) == ("nm", False, 22)
    assert first.x.tolist() == second.x.tolist()
    assert first.x[-1] == pytest.approx(rig.beam.grating_nm(), abs=1e-9)
    assert (first.sigma is None) == (detector == "sr830")


def test_simulate_needs_no_other_keys(tmp_path):
    instrument = {"driver": "scanning", "simulate": True, "laser_nm": 532.0}
    config = parse_config({"instrument": instrument, "simulation": {"sample": "silicon", "real_time": False}})
    with Hardware(config, tmp_path).driver as driver:
        assert driver.open().model == "SpectraPro SP-2-300i with SR400"
        driver.configure(exposure((510, 531, 1, 0.1)))
        assert centre_cm1(driver.acquire(Monitor())) == pytest.approx(520.7, abs=0.5)


@each_monochromator
def test_without_the_run_up_backlash_spoils_the_first_points(monochromator):
    def first_point(**options):
        rig = Rig(monochromator, **options)
        rig.sweep((600, 600, 1, 0.1))
        rig.driver.configure(exposure((517, 517, 1, 0.1)))
        return rig.driver.acquire(Monitor()).counts[0]

    assert first_point(backlash_nm=0.0) > 2 * first_point()


@pytest.mark.parametrize(("brightness", "dead_time_ns"), [(0.01, 5.0), (50.0, 100.0)])
def test_rates_are_true_and_errors_are_honest(brightness, dead_time_ns):
    flat = Sample((Band(1000, 1.0, 1e6),))
    rig = Rig(bench={"sample": flat, "brightness": brightness}, dead_time_ns=dead_time_ns)
    rig.detector.dead_time_s = dead_time_ns * 1e-9
    run = rig.sweep((900, 1049, 1, 0.02), (1050, 1199, 1, 0.15))
    for region in run.regions:
        pulls = (region.counts - (2e5 * brightness + 20)) / region.sigma
        assert abs(pulls.mean()) < 0.35
        assert pulls.std() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("dwell_s", [0.001, 0.037, 1.5, 97.0])
def test_a_dwell_of_several_digits_is_counted_in_full(dwell_s):
    assert Rig().sweep((520, 520, 1, dwell_s)).exposure_s == pytest.approx(dwell_s, rel=0.011)


@each_monochromator
def test_a_dark_sees_no_light_and_still_has_errors(monochromator):
    rig = Rig(monochromator)
    rig.driver.block_light(True)
    dark = rig.sweep((516, 525, 1, 0.01))
    assert rig.beam.nearest_lit_cm1 > 1000
    assert dark.counts.min() == 0 < dark.sigma.min()
    rig.driver.block_light(False)
    assert rig.driver.acquire(Monitor()).counts.max() > 1e5


def test_steps_finer_than_the_motor_become_one_point():
    run = Rig("cornerstone").sweep((520, 521, 0.05, 0.01))
    assert 3 <= run.x.size <= 5
    assert (np.diff(run.x) > 0).all()
    assert run.sigma.min() < 0.5 * np.sqrt(run.counts.min() / 0.01)


def test_the_lock_in_waits_for_its_filter_and_changes_range():
    rig = Rig(detector="sr830", time_constant_s=1.0)
    microvolts = rig.sweep((800, 800, 1, 3), (520.7, 520.7, 1, 0.1), (800, 800, 1, 3)).counts
    assert microvolts[1] == pytest.approx(1200, rel=0.04)
    assert microvolts[0] == pytest.approx(4.3, abs=1)  # far below one step of the 1 V range that it began on
    assert microvolts[2] < 0.01 * microvolts[1]


@each_monochromator
@settings(max_examples=15, deadline=None)
@given(st.lists(st.tuples(st.floats(50, 400), st.booleans()), min_size=1, max_size=4))
def test_no_order_of_regions_exposes_the_detector_to_the_laser(monochromator, places):
    rig = Rig(monochromator)
    regions = [(at, at + 2, 2, 0.01) if stokes else (-at, -at - 2, 2, 0.01) for at, stokes in places]
    assert rig.sweep(*regions).x.size == 2 * len(regions)
    rig.driver.acquire(Monitor())
    assert rig.beam.nearest_lit_cm1 > 49.7
    assert not rig.beam.is_open()


@pytest.mark.parametrize("monochromator", ["spectrapro", "spex"])
def test_without_a_shutter_a_crossing_is_refused_before_anything_moves(monochromator):
    rig = Rig(monochromator, detector_exit=None)
    with pytest.raises(InputError, match="no shutter"):
        rig.sweep()
    assert rig.beam.nearest_lit_cm1 > 1000
    assert (
        rig.sweep((-1300, -1298, 1, 0.01) if monochromator == "spex" else (-900, -898, 1, 0.01)).x.size == 3
    )
    allowed = Rig(monochromator, detector_exit=None, cross_unshuttered=True)
    assert allowed.sweep().counts.max() > 1e5
    assert allowed.beam.nearest_lit_cm1 == 0


def test_without_a_shutter_the_run_up_must_miss_the_guard_band_too():
    rig = Rig("spex", detector_exit=None, spex_dial=550.0)
    with pytest.raises(InputError, match="run-up"):
        rig.start((100, 110, 1, 0.1))


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ((10, 100, 1, 0.1), "guard band"),
        ((-100, 100, 150, 0.1), "guard band"),
        ((500, 15000, 10, 0.1), "drive's range"),
        ((500, math.nan, 1, 0.1), "drive's range"),
        ((500, 600, 0, 0.1), "step_cm1"),
        ((500, 600, 1e-320, 0.1), "at most"),
        ((500, 600, 1, math.inf), "dwell_s"),
    ],
)
def test_bad_regions_are_refused(region, message):
    with pytest.raises(InputError, match=message):
        Rig().start(region)


def test_regions_laser_and_ports_are_needed():
    rig = Rig()
    rig.driver.open()
    for missing, message in (({"regions": ()}, "regions"), ({"laser_nm": None}, "laser_nm")):
        with pytest.raises(InputError, match=message):
            rig.driver.configure(replace(exposure(), **missing))
    with pytest.raises(InputError, match="detector_port"):
        ScanningDriver(ScanningSettings()).open()


def test_a_missing_port_is_named(tmp_path):
    port = str(tmp_path / "absent")
    with pytest.raises(DeviceError, match=r"cannot open the SpectraPro on .*absent"):
        ScanningDriver(ScanningSettings(monochromator_port=port, detector_port=port)).open()


def test_points_are_reported_with_progress_by_time():
    rig, times_s = Rig(), []
    recorder = Recorder()
    recorder.pause_requested = lambda: times_s.append(rig.clock.monotonic())
    run = rig.sweep((500, 509, 1, 0.1), (510, 519, 1, 2.0), monitor=recorder)
    regions, shifts_cm1, counts, fractions = zip(*recorder.points, strict=True)
    assert regions == (0,) * 10 + (1,) * 10
    assert shifts_cm1 == pytest.approx(np.arange(500, 520), abs=0.06)
    assert list(counts) == run.counts.tolist()
    elapsed_s = np.array([*times_s[1:], rig.clock.monotonic()]) - times_s[0]
    assert fractions[1:] == pytest.approx(elapsed_s[1:] / elapsed_s[-1], abs=0.04)
    assert 0 < fractions[0] < fractions[-1] == 1


@each_monochromator
def test_a_pause_is_dark_and_the_sweep_goes_on(monochromator):
    rig, recorder, open_while_held = Rig(monochromator), Recorder(), []
    recorder.pause_requested = lambda: len(recorder.points) == 4
    recorder.hold = lambda: open_while_held.append(rig.beam.is_open())
    run = rig.sweep(monitor=recorder)
    assert open_while_held == [False]
    assert run.x.tolist() == rig.driver.acquire(Monitor()).x.tolist()
    assert run.counts.min() > 1e4


@each_monochromator
@pytest.mark.parametrize("points", [0, 3])
def test_a_stopped_sweep_keeps_its_points(monochromator, points):
    rig, recorder = Rig(monochromator), Recorder()
    recorder.keep_going = lambda: len(recorder.points) < points
    run = rig.sweep(*BOTH_SIDES, monitor=recorder)
    assert (run.partial, run.x.size) == (True, 3) if points else run is None
    assert not rig.beam.is_open()


def test_a_long_move_is_halted_and_the_position_kept():
    rig, monitor = Rig("spex"), Monitor()
    rig.start((3000, 3002, 1, 0.1))
    stop_s = rig.clock.monotonic() + 3
    monitor.keep_going = lambda: rig.clock.monotonic() < stop_s
    assert rig.driver.acquire(monitor) is None
    assert rig.clock.monotonic() < stop_s + 1
    assert rig.driver.acquire(Monitor()).x[-1] == pytest.approx(rig.beam.grating_nm())


def test_a_failing_monitor_leaves_the_shutter_closed():
    rig = Rig("cornerstone")
    with pytest.raises(ZeroDivisionError):
        rig.sweep(monitor=Recorder(2, lambda: 1 / 0))
    assert not rig.beam.is_open()


@pytest.mark.parametrize(
    ("drive", "grooves", "dial", "steps"),
    [
        ("1403", None, 18000.0, 400 * 10),
        ("1403", 900.0, 30000.0, 800 * 10),
        ("270m", None, 547.0, 32 * 0.2994),
    ],
)
def test_other_spex_drives_take_their_own_steps(drive, grooves, dial, steps):
    rig, motor_nm = Rig("spex", spex_drive=drive, spex_grooves_per_mm=grooves, spex_dial=dial), []
    recorder = Recorder()
    recorder.point = lambda *_: motor_nm.append(rig.beam.motor_nm())
    start_cm1 = 3500 if grooves else 515
    rig.sweep((start_cm1, start_cm1 + 10, 10, 0.01), monitor=recorder)
    assert (motor_nm[1] - motor_nm[0]) * 4000 == pytest.approx(steps, rel=1e-3, abs=1)


def test_the_manuals_example_runs():
    names = {}
    exec(*examples("reference/scanning.md"), names)
    assert centre_cm1(names["run"]) == pytest.approx(520.7, abs=0.5)


@pytest.mark.parametrize("source", [2, 3])
def test_a_current_into_the_lock_in_is_ranged_and_given_in_picoamperes(source):
    in_volts, in_amperes = Rig(detector="sr830"), Rig(detector="sr830")
    in_amperes.detector.receive(f"ISRC {source}\r".encode())
    regions = (800, 800, 1, 1), (520.7, 520.7, 1, 1)
    assert in_amperes.sweep(*regions).counts == pytest.approx(in_volts.sweep(*regions).counts, rel=0.1)
    instrument = in_amperes.driver.open()
    assert "picoamperes" in instrument.warnings[-1] and instrument.model != in_volts.driver.open().model
