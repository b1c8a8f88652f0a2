"""Automatic fits that start from the spectrum before."""

import itertools
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from ramand.analysis import Spectrum, auto_fit, read_spectra
from ramand.analysis.cleaning.stream import Cleaner
from ramand.analysis.fitting.automatic.auto_fit import measure
from ramand.analysis.fitting.automatic.extend import extend
from ramand.analysis.fitting.automatic.live import LiveFitter
from ramand.analysis.fitting.automatic.measure import fit_bands
from ramand.analysis.fitting.automatic.weights import points_of
from ramand.analysis.fitting.automatic.whole import learn
from ramand.analysis.fitting.methods.problem import marquardt
from support.data import real_file
from support.following import Following
from support.scenes import Band, cramer_rao, fluorescent_scene, match, one_peak_per_band
from support.tissue import tissue

SILICON = "silicon_100frames_witec.txt"


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def real_stream(name, average, count):
    """Cleaned averages of a real series, which starts again when it ends."""
    frames, cleaner = itertools.cycle(read_spectra(real_file(f"series/{name}"))), Cleaner()
    return [cleaner.clean(list(itertools.islice(frames, average))) for _ in range(count)]


def near(result, position, reach):
    return [peak for peak in result.peaks if abs(peak.position - position) < reach]


@pytest.mark.parametrize("points", [1024, 3648])
def test_streams_give_one_peak_per_band_with_honest_errors(rng, points):
    deviations = []
    for _ in range(6):
        scene, refitter = fluorescent_scene(rng, points), Following()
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


