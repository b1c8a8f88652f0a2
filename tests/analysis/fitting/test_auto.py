from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramand.analysis import InputError, PointFlag, Spectrum, auto_fit
from ramand.analysis.cleaning.stream import Cleaner
from ramand.analysis.fitting.auto import Refitter
from support.data import real_file
from support.scenes import Band, fluorescent_scene, match


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def one_peak_per_band(scene, result):
    pairs, spare = match(scene.bands, result.peaks)
    return len(pairs) == len(scene.bands) and not spare


@pytest.mark.parametrize("points", [1024, 3648])
def test_streams_give_one_peak_per_band_with_honest_errors(rng, points):
    deviations = []
    for _ in range(6):
        scene, refitter = fluorescent_scene(rng, points), Refitter()
        for _ in range(6):
            result = refitter.fit(scene.observe(rng))
            assert one_peak_per_band(scene, result)
            assert result.converged
            deviations += [
                [
                    (getattr(peak, name) - getattr(band, name)) / getattr(peak, f"{name}_err")
                    for name in ("position", "height", "fwhm", "area")
                ]
                for band, peak in match(scene.bands, result.peaks)[0]
            ]
    assert np.mean(np.abs(deviations) < 2, axis=0) == pytest.approx(0.955, abs=0.03)


def test_fluorescence_alone_gives_no_peak(rng):
    assert not any(auto_fit(fluorescent_scene(rng, bands=0).observe(rng)).peaks for _ in range(30))


def test_bands_are_followed_as_they_drift_fade_and_return(rng):
    scene, refitter = fluorescent_scene(rng), Refitter()
    for step in range(60):
        present = [band for k, band in enumerate(scene.bands) if k != step // 5]
        now = scene.with_bands(replace(band, position=band.position + 0.3 * step) for band in present)
        assert one_peak_per_band(now, refitter.fit(now.observe(rng)))


def test_an_unchanged_scene_keeps_its_description_and_the_values_of_a_fresh_fit(rng):
    scene, refitter = fluorescent_scene(rng), Refitter()
    results = [refitter.fit(spectrum := scene.observe(rng)) for _ in range(30)]
    assert len({tuple(peak.profile for peak in result.peaks) for result in results}) == 1
    for followed, fresh in zip(results[-1].peaks, auto_fit(spectrum).peaks, strict=True):
        assert followed.position == pytest.approx(fresh.position, abs=fresh.position_err / 2)


def test_nothing_is_left_over_from_another_sample_or_axis(rng):
    refitter = Refitter()
    for points, bands in [(1024, 10), (1024, 3), (1024, 0), (1024, 12), (300, 4), (2048, 10), (100, 1)]:
        scene = fluorescent_scene(rng, points, bands)
        assert one_peak_per_band(scene, refitter.fit(scene.observe(rng)))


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
    refitter = Refitter()
    for spectrum in (Spectrum(*np.transpose(points), 1), Spectrum(*np.transpose(points))):
        try:
            result = refitter.fit(spectrum)
        except InputError as error:
            assert "usable points" in str(error)
            continue
        assert np.isfinite([result.reduced_chi2, *(peak.area + peak.position for peak in result.peaks)]).all()
        assert all(peak.position_err is None or peak.position_err > 0 for peak in result.peaks)


def test_the_silicon_band_of_a_real_series_is_one_peak():
    table = np.loadtxt(real_file("series/silicon_100frames_witec.txt"), skiprows=2, encoding="latin-1")
    cleaner, refitter = Cleaner(), Refitter()
    for frames in np.hsplit(table[:, 1:], 10):
        peaks = refitter.fit(cleaner.clean([Spectrum(table[:, 0], y) for y in frames.T])).peaks
        assert [peak.position for peak in peaks if 510 < peak.position < 545] == pytest.approx(
            [527.1], abs=0.5
        )
