"""Reprocessing by the lamps before and after each spectrum, on a simulated axis that drifts."""

import csv
import os
from collections import defaultdict

import numpy as np
import pytest

from ramand.analysis import Calibration
from ramand.daemon.results import Results
from support.daemon import ramand, refusal
from support.data import real_file
from support.ocean import connected, quiet_bench

pytestmark = pytest.mark.slow

BANDS_CM1 = (620.9, 1001.4, 1602.3, 3054.3)
START_S = 1_700_000_000


def displace(bench, step, size=1):
    """A warming up by 1.5 pixels, or some 3 cm-1, with a swing and a stretch on top."""
    bench.ccd.displace(size * 1.5 * -np.expm1(-step / 50) + 0.2 * np.sin(step / 7), 3e-6 * step)


def misses(database, analysis, sample="polystyrene"):
    """The found minus the true position of each band, and its stated error, by spectrum and band."""
    spectra = defaultdict(list)
    with Results(database, analysis=analysis) as results:
        for peak in results.peaks():
            if sample in peak["sample"]:
                spectra[peak["seq"]].append(peak)
    rows = [
        [min(peaks, key=lambda peak: abs(peak["position"] - band)) for band in BANDS_CM1]
        for peaks in spectra.values()
    ]
    position, position_err, axis_err = (
        np.array([[peak[name] for peak in row] for row in rows], float)
        for name in ("position", "position_err", "axis_err")
    )
    return position - BANDS_CM1, np.hypot(position_err, axis_err)


def spectrum_flags(database, analysis):
    with Results(database, analysis=analysis) as results:
        return [(each.metadata["sample"], each.metadata["flags"]) for each in results.spectra()]


def save_series(folder, samples, pace=1, size=1, dated=True):
    """A file on bare pixels for each sample, at uneven times over which the axis drifts."""
    folder.mkdir()
    steps = pace * np.cumsum(
        np.random.default_rng(0).uniform(0.2, 1.8, len(samples)) if dated else [1] * len(samples)
    )
    with connected(bench=quiet_bench(), exposure_s=0.2) as rig:
        for number, (sample, step) in enumerate(zip(samples, steps, strict=True), 1):
            rig.bench.sample = sample
            displace(rig.bench, step, size)
            signal = [rig.signal() for _ in range(4)][-1]  # the first frames were begun earlier
            path = folder / f"{number}_{sample}.txt"
            np.savetxt(path, np.c_[np.arange(2048), signal][20:], header="Pixel Counts")
            os.utime(path, (START_S + 60 * step * dated,) * 2)
    return folder


def test_with_a_lamp_every_tenth_spectrum_nine_in_ten_are_within_two_errors(lab):
    lab.simulating(
        acquisition={"exposure_s": 0.2, "average": 1, "autostart": False}, simulation={"real_time": False}
    )
    with lab.in_process() as rig:
        bench = rig.hardware.bench
        for step in range(101):
            displace(bench, step)
            if step % 10 == 0:
                rig.client.calibrate(lamp="ne", accept=step % 20 == 0)
            if step == 5:  # so the laser is measured on an axis that has moved since its lamp
                rig.client.calibrate(standard="silicon")
            if step < 100:
                rig.client.acquire(sample="polystyrene")
                bench.clock.sleep(60)
    ramand("reprocess", lab.database, "steady", "--drift", "--jobs", 1)
    live, _ = misses(lab.database, "live")
    missed, errors = misses(lab.database, "steady")
    assert missed.shape == (100, 4)
    assert np.count_nonzero((np.abs(missed) < 2 * errors).all(axis=1)) >= 90
    assert np.median(errors) < 0.5
    assert np.abs(missed).mean() < 0.15 < 0.3 < np.abs(live).mean()


def test_so_they_are_with_imported_lamp_files_at_uneven_times(lab):
    samples = [*(["ne lamp", *["polystyrene"] * 10] * 10), "ne lamp"]
    ramand("import", save_series(lab.folder / "files", samples), lab.database, "--jobs", 1)
    options = ("--drift", "--lamp-samples", "*LAMP", "--set", "instrument.laser_nm=532", "--jobs", 1)
    told = ramand("reprocess", lab.database, "steady", *options).stderr
    assert "from 11 lamp spectra" in told
    assert "order" not in told
    missed, errors = misses(lab.database, "steady")
    assert missed.shape == (100, 4)
    assert np.count_nonzero((np.abs(missed) < 2 * errors).all(axis=1)) >= 90
    assert np.median(errors) < 0.25


