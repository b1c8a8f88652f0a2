"""Bands that are broad, skewed, masked or free of noise, against their known truth."""

import csv
from dataclasses import replace
from functools import partial

import msgspec
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import savgol_filter

from ramand.analysis import PointFlag, Spectrum, auto_fit, despike, read_spectra
from ramand.analysis.fitting.automatic.auto_fit import measure
from ramand.analysis.fitting.automatic.extend import extend
from ramand.analysis.fitting.automatic.live import LiveFitter
from ramand.analysis.fitting.automatic.model import BandModel
from support.data import real_file
from support.scenes import Band, Scene, fluorescent_scene, match

X = np.arange(300.0, 900.0)


def counted(x, light):
    return Spectrum(x, np.random.default_rng(0).poisson(light))


def corpus(name):
    return np.load(real_file("../corpus/single.npz"))[name].astype(float)


def case(name):
    return read_spectra(real_file(f"../cases/{name}"))[0]


def test_a_calculated_spectrum_gives_every_line_exactly():
    bands = [Band(x, height, 10, 1) for x, height in [(410, 20), (620, 35), (802, 100)]]
    peaks = auto_fit(Spectrum(X, sum(band.evaluate(X) for band in bands))).peaks
    assert [peak.area for peak in peaks] == pytest.approx([band.area for band in bands], rel=1e-3)


@pytest.mark.parametrize(
    "bands",
    [(Band(1340, 900, 180, 1), Band(1600, 1100, 70, 1)), (Band(1370, 800, 280, 0), Band(1570, 1000, 140, 0))],
)
def test_the_broad_bands_of_carbon_have_their_true_areas(bands):
    x = np.arange(900.0, 2000.0, 1.5)
    peaks = auto_fit(Scene(x, 200 + 0.1 * x, bands).observe(np.random.default_rng(0))).peaks
    assert [peak.area for peak in peaks] == pytest.approx([band.area for band in bands], rel=0.08)


@pytest.mark.parametrize("floor", [900, 1200, 1500])
def test_a_line_on_a_level_floor_between_broad_bands_does_not_grow_wings(floor):
    broad, line = (
        Band(450, 6000, 130, 0).evaluate(X) + Band(780, 5000, 120, 0).evaluate(X),
        Band(620, 900, 14),
    )
    spectrum = counted(X, 200 + (broad**4 + floor**4) ** 0.25 + line.evaluate(X))
    result = auto_fit(spectrum)
    peak = min(result.peaks, key=lambda peak: abs(peak.position - 620))
    assert peak.area == pytest.approx(line.area, rel=0.1)
    assert np.std(((spectrum.y - result.model.evaluate(X)) / np.sqrt(spectrum.y))[abs(X - 620) < 35]) < 1.5


@pytest.mark.parametrize(
    "smooth", [partial(gaussian_filter1d, sigma=3), partial(savgol_filter, window_length=21, polyorder=3)]
)
def test_the_bands_of_a_crowded_and_smoothed_spectrum_are_not_taken_for_noise(smooth):
    rng = np.random.default_rng(0)
    places = np.arange(330, 880, 42) + rng.uniform(-8, 8, 14)
    light = 2000 + sum(Band(x, rng.uniform(1000, 3000), rng.uniform(14, 22)).evaluate(X) for x in places)
    peaks = auto_fit(Spectrum(X, smooth(rng.poisson(light).astype(float)))).peaks
    assert [peak.position for peak in peaks] == pytest.approx(places, abs=1.5)


def test_faint_lines_without_noise_on_a_tall_background_do_not_overflow():
    x, y = corpus("smooth-sapphire")
    fluorescence = 6 * np.ptp(y) * np.exp(-np.square((x - 750) / 2600))
    peaks = auto_fit(Spectrum(x, y + fluorescence)).peaks
    assert max(peaks, key=lambda peak: peak.height).position == pytest.approx(x[y.argmax()], abs=2)


def test_the_bands_of_a_smoothed_spectrum_are_not_taken_for_shot_noise():
    x, y = corpus("rampp-83-PC")
    inside = (x > 165) & (x < 1000)
    positions = np.array([peak.position for peak in auto_fit(Spectrum(x[inside], y[inside])).peaks])
    assert all(np.abs(positions - band).min() < 4 for band in (633, 703, 886))


@pytest.mark.parametrize(
    ("name", "tops"),
    [("ramanmp-341-PY63", [1249, 1261]), ("wasatch-40-Polyethylene_Glycol", [844, 860])],
)
def test_a_strong_band_keeps_its_shoulder_and_its_top(name, tops):
    positions = np.array([peak.position for peak in auto_fit(Spectrum(*corpus(name))).peaks])
    assert all(np.abs(positions - top).min() < 3 for top in tops)


def test_crowded_bands_that_are_narrower_than_the_filter_are_found_or_flagged():
    rng, x, found = np.random.default_rng(0), np.arange(300.0, 1300), []
    for _ in range(12):
        light = 2000 + sum(
            Band(*row).evaluate(x) for row in rng.uniform([300, 300, 7], [1300, 3000, 11], (60, 3))
        )
        result = auto_fit(Spectrum(x, savgol_filter(rng.poisson(light).astype(float), 21, 3)))
        found.append(len(result.peaks) > 15)
        assert found[-1] or "unexplained" in result.flags
    assert sum(found) >= 9


