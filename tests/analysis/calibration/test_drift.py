"""The interpolation of an axis between lamps, against drifts that are known."""

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramand.analysis import Spectrum
from ramand.analysis.calibration.calibration import fit_calibration
from ramand.analysis.calibration.drift import Drift, displacement_nm

PIXELS = np.arange(1024.0)
LINES = np.linspace(60, 960, 12)
X = np.linspace(0, 1023, 5)


def air_nm(pixel):
    return 540 + 0.1 * pixel - 1e-5 * pixel**2


REFERENCE = fit_calibration(
    Spectrum(PIXELS, PIXELS, unit="pixel"),
    LINES,
    0.02,
    air_nm(LINES),
    labels=["line"] * LINES.size,
    laser_nm=532,
    source="ne lamp",
)


def lamp(moved_pixels):
    lines = (
        msgspec.structs.replace(line, x=line.x + moved)
        for line, moved in zip(REFERENCE.lines, np.broadcast_to(moved_pixels, LINES.shape), strict=True)
    )
    return msgspec.structs.replace(REFERENCE, lines=tuple(lines))


@settings(derandomize=True, max_examples=25, deadline=None)
@given(offset=st.floats(-3, 3), stretch=st.floats(-2e-3, 2e-3), hit=st.integers(0, LINES.size - 1))
def test_a_displacement_is_found_although_a_ray_has_moved_one_line(offset, stretch, hit):
    moved = offset + stretch * (LINES - 512)
    moved[hit] += 1
    found_nm, err_nm = displacement_nm(REFERENCE, lamp(moved), X)
    true_nm = air_nm(X) - air_nm(512 + (X - 512 - offset) / (1 + stretch))
    assert (np.abs(found_nm - true_nm) < err_nm).all()
    assert err_nm.max() < 0.003


COURSES = {
    "still": lambda t, rng: 0 * t,
    "steady": lambda t, rng: 0.02 * t,
    "warming up": lambda t, rng: 2 * np.exp(-t / rng.uniform(10, 40)),
    "air conditioning": lambda t, rng: 0.5 * np.sin(t / rng.uniform(5, 15) + rng.uniform(0, 6)),
    "random walk": lambda t, rng: np.cumsum(rng.normal(0, 0.05, t.size)),
    "knocked": lambda t, rng: 1.0 * (t > rng.uniform(0, 100)),
}
SCHEDULES = {
    "every tenth": np.arange(0, 101, 10),
    "in pairs": np.sort([*range(0, 100, 11), *range(1, 101, 11)]),
    "uneven": np.array([0, 4, 15, 22, 36, 41, 55, 63, 78, 85, 100]),
}


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("course", COURSES)
def test_the_error_covers_the_truth_and_is_not_much_larger(course, schedule):
    rng, t, lit = np.random.default_rng(0), np.arange(101.0), SCHEDULES[schedule]
    misses_nm, errors_nm = [], []
    for _ in range(10):
        pixels = COURSES[course](t, rng)
        drift = Drift.of_lamps(
            REFERENCE, [(t[k], lamp(pixels[k] + rng.normal(0, 0.02, LINES.size))) for k in lit]
        )
        for k in np.setdiff1d(np.arange(t.size), lit):
            moved_nm, err_nm = drift.at(t[k])
            misses_nm.append(moved_nm[16] - (air_nm(511.5) - air_nm(511.5 - pixels[k])))
            errors_nm.append(err_nm[16])
    assert np.mean(np.abs(misses_nm) < 2 * np.array(errors_nm)) > 0.93
    assert np.linalg.norm(errors_nm) < 5 * np.linalg.norm(misses_nm)


def test_beyond_the_lamps_the_nearest_holds_and_the_error_grows():
    drift = Drift.of_lamps(REFERENCE, [(t, lamp(0.01 * t)) for t in (10.0, 20.0, 30.0)])
    for t, nearest in ((0, 10), (35, 30), (90, 30)):
        moved_nm, err_nm = drift.at(t)
        missed_nm = np.abs(moved_nm - (air_nm(drift.x) - air_nm(drift.x - 0.01 * t)))
        assert not drift.covers(t)
        assert moved_nm == pytest.approx(drift.at(nearest)[0])
        assert ((missed_nm < err_nm) & (err_nm < 2 * missed_nm)).all()


def test_one_lamp_gives_no_error_and_two_at_one_moment_a_finite_one():
    assert np.isnan(Drift.of_lamps(REFERENCE, [(5.0, lamp(1))]).at(7)[1]).all()
    twice = Drift.of_lamps(REFERENCE, [(5.0, lamp(1)), (5.0, lamp(1.01))])
    assert np.isfinite([twice.at(t) for t in (4, 5, 6)]).all()
