"""What detectors and vendors' programs do to a spectrum: correlated noise, clipping and etalon ripple."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.ndimage import uniform_filter1d
from scipy.signal import savgol_filter

from ramand.analysis import PeakGuess, Spectrum, auto_fit, average, fit, read_spectra
from ramand.analysis.cleaning.stream import Cleaner
from ramand.analysis.core.clipping import clipped_points
from support.data import real_file
from support.following import Following
from support.scenes import Band, Scene, fluorescent_scene, match, one_peak_per_band, random_scene, uneven_axis
from support.tissue import analysed

X = uneven_axis(1340)
TWO_BANDS = Scene(X, np.full(X.size, 500.0), (Band(800, 3000, 14, 1), Band(1400, 800, 20, 1)))


def finer(times, cubic=False):
    x = np.linspace(X[0], X[-1], int(times * X.size))
    return lambda y: Spectrum(x, CubicSpline(X, y)(x) if cubic else np.interp(x, X, y))


EXPORTS = {
    "mean of 5": lambda y: Spectrum(X, uniform_filter1d(y, 5)),
    "parabola of 5": lambda y: Spectrum(X, savgol_filter(y, 5, 2)),
    "1.5 times finer": finer(1.5),
    "4 times finer": finer(4),
    "cubic, 4 times finer": finer(4, cubic=True),
    "8 times finer": finer(8),
}


def judged(results):
    """The true scatter in stated errors, and how many results have a false peak."""
    matches = [match(TWO_BANDS.bands, result.peaks) for result in results]
    assert all(len(pairs) == 2 for pairs, _ in matches)
    misses = [
        (peak.position - band.position) / peak.position_err for pairs, _ in matches for band, peak in pairs
    ]
    return np.sqrt(np.mean(np.square(misses))), sum(bool(spare) for _, spare in matches)


@pytest.mark.parametrize("export", EXPORTS)
@pytest.mark.slow
def test_correlated_noise_gives_honest_errors_and_no_false_peaks(export):
    rng = np.random.default_rng(0)
    scatter, false = judged([auto_fit(EXPORTS[export](TWO_BANDS.observe(rng).y)) for _ in range(50)])
    assert 0.8 <= scatter <= 1.25
    assert false <= 1


@pytest.mark.parametrize("export", ["mean of 5", "1.5 times finer"])
@pytest.mark.parametrize("way", ["stream", "average", "named peaks", "sigma of one point"])
@pytest.mark.slow
def test_correlated_noise_is_allowed_for_on_every_way_to_a_fit(export, way):
    rng, cleaner, refitter = np.random.default_rng(1), Cleaner(), Following()
    guesses = [PeakGuess("lorentzian", band.position) for band in TWO_BANDS.bands]
    damping = EXPORTS[export](rng.normal(size=X.size)).y.std()

    def observe():
        return EXPORTS[export](TWO_BANDS.observe(rng).y)

    def with_sigma(spectrum):
        return spectrum.replace(sigma=damping * np.sqrt(np.interp(spectrum.x, X, TWO_BANDS.expected()) + 25))

    ways = {
        "stream": lambda: refitter.fit(cleaner.clean([observe()])),
        "average": lambda: auto_fit(average([observe() for _ in range(4)])),
        "named peaks": lambda: fit(with_sigma(observe()), guesses, background=0),
        "sigma of one point": lambda: auto_fit(with_sigma(observe())),
    }
    scatter, false = judged([ways[way]() for _ in range(50)])
    assert 0.8 <= scatter <= 1.25
    assert false <= 1


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.slow
def test_the_error_of_position_is_the_scatter_of_repeats_and_that_of_shape_stands_apart(streamed):
    rng, refitter, x = np.random.default_rng(2), Following(), np.arange(600.0)
    tail = np.exp(-np.abs(x - 300) / 12) * (x > 300)
    light = 500 + 4e4 * np.convolve(tail / tail.sum(), np.exp(-(np.arange(-30, 31) ** 2) / 32), "same") * 2
    spectra = [Spectrum(x, rng.poisson(light), np.sqrt(light)) for _ in range(80)]
    results = [refitter.fit(spectrum) if streamed else auto_fit(spectrum) for spectrum in spectra][20:]
    assert {len(result.peaks) for result in results} == {1}
    peaks = [result.peaks[0] for result in results]
    scatter = np.std(np.diff([peak.position for peak in peaks])) / np.sqrt(2)
    assert 0.75 <= scatter / np.median([peak.position_err for peak in peaks]) <= 1.3
    assert all(peak.shape_err > peak.position_err for peak in peaks)


def test_the_shape_error_of_a_named_peak_grows_beside_a_neighbour_that_was_left_out():
    rng, line = np.random.default_rng(3), Band(800, 3000, 14, 1)
    for neighbours, is_right in ([], True), ([Band(815, 400, 10)], False):
        spectrum = TWO_BANDS.with_bands([line, *neighbours]).observe(rng)
        (peak,) = fit(spectrum, [PeakGuess("lorentzian", 800)], background=0).peaks
        assert (peak.shape_err < peak.position_err) == is_right
        assert abs(peak.position - 800) < 3 * np.hypot(peak.position_err, peak.shape_err)


@pytest.mark.parametrize("dark_noise", [0, 5])
@pytest.mark.parametrize("share", [0.3, 0.5, 0.8])
@pytest.mark.parametrize(("fwhm", "lorentzian_fraction"), [(14, 1), (30, 1), (14, 0)])
def test_a_clipped_band_is_one_flagged_peak_though_no_full_scale_is_stated(
    fwhm, lorentzian_fraction, share, dark_noise
):
    rng = np.random.default_rng(4)
    scene = TWO_BANDS.with_bands([Band(800.3, 2e4, fwhm, lorentzian_fraction), TWO_BANDS.bands[1]])
    y = np.minimum(scene.observe(rng).y, 500 + share * 2e4).round() - rng.normal(300, dark_noise, X.size)
    clipped, other = auto_fit(Spectrum(X, y)).peaks
    assert ("saturated" in clipped.flags, other.flags) == (True, ())
    assert clipped.position == pytest.approx(800.3, abs=0.3)
    (named,) = fit(Spectrum(X, y), [PeakGuess("voigt", 800)], x_range=(600, 1000)).peaks
    assert "saturated" in named.flags


def barely_clipped(limit, points):
    """Counts whose tallest band has lost so many points."""
    y = TWO_BANDS.with_bands([Band(800.3, 3e3, 7, 1), TWO_BANDS.bands[1]]).observe(np.random.default_rng(7)).y
    return np.minimum(y * (limit + 2) / np.sort(y)[-points], limit).round()


@pytest.mark.parametrize(("limit", "points"), [(65535, 1), (65535, 2), (3 * 65535, 1), (16383, 2)])
def test_one_or_two_points_at_a_converters_limit_are_clipped(limit, points):
    spectrum = Spectrum(X, barely_clipped(limit, points))
    assert np.count_nonzero(clipped_points(spectrum.y)) == points
    (result,), named = analysed([spectrum]), fit(spectrum, [PeakGuess("voigt", 800)], x_range=(600, 1000))
    for peaks in (auto_fit(spectrum).peaks, result.peaks, named.peaks):
        assert "saturated" in peaks[0].flags


def test_a_ray_at_the_limit_and_a_top_that_happens_to_be_4095_are_not():
    assert clipped_points(barely_clipped(4095, 1)) is None
    assert clipped_points(np.where(np.arange(X.size) == 99, 65535, TWO_BANDS.expected())) is None


@pytest.mark.parametrize("headings", ["Raman Shift,Raw data #1,Dark,Dark Subtracted #1", ""])
def test_a_tables_raw_counts_show_what_its_dark_hides(headings, tmp_path):
    raw, dark = barely_clipped(65535, 1), np.random.default_rng(8).poisson(900, X.size)
    table = np.column_stack([X, raw, dark, raw - dark])
    np.savetxt(tmp_path / "s.csv", table, "%.3f", ",", header=headings, comments="")
    (spectrum,) = read_spectra(tmp_path / "s.csv")
    assert np.array_equal(spectrum.y, raw - dark) and np.array_equal(~spectrum.usable, raw == 65535)


def test_witec_is_believed_when_it_says_saturated(tmp_path):
    text = real_file("formats/witec_truematch.txt").read_bytes()
    (tmp_path / "s.txt").write_bytes(re.sub(rb"(IsOversaturated\W+)False", rb"\1True", text))
    spectrum = read_spectra(tmp_path / "s.txt")[0]
    assert np.flatnonzero(~spectrum.usable).tolist() == [spectrum.y.argmax()]


def test_the_daemon_flags_a_clipped_run():
    rng = np.random.default_rng(5)
    for result in analysed([Spectrum(X, np.minimum(TWO_BANDS.observe(rng).y, 2000)) for _ in range(6)]):
        assert result.flags == ("saturated",)
        assert [peak.flags for peak in result.peaks] == [("saturated",), ()]


def test_round_tops_are_not_taken_for_clipped_even_in_a_few_whole_counts():
    rng = np.random.default_rng(6)
    for _ in range(300):
        expected = random_scene(rng).expected()
        for y in (expected, rng.poisson(expected), rng.poisson(expected * 20 / expected.max())):
            assert clipped_points(y.astype(float)) is None


def test_the_clipped_lines_of_a_real_lamp_are_found_after_its_dark_was_subtracted():
    path = real_file("lamps/neon_bwtek532_saturated.txt")
    raw, corrected = (read_spectra(path, y=column)[0].y for column in ("Raw data #1", "Dark Subtracted #1"))
    assert np.array_equal(clipped_points(corrected), raw >= 65000)


def rippled(rng, period_points, chirp, level=3e4):
    t = np.linspace(0, 1, X.size)
    scene = replace(TWO_BANDS, background=level * (0.3 + np.exp(-(((t - 0.4) / 0.5) ** 2))))
    scene = scene.with_bands(replace(band, height=3000) for band in scene.bands)
    gain = 1 + 0.01 * np.sin(2 * np.pi * X.size / period_points * (t + chirp * t * (1 - t)) + 1)
    return scene, Spectrum(X, rng.poisson(scene.expected() * gain))


@pytest.mark.parametrize("chirp", [0, 0.1])
@pytest.mark.parametrize("period_points", [15, 30, 60, 110])
def test_etalon_ripple_gives_no_unflagged_peak(period_points, chirp):
    scene, spectrum = rippled(np.random.default_rng(7), period_points, chirp)
    result = auto_fit(spectrum)
    assert result.flags == ("ripple",)
    pairs, spare = match(scene.bands, [peak for peak in result.peaks if "ripple" not in peak.flags])
    assert (len(pairs), spare) == (2, [])
    assert all(abs(peak.position - band.position) < 0.1 * band.fwhm for band, peak in pairs)


def test_ripple_on_bleaching_fluorescence_gives_no_unflagged_peak_in_a_stream():
    rng, refitter = np.random.default_rng(8), Following()
    for frame in range(70):
        scene, spectrum = rippled(rng, 30, 0.1, 4e4 * np.exp(-frame / 60))
        pairs, spare = match(scene.bands, refitter.fit(spectrum).peaks)
        assert len(pairs) == 2
        assert all("ripple" in peak.flags for peak in spare)


@pytest.mark.parametrize("order", [1, -1], ids=["bleaching", "growing"])
def test_ripple_on_changing_fluorescence_above_an_offset_gives_no_peak(order):
    rng, stream = np.random.default_rng(8), Following()
    for level in np.geomspace(6e4, 3e3, 40)[::order]:
        scene, spectrum = rippled(rng, 45, 0, level)
        pairs, spare = match(scene.bands, stream.fit(spectrum.replace(y=spectrum.y + 2e4)).peaks)
        assert (len(pairs), spare) == (2, [])


def test_ripple_among_tall_bands_is_noticed_in_most_spectra():
    gain, flags = 1 + 0.025 * np.sin(np.arange(1024) / 10), []
    for rng in map(np.random.default_rng, range(12)):
        scene = replace(fluorescent_scene(rng, bands=6), background=np.linspace(4000, 6000, gain.size))
        flags += auto_fit(Spectrum(scene.x, rng.poisson(scene.expected() * gain))).flags
    assert flags.count("ripple") >= 10


def test_evenly_spaced_bands_are_no_ripple():
    scene = TWO_BANDS.with_bands(Band(position, 400, 12) for position in range(300, 1900, 60))
    result = auto_fit(scene.observe(np.random.default_rng(9)))
    assert result.flags == ()
    assert one_peak_per_band(scene, result)


def test_no_unflagged_peak_is_lower_than_twice_its_error():
    spectra = [read_spectra(path)[0] for path in sorted(real_file("library").iterdir())[::10]]
    spectra += read_spectra(real_file("series/blood_250frames_cosmic.spe"))[:5]
    peaks = [peak for spectrum in spectra for peak in auto_fit(spectrum).peaks if not peak.flags]
    assert all(peak.height >= 2 * peak.height_err for peak in peaks)


def test_a_named_peak_that_is_lower_than_twice_its_error_is_flagged():
    x = np.arange(0.0, 100, 2.5)
    (peak,) = fit(
        Spectrum(x, Band(50, 1.2, 8, 1).evaluate(x), 1.0), [PeakGuess("lorentzian", 50, 1.2, 8)], 0
    ).peaks
    assert peak.flags == ("insignificant",)
    assert peak.height < 2 * peak.height_err
