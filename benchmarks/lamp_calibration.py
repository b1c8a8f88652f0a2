"""How often lamp calibration is right, what it refuses, and its speed beside ramanchada2's."""

import argparse
import contextlib
import importlib.util
import io
import os
import sys
import time
import warnings
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np

from ramand.analysis import CalibrationError, calibrate_lamp, read_spectra
from support.data import DATA
from support.lamps import grating_axis, instrument, polynomial_axis, random_lines, wrong_name

LEAST_RIGHT = 0.98
AXES = {"grating": grating_axis, "polynomial": polynomial_axis}
TIMED_FILES = {"neon_bwtek532.txt": 532, "neon_bwtek785.txt": 785, "neon_horiba633.txt": 633}


def attempt(spectrum, lamp, laser_nm):
    try:
        return calibrate_lamp(spectrum, lamp, laser_nm)
    except CalibrationError:
        return None


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def accuracy(seeds, axis):
    wrong, seconds, errors, farthest, pulls = [], [], [], [], []
    for seed in seeds:
        made = instrument(seed, axis)
        found, took = timed(attempt, made.spectrum, made.lamp, made.laser_nm)
        seconds.append(took)
        if found:
            wrong += [] if made.is_right(found) else [seed]
            errors.append(np.sqrt(np.mean(made.error_pixels(found)[made.line_pixels.astype(int)] ** 2)))
            farthest.append(np.abs(made.error_pixels(found)).max())
            pulls.append(np.mean(np.abs(made.pulls(found)) < 2))
    right = len(errors) - len(wrong)
    print(f"{len(seeds)} instruments: {right} right, {len(seeds) - len(errors)} refused, wrong: {wrong}")
    print(f"  rms error at the lines: median {np.median(errors):.3f}, worst {max(errors):.2f} pixel")
    print(
        f"  largest error anywhere: median {np.median(farthest):.2f}, worst {max(farthest):.1f} pixel, "
        f"under 1 for {np.mean(np.less(farthest, 1)):.1%}"
    )
    print(f"  pixels within two claimed errors: {np.mean(pulls):.1%}")
    print(f"  time: median {np.median(seconds):.2f} s, worst {max(seconds):.2f} s")
    return not wrong and right >= LEAST_RIGHT * len(seeds)


def refusals(seeds):
    accepted = 0
    for seed in seeds:
        made = instrument(seed)
        accepted += bool(attempt(made.spectrum, wrong_name(made, seed), made.laser_nm))
        accepted += bool(attempt(random_lines(seed), made.lamp, made.laser_nm))
    print(f"{len(seeds)} misnamed lamps and {len(seeds)} sets of random lines: {accepted} accepted")
    return not accepted


def ramanchada2_curve(spectrum, laser_nm, fit):
    from ramanchada2.misc.constants import NEON_WL
    from ramanchada2.protocols.calibration.calibration_model import CalibrationModel
    from ramanchada2.spectrum import Spectrum

    neon = Spectrum(x=spectrum.x.copy(), y=spectrum.y.copy())
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        CalibrationModel(laser_nm).derive_model_curve(
            neon, NEON_WL[laser_nm], find_kw={"wlen": 200, "width": 1}, fit_peaks_kw={}, should_fit=fit
        )


def speed():
    if not importlib.util.find_spec("ramanchada2") or not DATA.exists():
        print("the comparison of speed needs ramanchada2 and the real lamp files")
        return
    for name, laser_nm in TIMED_FILES.items():
        hinted = read_spectra(DATA / "lamps" / name)[0]
        bare = hinted.replace(x=np.arange(len(hinted)), unit="pixel")
        ours, blind = (
            min(timed(attempt, s.replace(), "ne", laser_nm)[1] for _ in range(2)) for s in (hinted, bare)
        )
        rough = min(timed(ramanchada2_curve, hinted, laser_nm, False)[1] for _ in range(2))
        fitted = timed(ramanchada2_curve, hinted, laser_nm, True)[1]
        print(
            f"{name}: {ours:.2f} s with the vendor's axis, {blind:.2f} s without; "
            f"ramanchada2 with it {rough:.2f} s, or {fitted:.2f} s if it fits the peaks; "
            f"ratios {rough / ours:.1f} and {fitted / ours:.1f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=10000)
    parser.add_argument("--axis", choices=AXES, default="grating")
    parser.add_argument("--instruments", type=int, default=500)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.instruments)
    passed = [accuracy(seeds, AXES[options.axis]), refusals(seeds[::10])]
    speed()
    sys.exit(not all(passed))