def test_a_band_in_a_narrow_range_has_errors_that_cover_its_area():
    x, band = np.arange(610, 670, 0.8), Band(640, 3000, 25, 1)
    (peak,) = auto_fit(counted(x, 100 + band.evaluate(x))).peaks
    assert peak.area == pytest.approx(band.area, abs=2.5 * peak.area_err)


@pytest.mark.parametrize("q", [1.5, 2.5, -3, 5])
def test_a_fano_line_is_one_peak(q):
    t = (X - 600) / 8
    (peak,) = auto_fit(counted(X, 500 + 3000 * (1 + t / q) ** 2 / (1 + t * t))).peaks
    assert peak.position == pytest.approx(600 + 8 / q, abs=1)


@pytest.mark.parametrize("fwhm", [8, 24, 60])
def test_the_sides_of_a_negative_band_are_no_peaks(fwhm):
    assert auto_fit(counted(X, 3000 - Band(600, 1500, fwhm, 1).evaluate(X))).peaks == ()


def test_a_line_that_the_slit_makes_flat_topped_is_one_peak():
    lines = Band(500, 9000, 3).evaluate(X) + Band(750, 4000, 6).evaluate(X)
    peaks = auto_fit(counted(X, 500 + uniform_filter1d(lines, 11))).peaks
    assert [peak.position for peak in peaks] == pytest.approx([500, 750], abs=0.3)


@pytest.mark.parametrize("flag", [PointFlag.MASKED, PointFlag.SPIKE])
def test_a_band_whose_top_is_masked_is_reported_and_flagged(flag):
    spectrum = counted(X, 500 + Band(600, 5000, 20).evaluate(X))
    (peak,) = auto_fit(spectrum.replace(flags=(abs(X - 600) < 8) * flag)).peaks
    assert "masked" in peak.flags
    assert peak.height == pytest.approx(5000, abs=3 * peak.height_err)


def test_a_plain_band_that_the_model_lacks_is_flagged_until_the_model_is_extended():
    first = counted(X, 500 + Band(450, 5000, 12).evaluate(X))
    second = first + Spectrum(X, Band(700, 3000, 15).evaluate(X))
    model = extend(None, first)
    assert measure(model, second).result.flags == ("unexplained",)
    result, numbers = measure(extend(model, second), second)
    assert (result.flags, numbers) == ((), (1, 2))


def test_measuring_changes_nothing_and_a_model_survives_json():
    rng = np.random.default_rng(1)
    scene, fitter = fluorescent_scene(rng), LiveFitter()
    first, second, third = (scene.observe(rng) for _ in range(3))
    fitter.fit(first), fitter.fit(second)
    (model,) = fitter.models
    before = measure(model, third)
    measure(model, first)
    assert measure(msgspec.json.decode(msgspec.json.encode(model), type=BandModel), third) == before


@pytest.mark.parametrize(
    ("name", "low", "high", "positions", "tolerance"),
    [
        ("wide_slit_polystyrene", 985, 1015, [1001.4], 1),
        ("glass_500_band", 400, 650, [515], 25),
        ("cell_in_water", 3350, 3500, [3410], 40),
        ("pvc", 1080, 1220, [1105, 1185], 8),
        ("polyethylene", 1400, 1470, [1413, 1435, 1455], 3),
    ],
)
def test_real_bands_that_look_like_background_or_like_each_other(name, low, high, positions, tolerance):
    peaks = auto_fit(despike(case(f"fits/{name}.txt"))).peaks
    found = [peak.position for peak in peaks if low < peak.position < high]
    assert found == pytest.approx(positions, abs=tolerance)


def test_the_splittings_of_carbon_dioxide_agree_with_the_published_ones():
    """Wieser and DeVitre's fluid inclusions, whose lines are under two points wide."""
    with real_file("../cases/cleaning/inclusions_published.csv").open(encoding="utf-8") as table:
        for row in csv.DictReader(table):
            peaks = auto_fit(case(f"cleaning/inclusions/{row['file']}")).peaks
            published = float(row["lower_cm1"]), float(row["upper_cm1"])
            lower, upper = (
                min((peak.position for peak in peaks), key=lambda x: abs(x - p)) for p in published
            )
            assert upper - lower == pytest.approx(published[1] - published[0], abs=0.02)


def test_a_few_very_tall_lines_do_not_hide_the_weak_ones():
    assert 10 <= len(auto_fit(case("cleaning/inclusions/18_Ne_lines_7.txt")).peaks) <= 13


@pytest.mark.parametrize("seed", [1, 53, 263, 278])  # whose crests are narrow enough to pass for a band
def test_the_crest_of_bright_fluorescence_is_no_band(seed):
    rng = np.random.default_rng(seed)
    scene, gain = fluorescent_scene(rng, bands=int(rng.integers(9))), [1, 5, 30][seed % 3]
    bands = tuple(replace(band, height=band.height * gain**0.5) for band in scene.bands)
    scene = Scene(scene.x, gain * scene.background, bands)
    assert not match(bands, auto_fit(scene.observe(rng)).peaks)[1]
