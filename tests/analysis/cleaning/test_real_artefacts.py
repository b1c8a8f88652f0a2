"""The cleaning on real spectra. The lists of rays and hot pixels are model-labelled."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import find_peaks
from scipy.stats import median_abs_deviation

from ramand.analysis import read_spectra
from ramand.analysis.cleaning.averaging import average
from ramand.analysis.cleaning.pixels import clean_pixels, find_bad_pixels
from ramand.analysis.cleaning.spikes import despike
from ramand.analysis.cleaning.stream import Cleaner
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from support.data import real_file
from support.exposures import flagged, plant_rays
from support.standards import BANDS

GRAPHENE = "graphene_map_cosmic.wdf"
RAYS = {  # frame: first and last pixel
    "blood_250frames_cosmic.spe": {
        6: (756, 757),
        42: (883, 884),
        46: (742, 744),
        66: (371, 372),
        70: (203, 204),
        80: (950, 950),
        82: (566, 567),
        108: (611, 612),
        176: (126, 127),
        205: (71, 72),
        208: (696, 697),
    },
    "bacon_20frames_cosmic.json": {13: (546, 549)},
    GRAPHENE: {2: (453, 461), 14: (549, 552), 18: (9, 11)},
    "silicon_single_spike.spe": {0: (207, 208)},
}
OPENRAMAN_HOT = {796, 672, 907, 934, 783, 1222, 311, 301}
BWTEK_HOT = {819, 2014, 734, 533, 2031, 1726, 371, 141}


@cache
def frames(name):
    return read_spectra(real_file(f"series/{name}"))


@cache
def spectra_in(folder):
    return {path.name: read_spectra(path)[0] for path in sorted(real_file(folder).iterdir())}


def marked(spectrum):
    return set(np.flatnonzero(spectrum.flags).tolist())


def streamed(runs, count):
    cleaner = Cleaner()
    return [cleaner.clean(runs[start : start + count]) for start in range(0, len(runs), count)]


@pytest.mark.parametrize("name", RAYS)
def test_every_ray_is_removed_or_flagged_in_its_frame_alone(name):
    for frame, (first, last) in RAYS[name].items():
        found = marked(despike(frames(name)[frame]))
        assert set(range(first, last + 1)) <= found <= set(range(first - 2, last + 3))


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("name", RAYS)
def test_every_ray_is_found_in_a_stream(name, count):
    means = streamed(frames(name), count)
    for frame, (first, last) in RAYS[name].items():
        assert set(range(first, last + 1)) <= marked(means[frame // count])


@pytest.mark.parametrize("name", list(RAYS)[:3])
def test_every_ray_is_found_in_repeats(name):
    found = flagged(average(frames(name)), PointFlag.RUN_REJECTED)
    assert all(set(range(first, last + 1)) <= found for first, last in RAYS[name].values())


@pytest.mark.parametrize("count", [1, 2, 5, 36])
def test_the_bands_of_a_map_survive(count):
    runs = frames(GRAPHENE)
    averages = [average(runs[start : start + count]) for start in range(0, 36, count)]
    for mean in streamed(runs, count) + averages:
        assert not marked(mean) & {*range(30, 105), *range(770, 830)}


@pytest.mark.parametrize("name", ["acetaminophen_20frames.json", "silicon_100frames_witec.txt"])
def test_a_clean_series_stays_as_it_is(name):
    runs = frames(name)
    assert all(np.array_equal(despike(run).y, run.y) for run in runs)
    assert not average(runs).flags.any()
    for count in (1, 2, 5):
        means = np.mean(np.reshape([run.y for run in runs], (-1, count, len(runs[0]))), axis=1)
        assert np.allclose([mean.y for mean in streamed(runs, count)], means, rtol=1e-12, atol=0)


@pytest.mark.parametrize("day", [1, 8])
def test_the_hot_pixels_of_a_dark(day):
    (dark,) = frames(f"dark_openraman_day{day}.csv")
    assert set(find_bad_pixels(dark)) >= OPENRAMAN_HOT
    for clean in (despike(dark), clean_pixels(dark), Cleaner().clean([dark])):
        assert marked(clean) >= OPENRAMAN_HOT


@pytest.mark.parametrize("column", ["Dark", "Raw data #1"])
def test_the_hot_pixels_beside_silicon(column):
    path = real_file("series/silicon_hot_pixels_bwtek532.txt")
    (run,), (light,) = read_spectra(path, x="Pixel", y=column), read_spectra(path, x="Pixel")
    silicon = np.argmax(light.y[200:]) + 200
    assert set(find_bad_pixels(run)) >= BWTEK_HOT
    for clean in (clean_pixels(run), Cleaner().clean([run])):
        assert marked(clean) >= BWTEK_HOT
        assert not clean.flags[silicon - 5 : silicon + 6].any()


def planted_in_standards(noise):
    """For each ray, whether it lost four fifths of its height, and whether it is flagged."""
    rng, outcomes = np.random.default_rng(0), []
    for standard in spectra_in("standards").values():
        step = median_abs_deviation(np.diff(standard.y), scale="normal", nan_policy="omit") / np.sqrt(2)
        sigma = step if noise == "from point to point" else None
        for _ in range(12):
            planted, rays = plant_rays(rng, standard.replace(sigma=sigma), 5)
            clean = despike(planted.replace(sigma=None))
            left = np.abs(clean.y - standard.y)
            outcomes += [
                (left[ray].max() < 0.2 * heights.max(), clean.flags[ray].any()) for ray, heights in rays
            ]
            assert np.array_equal(despike(Spectrum(clean.x, clean.y)).y, clean.y)
    return np.mean(outcomes, axis=0)


@pytest.mark.parametrize(
    ("noise", "removable"), [("on the scale of a band", 0.99), ("from point to point", 0.975)]
)
@pytest.mark.slow
def test_rays_planted_in_standards_go_or_are_flagged(noise, removable):
    """`removable` is the share that goes if every steep feature is taken, narrow lines and all."""
    gone, is_flagged = planted_in_standards(noise)
    assert gone >= 0.95 * removable
    assert is_flagged >= 0.975


@pytest.mark.parametrize("clean", [despike, clean_pixels])
def test_real_bands_and_lamp_lines_stay(clean):
    kept = []
    for name, spectrum in (spectra_in("standards") | spectra_in("lamps")).items():
        tops, _ = find_peaks(spectrum.y, prominence=15 * spectrum.sigma)
        if "openraman" in name:  # its lines are ten points wide, and its hot pixels are no bands
            tops = np.setdiff1d(tops, find_bad_pixels(frames("dark_openraman_day1.csv")[0]))
        kept += list(clean(spectrum).y[tops] == spectrum.y[tops])
    assert np.mean(kept) >= 0.99


def test_no_listed_band_is_touched():
    for name, positions in BANDS.items():
        spectrum = spectra_in("standards")[name]
        touched = np.flatnonzero(despike(spectrum).y != spectrum.y)
        tops = [np.abs(spectrum.x - position).argmin() for position in positions]
        assert not (np.abs(touched - np.array(tops)[:, None]) <= 2).any(), name


def test_a_narrow_line_that_flickers_or_drifts_is_no_ray():
    runs = frames("neon_77frames.txt.xz")
    tops, _ = find_peaks(np.median([run.y for run in runs], axis=0), prominence=300)
    assert tops.size >= 7
    assert all(mean.usable[tops].all() for mean in streamed(runs, 1))


@pytest.mark.parametrize("folder", ["standards", "lamps"])
def test_despiking_twice_changes_nothing_more(folder):
    for spectrum in spectra_in(folder).values():
        once = despike(spectrum)
        assert np.array_equal(despike(once).flags, once.flags)
        assert np.array_equal(despike(Spectrum(once.x, once.y)).y, once.y, equal_nan=True)


def test_no_valley_between_crowded_bands_is_taken_for_a_dip():
    assert not any(
        flagged(mean, PointFlag.BAD_PIXEL) for mean in streamed(frames("blood_250frames_cosmic.spe"), 1)
    )