def test_copied_files_go_by_their_numbers_and_a_spectrum_beyond_the_lamps_is_flagged(lab):
    samples = [*(["ne lamp", "polystyrene", "polystyrene"] * 3), "ne lamp", "polystyrene"]
    folder = save_series(lab.folder / "files", samples, pace=2, dated=False)
    np.savetxt(
        folder / "12_other.txt", np.c_[np.arange(400.0, 600), np.random.default_rng(0).normal(size=200)]
    )
    ramand("import", folder, lab.database, "--jobs", 1)
    command = ("reprocess", lab.database, "steady", "--jobs", 1)
    laser = ("--set", "instrument.laser_nm=532")
    assert "--lamp-samples" in refusal(*command, "--drift", *laser)
    assert "goes with --drift" in refusal(*command, "--lamp-samples", "*lamp")
    assert "instrument.laser_nm" in refusal(*command, "--drift", "--lamp-samples", "*lamp")
    assert "lamp" in refusal(*command, "--drift", "--lamp-samples", "*lamp", "--lamp", "candle", *laser)
    assert "2_polystyrene" in refusal(*command, "--drift", "--lamp-samples", "2_*", *laser)

    told = ramand(*command, "--drift", "--lamp-samples", "*lamp", *laser).stderr  # the name is still free
    assert "order stands in for time" in told
    missed, errors = misses(lab.database, "steady")
    assert (np.abs(missed) < 2.5 * errors).all()
    assert np.abs(missed[:-1]).max() < 0.4
    flagged = {
        sample: flags for sample, flags in spectrum_flags(lab.database, "steady") if "drift" in str(flags)
    }
    assert flagged == {"11_polystyrene": ["drift-extrapolated"], "12_other": ["drift-failed"]}
    assert "other options" in refusal(*command, *laser)


def test_an_axis_from_a_standard_alone_keeps_its_shifts_although_the_laser_is_not_nominal(lab):
    folder = save_series(lab.folder / "files", ["ne lamp", "polystyrene"] * 4 + ["ne lamp"], pace=1.5, size=8)
    axis = lab.folder / "axis.json"
    ramand("calibrate", folder / "2_polystyrene.txt", "--standard", "ps", "--laser-nm", 532.4, "-o", axis)
    assert not Calibration.load(axis).is_from_lamp
    ramand("import", folder, lab.database, "--jobs", 1)
    command = ("reprocess", lab.database, "--set", f"calibration.axis={axis.as_posix()}", "--jobs", 1)
    ramand(*command, "fixed")
    ramand(*command, "steady", "--drift", "--lamp-samples", "*lamp")
    missed, errors = misses(lab.database, "steady")
    assert (np.abs(missed) < np.minimum(2 * errors, 0.4)).all()
    assert np.abs(misses(lab.database, "fixed")[0][-1]).min() > 0.5


def test_real_neon_lines_between_fluid_inclusions_come_to_rest(lab):
    ramand("import", real_file("../cases/cleaning/inclusions"), lab.database, "--jobs", 1)
    options = ("--drift", "--lamp-samples", "*_Ne_lines_*", "--set", "instrument.laser_nm=532.046")
    ramand("reprocess", lab.database, "steady", *options, "--jobs", 1)

    def lines_cm1(analysis):
        rows = list(
            csv.DictReader(ramand("query", lab.database, "--analysis", analysis, "--csv").stdout.splitlines())
        )
        found = np.array([float(row["position"]) for row in rows if "_Ne_" in row["sample"]])
        return np.array([found[np.abs(found - near) < 0.8] for near in (1116.6, 1447.4)])

    before, after = lines_cm1("live"), lines_cm1("steady")
    assert after.shape == (2, 10)
    assert np.ptp(after, axis=1).max() < 0.02 < 0.15 < np.ptp(before, axis=1).min()
    # Ne I at 565.66588 and 576.44188 nm in air, by NIST, are 330.386 cm-1 apart in vacuum.
    assert after[1] - after[0] == pytest.approx([330.386] * 10, abs=0.025)