def test_bands_are_followed_as_they_drift_fade_and_return(rng):
    scene, refitter = fluorescent_scene(rng), Following()
    for step in range(60):
        present = [band for k, band in enumerate(scene.bands) if k != step // 5]
        now = scene.with_bands(replace(band, position=band.position + 0.3 * step) for band in present)
        assert one_peak_per_band(now, refitter.fit(now.observe(rng)))


def test_an_unchanged_sample_keeps_its_bands_and_the_values_of_a_fresh_fit(rng):
    scene, refitter = fluorescent_scene(rng), Following()
    results = [refitter.fit(spectrum := scene.observe(rng)) for _ in range(30)]
    assert len({tuple(peak.profile for peak in result.peaks) for result in results}) == 1
    for followed, fresh in zip(results[-1].peaks, auto_fit(spectrum).peaks, strict=True):
        assert followed.position == pytest.approx(fresh.position, abs=fresh.position_err / 2)


def test_nothing_is_left_over_from_another_sample_or_axis(rng):
    refitter = Following()
    for points, bands in [(1024, 10), (1024, 3), (1024, 0), (1024, 12), (300, 4), (2048, 10), (100, 1)]:
        scene = fluorescent_scene(rng, points, bands)
        assert one_peak_per_band(scene, refitter.fit(scene.observe(rng)))


def test_a_band_that_grows_slowly_out_of_the_noise_is_found_and_then_fitted_freely(rng):
    scene, refitter = fluorescent_scene(rng, bands=0), Following()
    band = Band(1000, 100, 15)
    error = cramer_rao(scene.with_bands([band]))[0, 1]
    for ratio in np.arange(0, 12, 0.1):
        result = refitter.fit(scene.with_bands([replace(band, height=ratio * error)]).observe(rng))
        assert ratio < 8 or len(near(result, 1000, 7)) == 1
        assert all(peak.position_err and peak.fwhm_err for peak in result.peaks)


def test_a_band_at_the_limit_of_detection_comes_and_goes_without_disturbing_the_others(rng):
    scene, refitter = fluorescent_scene(rng, bands=0), Following()
    clear, faint = Band(600, 5000, 12), Band(1400, 100, 15)
    faint = replace(faint, height=4 * cramer_rao(scene.with_bands([faint]))[0, 1])
    results = [refitter.fit(scene.with_bands([clear, faint]).observe(rng)) for _ in range(150)]
    assert {len(result.peaks) for result in results} == {1, 2}
    assert all(result.converged and len(near(result, 600, 0.2)) == 1 for result in results)
    assert all(peak.position_err and peak.fwhm_err for result in results for peak in result.peaks)


@pytest.mark.parametrize("average", [1, 5, 10])
def test_a_real_silicon_series_keeps_its_bands_for_good(average):
    spectra, refitter = real_stream(SILICON, average, 60), Following()
    for spectrum in spectra:
        result = refitter.fit(spectrum)
        (silicon,) = near(result, 527, 18)
        assert result.flags == ()
        assert silicon.position == pytest.approx(527.1, abs=0.5)
        ground = spectrum.y[abs(spectrum.x - 527) < 80].min()
        assert silicon.height == pytest.approx(spectrum.y.max() - ground, rel=0.04)
        assert near(result, 315, 10) and near(result, 963, 20)


@pytest.mark.parametrize(
    ("name", "average"), [(SILICON, 5), ("acetaminophen_20frames.json", 2), ("blood_250frames_cosmic.spe", 5)]
)
def test_a_real_stream_holds_on_to_its_peaks_and_leaves_no_plain_band_out(name, average):
    spectra, refitter = real_stream(name, average, 25), Following()
    results = [refitter.fit(spectrum) for spectrum in spectra]
    kept = [
        bool(near(after, peak.position, peak.fwhm / 4))
        for before, after in itertools.pairwise(results)
        for peak in before.peaks
    ]
    assert np.mean(kept) > 0.95
    assert not any("unexplained" in result.flags for result in results)


def test_fresh_searches_of_like_real_spectra_end_alike():
    results = [auto_fit(spectrum) for spectrum in real_stream(SILICON, 5, 10)]
    lines = [peak for result in results for peak in near(result, 527, 18)]
    assert [line.position for line in lines] == pytest.approx([527.1] * 10, abs=0.3)
    assert [line.area for line in lines] == pytest.approx([np.median([p.area for p in lines])] * 10, rel=0.08)
    assert not any(result.flags for result in results)


def test_a_spectrum_of_zeros_in_a_stream_is_flagged_flat_and_the_next_is_fitted(rng):
    for _ in range(5):
        scene, refitter = fluorescent_scene(rng), Following()
        refitter.fit(scene.observe(rng))
        blank = refitter.fit(Spectrum(scene.x, np.zeros(scene.x.size)))
        assert (blank.peaks, blank.flags) == ((), ("flat",))
        assert one_peak_per_band(scene, refitter.fit(scene.observe(rng)))


@pytest.mark.parametrize("seed", [102, 171])  # the shot noise of their first run splits the line
def test_a_line_of_two_interchangeable_curves_stays_in_the_report(seed):
    x, rng, cleaner, refitter = np.arange(1024.0), np.random.default_rng(seed), Cleaner(), Following()
    light = 100 + 500 * np.exp(-np.log(2) * ((x - 200.3) / 3) ** 2)
    results = [refitter.fit(cleaner.clean([Spectrum(x, rng.poisson(light))])) for _ in range(4)]
    assert all(near(result, 200.3, 3) for result in results)
    assert [peak.height for peak in results[-1].peaks] == pytest.approx([500], rel=0.1)


@pytest.mark.parametrize(("shift", "widening"), [(0.6, 0), (0, 1.2)])
def test_a_small_change_of_a_merged_band_is_reported_whole(rng, shift, widening):
    x, stream, found = np.arange(300.0, 1300), Following(), []
    for has_changed in [False] * 30 + [True] * 30:
        first = Band(600 + shift * has_changed, 20000, 20 + widening * has_changed)
        light = 500 + sum(band.evaluate(x) for band in (first, Band(616, 12000, 20), Band(632, 16000, 20)))
        peak = stream.fit(Spectrum(x, rng.poisson(light), np.sqrt(light))).peaks[0]
        found.append((peak.position, peak.fwhm, peak.position_err))
    before, after = np.array(found[5:30]), np.array(found[30:])
    assert (after.mean(axis=0) - before.mean(axis=0))[:2] == pytest.approx([shift, widening], abs=0.13)
    assert after[:, 0].std() == pytest.approx(after[:, 2].mean(), rel=0.35)


@pytest.mark.parametrize("seed", [7, 17, 19, 21])  # whose three bands all lie clear of the ten
def test_the_few_bands_of_the_next_sample_are_not_taken_for_stray_lines(seed):
    rng, stream = np.random.default_rng(seed), Following()
    for bands in 10, 3:
        scene = fluorescent_scene(rng, bands=bands)
        assert one_peak_per_band(scene, stream.fit(scene.observe(rng)))


@pytest.mark.parametrize("fwhm", [8, 14, 22])
def test_a_tall_band_that_appears_at_once_is_measured_and_leaves_the_others_as_they_are(rng, fwhm):
    scene, stream = fluorescent_scene(rng, bands=0), Following()
    known = [Band(position, 1500, 15) for position in (500, 900, 1150, 1700)]
    for bands in known, known, known, [*known, Band(1050, 30000, fwhm)]:
        pairs, spare = match(bands, stream.fit(scene.with_bands(bands).observe(rng)).peaks)
    assert (len(pairs), spare) == (5, [])
    assert [peak.area for _, peak in pairs] == pytest.approx([band.area for band, _ in pairs], rel=0.1)


def test_a_broad_band_that_grows_under_a_line_is_reported(rng):
    scene, stream = fluorescent_scene(rng, bands=0), Following()
    for height in np.linspace(1, 4000, 40):
        bands = Band(600, 8000, 12), Band(1200, height, 120), Band(1230, 5000, 14)
        result = stream.fit(scene.with_bands(bands).observe(rng))
    assert one_peak_per_band(scene.with_bands(bands), result)


@pytest.mark.parametrize("name", ["isopropanol", "Citric Acid Monohydrate", "toluene"])
def test_a_track_begins_with_the_area_that_it_keeps(rng, name):
    pure, stream = read_spectra(real_file(f"library/{name}.csv"))[0], LiveFitter()
    x = np.arange(300, 1900, 1.5)
    light = 1000 + 10_000 * np.interp(x, pure.x[pure.usable], pure.y[pure.usable] / np.nanmax(pure.y))
    first, *later = (stream.fit(Spectrum(x, rng.poisson(light), np.sqrt(light))) for _ in range(3))
    areas = [dict(zip(numbers, result.peaks, strict=True)) for result, numbers in (first, *later)]
    tall = [number for number, peak in areas[0].items() if peak.height > 2000 and number in areas[2]]
    assert tall
    assert [areas[2][k].area for k in tall] == pytest.approx([areas[0][k].area for k in tall], rel=0.08)


def test_a_small_shift_of_a_faint_band_is_reported_whole(rng):
    x, stream, found = np.arange(300.0, 1300), Following(), []
    for height, shift in [(3000, 0)] * 3 + [(45, 3)] * 150:
        bands = Band(500, 9000, 12), Band(800 + shift, height, 32)  # too broad for a free shape
        light = 900 + sum(band.evaluate(x) for band in bands)
        found += near(stream.fit(Spectrum(x, rng.poisson(light), np.sqrt(light))), 803, 25)
    positions, errors = np.transpose([(peak.position, peak.position_err) for peak in found[3:]])
    assert positions.mean() == pytest.approx(803, abs=0.5)
    assert positions.std() == pytest.approx(errors.mean(), rel=0.25)


@pytest.mark.parametrize("newcomer", [Band(860, 5000, 46), Band(935, 4000, 60), Band(872, 9000, 30)])
def test_a_track_stays_with_its_band_when_a_taller_one_appears_beside_it(rng, newcomer):
    scene, stream = fluorescent_scene(rng, bands=0), LiveFitter()
    known, places = [Band(500, 3000, 15), Band(900, 2000, 22), Band(1500, 3000, 15)], {}
    for bands in [known] * 3 + [[*known, newcomer]] * 2:
        result, numbers = stream.fit(scene.with_bands(bands).observe(rng))
        for peak, number in zip(result.peaks, numbers, strict=True):
            places.setdefault(number, []).append(peak.position)
    assert max(map(np.ptp, places.values())) < 5


def area_misses(scenes, rng):
    """For each band of each scene, by how many stated errors its live area is off, beyond 3 %."""
    stream = Following()
    return np.array(
        [
            max(abs(peak.area - band.area) - 0.03 * band.area, 0) / peak.area_err
            for scene in scenes
            for band, peak in match(scene.bands, stream.fit(scene.observe(rng)).peaks)[0]
        ]
    )


@pytest.mark.parametrize(("centre", "spread"), [(0.3, 0.25), (0.5, 0.3), (0.8, 0.35), (0.1, 0.4)])
def test_areas_stay_true_while_fluorescence_of_another_shape_grows(rng, centre, spread):
    scene = fluorescent_scene(rng)
    glow = 20_000 * np.exp(-np.square((np.linspace(0, 1, scene.x.size) - centre) / spread))
    misses = area_misses(
        [replace(scene, background=scene.background + k / 40 * glow) for k in range(40)], rng
    )
    assert misses.size > 300
    assert np.mean(misses < 3) > 0.98


def test_a_band_gives_back_most_of_what_it_takes_of_a_broad_one_that_the_model_lacks(rng):
    scene, lines = fluorescent_scene(rng, bands=0), [Band(600, 3000, 14), Band(1200, 3000, 14)]
    model = extend(None, scene.with_bands(lines).observe(rng))
    model = model.with_bands(msgspec.structs.replace(band, has_fixed_shape=True) for band in model.bands)
    before, after = (
        measure(model, scene.with_bands([*lines, Band(1215, height, 200)]).observe(rng)).result.peaks[1]
        for height in (1, 300)
    )
    assert after.area == pytest.approx(before.area, rel=0.05)


def test_a_hump_of_the_background_that_narrows_into_a_line_is_reported(rng):
    scene, stream = fluorescent_scene(rng, bands=0), Following()
    scene = replace(scene, background=scene.background + 20_000)
    for fwhm in [150] * 3 + np.geomspace(150, 20, 30).tolist():
        bands = Band(600, 60_000, 12), Band(1200, 600, fwhm)
        result = stream.fit(scene.with_bands(bands).observe(rng))
    assert one_peak_per_band(scene.with_bands(bands), result)


def test_bands_that_move_from_point_to_point_of_a_strained_sample_are_no_doublets(rng):
    wrong = 0
    for _ in range(4):
        scene, stream = fluorescent_scene(rng, bands=6), Following()
        for _ in range(12):
            moves = rng.normal(0, 0.3, len(scene.bands))
            now = scene.with_bands(
                replace(band, position=band.position + move * band.fwhm)
                for band, move in zip(scene.bands, moves, strict=True)
            )
            result = stream.fit(now.observe(rng))
            wrong += not one_peak_per_band(now, result) or any(p.profile == "composite" for p in result.peaks)
    assert wrong == 0


def test_the_fits_of_a_series_with_faint_bands_end_at_their_minimum():
    rng, fitter, excess = np.random.default_rng(0), LiveFitter(), []
    for spectrum in tissue(rng)[:60]:
        fitter.fit(spectrum)
        solution = fit_bands(fitter.models[0], points_of(spectrum)).solution
        best = marquardt(solution.problem._replace(values=solution.values), 1e-4)
        excess.append(solution.objective - best.objective)
    assert np.mean(excess) < 1  # one error, if it were all in one value


def test_a_low_broad_band_that_was_first_learned_from_a_diluted_mean_is_reported():
    x, found = np.arange(200.0, 1736, 1.5), []
    for rng in map(np.random.default_rng, range(10)):
        lines = [Band(rng.uniform(270, 1670), rng.uniform(500, 3000), rng.uniform(6, 18)) for _ in range(7)]
        broad, light = Band(rng.uniform(650, 1250), 110, 105), 400 + sum(line.evaluate(x) for line in lines)
        lights = [light + (k >= 10) * broad.evaluate(x) for k in range(16)]
        spectra = [Spectrum(x, 1.0 * rng.poisson(each), np.sqrt(each), "cm-1") for each in lights]
        peaks = near(learn(spectra).fit(spectra[-1]).result, broad.position, 35)
        found.append(any(peak.area == pytest.approx(broad.area, rel=0.5) for peak in peaks))
    assert sum(found) >= 7
