"""A change in a steady stream is handled in the very spectrum that shows it."""

import pickle
from copy import deepcopy
from functools import cache

import numpy as np
import pytest

from ramand.analysis import PointFlag, Spectrum, auto_fit, read_spectra
from ramand.analysis.cleaning.plasma.cleaner import PlasmaCleaner
from ramand.analysis.fitting.model.curves import Curve, Model
from support.data import real_file
from support.exposures import line
from support.following import Following
from support.plasma import LASERS_NM, false_and_lost, listed_cm1, tube

SEEDS = range(6)


def settled(seed):
    """A cleaner that has followed a scene for a while, and which of its lines are clear of all else."""
    return deepcopy(_settled(seed))


@cache
def _settled(seed):
    rng = np.random.default_rng(seed)
    scene, cleaner = tube(rng, "argon-ion", 12, (1000, 10000)), PlasmaCleaner("argon-ion", 514.5)
    for _ in range(20 + seed):
        cleaner.clean(scene.spectrum(rng))
    others = np.r_[scene.lines_cm1, scene.bands_cm1]
    clear = np.flatnonzero(np.count_nonzero(np.abs(scene.lines_cm1[:, None] - others) < 25, axis=1) == 1)
    return rng, scene, cleaner, clear


def with_line(scene, shift_cm1, height):
    return scene._replace(
        lines_cm1=np.append(scene.lines_cm1, shift_cm1), line_heights=np.append(scene.line_heights, height)
    )


def with_band(scene, shift_cm1, natural_cm1, height):
    return scene._replace(
        bands_cm1=np.append(scene.bands_cm1, shift_cm1),
        natural_cm1=np.append(scene.natural_cm1, natural_cm1),
        band_heights=np.append(scene.band_heights, height),
    )


def dark_listed_line(scene):
    """The listed line that lies farthest from all that the scene has."""
    listed, taken = listed_cm1("argon-ion"), np.r_[scene.lines_cm1, scene.bands_cm1, 520.5]
    return listed[np.abs(listed[:, None] - taken).min(axis=1).argmax()]


def height_at(result, shift_cm1):
    return sum(each.height for each in result.lines if abs(each.shift_cm1 - shift_cm1) < 2)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("height", [150, 5000])
def test_a_line_appears(seed, height):
    rng, scene, cleaner, _ = settled(seed)
    new_cm1 = dark_listed_line(scene)
    result = cleaner.clean(with_line(scene, new_cm1, height).spectrum(rng))
    assert height_at(result, new_cm1) == pytest.approx(height, rel=0.05, abs=70)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_line_appears_on_a_band(seed):
    rng, scene, cleaner, _ = settled(seed)
    new_cm1 = dark_listed_line(scene)
    scene = with_band(scene, new_cm1 + 4, 18, 3000)
    for _ in range(3):
        assert height_at(cleaner.clean(scene.spectrum(rng)), new_cm1) == 0
    result = cleaner.clean(with_line(scene, new_cm1, 1500).spectrum(rng))
    assert height_at(result, new_cm1) == pytest.approx(1500, rel=0.2)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_line_takes_the_place_of_a_band(seed):
    rng, scene, cleaner, _ = settled(seed)
    new_cm1 = dark_listed_line(scene)
    for _ in range(3):
        cleaner.clean(with_band(scene, new_cm1, 6, 3000).spectrum(rng))
    result = cleaner.clean(with_line(scene, new_cm1, 3000).spectrum(rng))
    assert height_at(result, new_cm1) == pytest.approx(3000, rel=0.1)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("factor", [0, 0.3, 2])
def test_a_line_vanishes_or_changes_its_height(seed, factor):
    rng, scene, cleaner, clear = settled(seed)
    scene.line_heights[clear[0]] *= factor
    result = cleaner.clean(scene.spectrum(rng))
    heights = [height_at(result, shift_cm1) for shift_cm1 in scene.lines_cm1[clear]]
    assert heights == pytest.approx(scene.line_heights[clear], rel=0.1)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("drift_cm1", [0.2, -1.5, 6])
