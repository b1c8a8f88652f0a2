"""A check fails an axis that is bent wherever the standard has a band, and says what it did not see."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramand.analysis import CalibrationError, PointFlag, Spectrum, plot_axis_check, read_spectra, verify_axis
from ramand.analysis.calibration.materials import material_named
from support.data import real_file

SHIFT_CM1 = np.linspace(120, 3500, 2400)
GOOD_FILES = [
    "polystyrene_bwtek532.txt",
    "polystyrene_bwtek785.txt",
    "calcite_bwtek532.txt",
    "calcite_bwtek785.txt",
    "cyclohexane_wasatch785.csv",
    "acetaminophen_wasatch785.csv",
    "silicon_bwtek532.txt",
    "silicon_bwtek785.txt",
]


def standard(material, without=(), seed=0, fwhm_cm1=7.0):
    rng, table = np.random.default_rng(seed), material_named(material)
    heights = (
        4e4 * table.height * rng.lognormal(0, 0.2, table.height.size) * ~np.isin(table.shift_cm1, without)
    )
    bands = heights / (1 + (2 * (SHIFT_CM1[:, None] - table.shift_cm1) / fwhm_cm1) ** 2)
    return Spectrum(SHIFT_CM1, rng.poisson(500 + bands.sum(axis=1)).astype(float))


def bend(shape, x, low, high):
    """A bend of 1 at its largest between two bands, and of 0 over some of that stretch."""
    u = (x - low) / (high - low)
    return {
        "red end": np.clip(2 * u - 1, 0, 1.2) ** 2,
        "blue end": np.clip(1 - 2 * u, 0, 1.2) ** 2,
        "cubic": np.clip(u, 0, 1.1) ** 3,
    }[shape]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    material=st.sampled_from(
        ["polystyrene", "tylenol", "cyclohexane", "naphthalene", "benzonitrile", "calcite"]
    ),
    shape=st.sampled_from(["red end", "blue end", "cubic"]),
    size_cm1=st.floats(4, 30),
    sign=st.sampled_from([-1, 1]),
    seed=st.integers(0, 100),
)
def test_a_true_axis_passes_on_every_band_and_a_bent_one_fails(material, shape, size_cm1, sign, seed):
    spectrum, bands_cm1 = standard(material, seed=seed), material_named(material).shift_cm1
    true = verify_axis(spectrum, material)
    assert (true.passed, true.missing) == (True, ())
    assert [band.expected_cm1 for band in true.bands] == bands_cm1.tolist()

    def moved_cm1(x):
        return sign * size_cm1 * bend(shape, x, *bands_cm1[[0, -1]])

    bent = verify_axis(spectrum.replace(x=SHIFT_CM1 + moved_cm1(SHIFT_CM1)), material)
    assert not bent.passed
    for band in bent.bands:
        assert band.error_cm1 == pytest.approx(moved_cm1(band.expected_cm1), abs=0.5)


def test_one_band_behind_a_seam_fails_although_the_rms_is_small():
    spectrum = standard("tylenol")
    check = verify_axis(spectrum.replace(x=SHIFT_CM1 + 3.5 * (SHIFT_CM1 > 3200)), "tylenol")
    assert check.rms_cm1 < 1
    assert (check.passed, [band.expected_cm1 for band in check.bands if not band.passed]) == (False, [3326.6])


def test_a_clipped_band_is_judged_too():
    spectrum = standard("naphthalene")
    clipped = (spectrum.y > 4000) & (SHIFT_CM1 > 2000)
    spectrum = spectrum.replace(y=np.where(clipped, 4000, spectrum.y), flags=clipped * PointFlag.SATURATED)
    assert verify_axis(spectrum, "naphthalene").passed
    check = verify_axis(spectrum.replace(x=SHIFT_CM1 + 12 * (SHIFT_CM1 > 2000)), "naphthalene")
    assert (check.passed, check.bands[-1].error_cm1) == (False, pytest.approx(12, abs=1))


def test_bands_that_are_not_found_are_listed_and_fail_only_if_they_were_due(tmp_path):
    blind = verify_axis(standard("ps", without=(2852.4, 2904.5, 3054.3)), "ps")
    assert blind.passed
    assert "8 of 11 bands" in blind.summary
    assert blind.summary.endswith("not found: 2852.4 (weak), 2904.5 (weak), 3054.3 (weak)")

    spectrum = standard("ps", without=[1031.8])
    lacking = verify_axis(spectrum, "ps")
    assert not lacking.passed
    assert [(band.expected_cm1, band.reason) for band in lacking.missing] == [(1031.8, "absent")]
    lower = plot_axis_check(lacking, spectrum, tmp_path / "check.png").axes[1]
    assert {line.get_label(): list(line.get_xdata()) for line in lower.lines}["absent"] == [1031.8]

    far = verify_axis(standard("naphthalene").replace(x=SHIFT_CM1 + 200 * (SHIFT_CM1 > 2000)), "naphthalene")
    assert (far.passed, [band.reason for band in far.missing]) == (False, ["absent"])

    blurred = verify_axis(standard("ps", fwhm_cm1=22), "ps")
    assert (blurred.passed, {band.reason for band in blurred.missing}) == (True, {"unresolved"})


@pytest.mark.parametrize(
    "claimed", ["ps", "tylenol", "benzonitrile", "cyclohexane", "naphthalene", "bmb", "calcite"]
)
def test_another_material_never_passes(claimed):
    for sample in {"ps", "tylenol", "benzonitrile", "cyclohexane", "toluene/acetonitrile", "bmb"} - {claimed}:
        with suppress(CalibrationError):
            assert not verify_axis(standard(sample), claimed).passed, sample
    assert verify_axis(standard(claimed), claimed).passed


def test_bands_outside_the_measured_range_are_not_missed():
    check = verify_axis(standard("ps").select((SHIFT_CM1 > 700) & (abs(SHIFT_CM1 - 2900) > 300)), "ps")
    assert (check.passed, len(check.bands), check.missing) == (True, 7, ())


@pytest.mark.parametrize("name", GOOD_FILES)
def test_a_real_standard_passes_and_fails_once_it_is_bent(name):
    spectrum, material = read_spectra(real_file(f"standards/{name}"))[0], name.split("_")[0]
    check = verify_axis(spectrum, material)
    assert check.passed
    low, high = check.bands[0].expected_cm1, check.bands[-1].expected_cm1
    for shape in ("red end", "blue end", "cubic") if high > low else ():
        for size_cm1 in (-15, -6, 6, 15):
            x = spectrum.x + size_cm1 * bend(shape, spectrum.x, low, high)
            assert not verify_axis(spectrum.replace(x=x), material).passed, (shape, size_cm1)
