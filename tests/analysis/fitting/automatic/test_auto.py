import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from ramand.analysis import InputError, PointFlag, Spectrum, auto_fit
from support.data import real_file
from support.following import Following
from support.scenes import Band, Scene, fluorescent_scene, one_peak_per_band


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def test_fluorescence_alone_gives_no_peak(rng):
    assert not any(auto_fit(fluorescent_scene(rng, bands=0).observe(rng)).peaks for _ in range(30))


def test_two_bands_closer_than_their_width_are_resolved(rng):
    scene = fluorescent_scene(rng).with_bands([Band(1000, 9000, 24), Band(1019, 6000, 24)])
    assert one_peak_per_band(scene, auto_fit(scene.observe(rng)))


def test_a_strong_skewed_line_is_one_peak(rng):
    x = np.arange(600.0)
    expected = 500 + 5e4 * np.exp(-(((x - 300) / np.where(x < 300, 5, 9)) ** 2))
    (peak,) = auto_fit(Spectrum(x, rng.poisson(expected), np.sqrt(expected))).peaks
    centre = x[expected > 500 + 0.75 * 5e4].mean()
    assert peak.position == pytest.approx(centre, abs=0.3)
    assert peak.fwhm == pytest.approx(14 * np.sqrt(np.log(2)), abs=0.1)
    assert peak.flags == ("asymmetric",)
    assert peak.parameters["top"] == pytest.approx(300, abs=3 * peak.parameters_err["top"])


def test_a_saturated_band_is_one_flagged_peak(rng):
    spectrum = fluorescent_scene(rng).with_bands([Band(1000, 2e5, 20)]).observe(rng)
    flags = np.where(spectrum.y > 65535, PointFlag.SATURATED, 0)
    (peak,) = auto_fit(spectrum.replace(y=np.minimum(spectrum.y, 65535), flags=flags)).peaks
    assert peak.flags == ("saturated",)
    assert peak.position == pytest.approx(1000, abs=0.2)


def test_no_peak_is_made_of_the_wings_of_a_masked_line(rng):
    scene = fluorescent_scene(rng).with_bands([Band(1000, 2e4, 6, 0.3), Band(1500, 2000, 12)])
    spectrum = scene.observe(rng).replace(flags=np.where(abs(scene.x - 1000) < 9, PointFlag.PLASMA, 0))
    assert [peak.position for peak in auto_fit(spectrum).peaks] == pytest.approx([1500], abs=1)


@pytest.mark.parametrize(("x_scale", "y_scale"), [(1e-9, 1e-20), (-1e6, 1e20)])
def test_order_and_scale_do_not_matter(rng, x_scale, y_scale):
    spectrum = fluorescent_scene(rng).observe(rng)
    scaled = auto_fit(Spectrum(spectrum.x * x_scale, spectrum.y * y_scale, spectrum.sigma * y_scale))
    expected = [peak.position for peak in auto_fit(spectrum).peaks]
    assert sorted(peak.position / x_scale for peak in scaled.peaks) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("level", [0, 1000])
@pytest.mark.parametrize("sigma", [None, 1])
def test_a_flat_spectrum_is_flagged(level, sigma):
    result = auto_fit(Spectrum(np.arange(200), np.full(200, level), sigma))
    assert (result.peaks, result.flags) == ((), ("flat",))


@pytest.mark.parametrize(
    ("x", "y"), [(range(5), range(5)), (range(50), [np.nan] * 50), ([1] * 50, range(50))]
)
def test_too_little_data_is_refused(x, y):
    with pytest.raises(InputError):
        auto_fit(Spectrum(x, y, 1))


@settings(max_examples=20)
@given(st.lists(st.tuples(st.integers(0, 60), st.floats(-1e6, 1e6)), min_size=12, max_size=150))
def test_any_points_give_a_sound_result_or_a_clear_error(points):
    refitter = Following()
    for spectrum in (Spectrum(*np.transpose(points), 1), Spectrum(*np.transpose(points))):
        try:
            result = refitter.fit(spectrum)
        except InputError as error:
            assert "usable points" in str(error)
            continue
        assert np.isfinite([result.reduced_chi2, *(peak.area + peak.position for peak in result.peaks)]).all()
        assert all(peak.position_err is None or peak.position_err > 0 for peak in result.peaks)


@pytest.mark.parametrize("decay", [0.15, 0.8])
def test_a_filter_edge_is_no_peak(rng, decay):
    scene = fluorescent_scene(rng, bands=0).with_bands([Band(900, 6000, 14), Band(1400, 3000, 20)])
    light = expit((scene.x - 350) / 6) * (scene.background + 2e4 * np.exp((350 - scene.x) / (1800 * decay)))
    scene = replace(scene, background=100 + light)
    assert one_peak_per_band(scene, auto_fit(scene.observe(rng)))


def test_the_flank_of_fluorescence_is_no_filter_edge(rng):
    x, bands = np.linspace(200, 1700, 1024), (Band(243, 9000, 10), Band(268, 6000, 14), Band(1000, 25000, 8))
    scene = Scene(x, 3e5 + 250 * x + 3e4 * (1 - np.exp((200 - x) / 60)), bands)
    result = auto_fit(scene.observe(rng))
    assert one_peak_per_band(scene, result)
    assert not any("on-edge" in peak.flags for peak in result.peaks)


def test_nor_is_a_small_rise_of_bright_light_under_the_first_bands():
    x, frames = (np.load(real_file("../corpus/series/activation.npz"))[name] for name in "xy")
    for y in frames[20:200:30].astype(float):
        positions = np.array([peak.position for peak in auto_fit(Spectrum(x, y, unit="cm-1")).peaks])
        assert all(abs(positions - band).min() < 5 for band in (242, 267))


@pytest.mark.parametrize(("position", "fwhm"), [(260, 40), (300, 120), (350, 250)])
def test_a_broad_band_beside_a_filter_edge_is_a_peak(rng, position, fwhm):
    x = np.arange(50.0, 2000, 2)
    light = 2000 * (np.exp(-x / 1500) + np.exp2(-4 * ((x - position) / fwhm) ** 2))
    (peak,) = auto_fit(Spectrum(x, rng.poisson(100 + expit((x - 200) / 4) * light))).peaks
    assert (peak.position, peak.fwhm) == pytest.approx((position, fwhm), abs=fwhm / 8)
    assert fwhm < 250 or "on-edge" in peak.flags


@pytest.mark.parametrize(("unit", "low", "high"), [("cm-1", 480, 560), ("nm", 546, 548), ("pixel", 300, 400)])
def test_a_band_that_fills_a_narrow_range_is_a_peak(rng, unit, low, high):
    band = Band((low + high) / 2, 5000, (high - low) / 5)
    spectrum = Scene(np.linspace(low, high, 101), np.full(101, 300), (band,)).observe(rng)
    (peak,) = auto_fit(spectrum.replace(unit=unit)).peaks
    assert peak.fwhm == pytest.approx(band.fwhm, abs=3 * peak.fwhm_err)


def test_an_error_is_a_positive_number_or_none_even_for_square_lines(rng):
    x = np.arange(200.0)
    for half_width, height in itertools.product([1, 1.4, 5.3], np.geomspace(3e3, 1e5, 10)):
        y = height * (abs(x - 100.5) < half_width) + rng.normal(size=x.size)
        for peak in auto_fit(Spectrum(x, y, 1)).peaks:
            errors = peak.position_err, peak.height_err, peak.fwhm_err, peak.area_err
            assert all(error is None or 0 < error < np.inf for error in errors)