def test_the_axis_jumps(seed, drift_cm1):
    rng, scene, cleaner, _ = settled(seed)
    result = cleaner.clean(scene.spectrum(rng, drift_cm1))
    assert result.drift_cm1 == pytest.approx(drift_cm1, abs=0.1)
    moved = scene._replace(bands_cm1=scene.bands_cm1 + drift_cm1)
    assert false_and_lost(auto_fit(result.spectrum).peaks, moved) == ([], [])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("distance_cm1", [0, 3, -8])
def test_a_new_band_near_a_line_is_kept(seed, distance_cm1):
    rng, scene, cleaner, clear = settled(seed)
    line_cm1, height = scene.lines_cm1[clear[0]], scene.line_heights[clear[0]]
    scene = with_band(scene, line_cm1 + distance_cm1, 12, height)
    result = cleaner.clean(scene.spectrum(rng))
    if distance_cm1:  # a line on the very top may pass for part of the band
        assert height_at(result, line_cm1) == pytest.approx(height, rel=0.3)
    assert false_and_lost(auto_fit(result.spectrum).peaks, scene) == ([], [])


def test_a_stream_survives_spectra_with_holes():
    rng, scene, cleaner, clear = settled(0)
    line_cm1, spectrum = scene.lines_cm1[clear[0]], scene.spectrum(rng)
    holed = spectrum.replace(y=np.where(np.abs(spectrum.x - line_cm1) < 60, np.nan, spectrum.y))
    assert height_at(cleaner.clean(holed), line_cm1) == 0
    assert height_at(cleaner.clean(spectrum), line_cm1) == pytest.approx(
        scene.line_heights[clear[0]], rel=0.1
    )


def test_what_subtraction_leaves_does_not_make_plain_lines_pass_for_merged_bands():
    rng, x = np.random.default_rng(0), np.linspace(200, 1780, 1024)
    positions = np.linspace(320, 1650, 10)
    truth = 400 + Model(tuple(Curve("voigt", at, 4000, 14, (0.6,)) for at in positions)).evaluate(x)
    left = np.sqrt(truth) * sum(line(at + 10, 6, 1.0, x) - line(at + 50, 15, 1.0, x) for at in positions)
    flags, fitter = (np.abs(left) > 1) * np.uint8(PointFlag.PLASMA_FITTED), Following()
    for _ in range(260):  # past the review that learns from the mean of most spectra
        peaks = fitter.fit(Spectrum(x, rng.poisson(truth) + left, np.sqrt(truth), flags=flags)).peaks
    assert [peak.position for peak in peaks] == pytest.approx(positions, abs=0.5)
    assert {peak.profile for peak in peaks} == {"voigt"}


def test_a_pickled_cleaner_goes_on_with_the_same_digits():
    rng, scene, cleaner, _ = settled(0)
    copy = pickle.loads(pickle.dumps(cleaner))  # noqa: S301
    for step in range(80):
        spectrum = scene.spectrum(rng, 0.01 * step)
        ours, theirs = cleaner.clean(spectrum), copy.clean(spectrum)
        assert (ours.lines, ours.drift_cm1) == (theirs.lines, theirs.drift_cm1)
        assert np.array_equal(ours.spectrum.y, theirs.spectrum.y)


@pytest.mark.parametrize(
    ("name", "source"),
    [("cartilage_map_400frames.txt.xz", "argon-ion"), ("graphene_map_cosmic.wdf", "krypton-ion")],
)
def test_drifting_and_flickering_lines_added_to_a_real_map_go(name, source):
    frames = read_spectra(real_file(f"series/{name}"))[:100]
    rng, x, cleaner = np.random.default_rng(0), frames[0].x, PlasmaCleaner(source, LASERS_NM[source])
    centres, width_cm1 = rng.permutation(listed_cm1(source, x))[:10], 3 * np.median(np.abs(np.diff(x)))
    heights = np.geomspace(20, 300, 10) * np.nanmedian(frames[0].sigma)
    for step, frame in enumerate(frames):
        drift_cm1, lines = 0.5 + 0.01 * step, zip(centres, heights * rng.uniform(0.7, 1.3, 10), strict=True)
        light = sum(line(centre + drift_cm1, width_cm1, height, x) for centre, height in lines)
        result = cleaner.clean(frame.replace(y=frame.y + light, sigma=frame.sigma))
        assert result.drift_cm1 == pytest.approx(drift_cm1, abs=0.1)
        assert np.nanmax(np.abs(result.spectrum.y - frame.y) / result.spectrum.sigma) < 5
