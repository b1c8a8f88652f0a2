"""Narrow lines survive the cleaning by every route, and rays go or are flagged."""

import dataclasses
from datetime import UTC, datetime

import numpy as np
import pytest
from msgspec.structs import replace

from ramand.analysis import PointFlag
from ramand.analysis.calibration.calibration import fit_calibration
from ramand.analysis.cleaning.stream import Cleaner
from ramand.daemon.offline.file_analysis import FileRecipe, analyse_frames
from ramand.daemon.pipeline.pipeline import Pipeline
from ramand.daemon.settings.load import parse_config
from ramand.daemon.settings.setup import Setup
from ramand.drivers import Instrument
from ramand.drivers.files import RunMaker
from support.exposures import TEN_BANDS, band, exposure, flagged, line, plant_rays

NOISE = 20  # of the background of 400 counts
BROAD = 400 + band(100, 12, 3000) + band(800, 25, 1500)


def live(spectra, driver="replay", **tables):
    instrument = {"driver": driver} | ({"path": "."} if driver == "folder" else {"files": ["runs.txt"]})
    axis = tables.pop("axis", None)
    recipe = parse_config({"instrument": instrument, "acquisition": {"average": 1}} | tables).recipe
    if axis:
        recipe = replace(recipe, calibration=replace(recipe.calibration, axis=axis))
    maker, pipeline = RunMaker(), Pipeline(Setup(recipe, Instrument(model="file")))
    return pipeline.push(
        {
            k: dataclasses.replace(
                maker.run(each, datetime.now(UTC)), source=f"{k * (driver == 'folder')}.txt"
            )
            for k, each in enumerate(spectra)
        }
    )


def stored(spectra):
    return list(analyse_frames(spectra, FileRecipe()))


def alone(spectra):
    return [stored([each])[0] for each in spectra]


def as_map(spectra):
    return [
        each.replace(metadata={"conditions": {"x_um": k % 6, "y_um": k // 6}})
        for k, each in enumerate(spectra)
    ]


def peaks_near(result, position, within=1.0):
    return [
        peak for fit in result.fits for peak in fit.result.peaks if abs(peak.position - position) < within
    ]


def narrow_lines(rng):
    """One to three, 1.2 to 3 points wide and 8 to 300 times the noise, and their positions."""
    profile, fwhm = (line, band)[rng.integers(2)], rng.uniform(1.2, 3)
    positions = rng.uniform(0, 60, 3) + np.array([300, 450, 600])
    positions = positions[: rng.integers(1, 4)]
    return sum(profile(each, fwhm, NOISE * 8 * 37.5 ** rng.random()) for each in positions), positions


def assert_all_reported(results, positions):
    for result, own in zip(results, positions, strict=True):
        for position in own:
            assert result.spectrum.usable[round(position)]
            assert peaks_near(result, position)


@pytest.mark.parametrize("route", [alone, live, stored])
@pytest.mark.slow
def test_the_lines_of_different_samples_are_all_reported(route):
    rng = np.random.default_rng(1)
    lines, positions = zip(*(narrow_lines(rng) for _ in range(45)), strict=True)
    bands = [(k % 3 > 0) * band(rng.uniform(50, 200), rng.uniform(8, 25), 3000) for k in range(45)]
    assert_all_reported(
        route([exposure(rng, 400 + sum(each)) for each in zip(lines, bands, strict=True)]), positions
    )


@pytest.mark.parametrize("route", [live, stored])
def test_so_are_those_at_one_point_of_a_map(route):
    rng = np.random.default_rng(0)
    lines, positions = zip(*(narrow_lines(rng) if k % 4 == 2 else (0, ()) for k in range(120)), strict=True)
    points = as_map([exposure(rng, BROAD * rng.uniform(0.8, 1.2) + each) for each in lines])
    assert_all_reported(route(points), positions)


@pytest.mark.parametrize(
    "route", [alone, lambda runs: stored(as_map(runs)), lambda runs: live(runs, "folder")]
)
def test_what_one_spectrum_cannot_decide_is_kept_and_flagged(route):
    rng = np.random.default_rng(0)
    results = route([exposure(rng, BROAD + (k == 4) * line(500.5, 1.3, 20 * NOISE)) for k in range(6)])
    assert ["doubtful-spike" in peak.flags for peak in peaks_near(results[4], 500.5)] == [True]


def test_a_line_is_never_removed_without_a_flag_on_its_spectrum():
    """The hardest case: the narrowest Gaussians, between two points, among many wide bands."""
    rng = np.random.default_rng(0)
    lights = [TEN_BANDS + line(410.5, 1.2, NOISE * height) for height in np.geomspace(20, 300, 60)]
    spectra = [exposure(rng, light) for light in lights]
    results = [next(analyse_frames([each], FileRecipe(), fits=False)) for each in spectra]
    lost = [result for result in results if not result.spectrum.usable[410]]
    assert len(lost) < 15
    assert all("doubtful-repair" in result.flags for result in lost)


def test_a_named_peak_is_no_doubt_and_a_derived_value_inherits_one():
    run = exposure(np.random.default_rng(0), BROAD + line(500.5, 1.3, 20 * NOISE))
    (result,) = live([run], fit={"peaks": [500], "range": [480, 520]})
    assert [peak.flags for peak in peaks_near(result, 500.5)] == [()]
    (result,) = live([run], derived={"gap": {"kind": "difference", "peaks": [495, 100], "within": 10}})
    assert "doubtful-spike" in result.derived["gap"].flags


def test_a_line_that_an_earlier_sample_showed_is_no_doubt():
    rng = np.random.default_rng(0)
    lights = (
        BROAD + band(500.5, 1.5, 200 * NOISE),
        400 + band(300, 9, 3000),
        BROAD + band(500.5, 1.5, 9 * NOISE),
    )
    results = live([exposure(rng, light) for light in lights])
    assert [peak.flags for peak in peaks_near(results[2], 500.5)] == [()]


def test_a_lamp_shows_that_a_feature_is_too_narrow():
    run, x = exposure(np.random.default_rng(0), BROAD, [(500, [400, 400])]), np.linspace(50, 950, 8)
    lamp = fit_calibration(
        run,
        x,
        np.full(8, 0.01),
        540 + 0.05 * x,
        labels=["Ne"] * 8,
        fwhm_x=4.0,
        laser_nm=532,
        source="ne lamp",
    )
    assert flagged(live([run])[0].spectrum, PointFlag.DOUBTFUL_SPIKE) == {500, 501}
    assert flagged(live([run], axis=lamp)[0].spectrum, PointFlag.SPIKE) == {500, 501}


def test_a_line_that_appears_in_repeats_is_kept_from_the_first_or_its_spectrum_is_flagged():
    rng = np.random.default_rng(0)
    runs = [exposure(rng, BROAD + (k >= 6) * line(500.5, 1.3, 20 * NOISE)) for k in range(12)]
    assert [bool(peaks_near(result, 500.5)) for result in stored(runs)] == [False] * 6 + [True] * 6
    results = live(runs)
    assert ["doubtful-repair" in result.flags for result in results] == [k == 6 for k in range(12)]
    assert all(peaks_near(result, 500.5) for result in results[7:])


def with_rays(rng, count):
    """Every other run has two, so that none falls where the one before had one."""
    clean = [exposure(rng, BROAD) for _ in range(count)]
    planted = [plant_rays(rng, each, 2) if k > 2 and k % 2 else (each, []) for k, each in enumerate(clean)]
    return [each for each, _ in planted], [rays for _, rays in planted]


def outcomes(results, all_rays):
    """For each ray, whether four fifths of it went, and whether it is flagged."""
    return np.transpose(
        [
            (
                (result.spectrum.y - BROAD)[points].max() < 0.2 * heights.max(),
                result.spectrum.flags[points].any(),
            )
            for result, rays in zip(results, all_rays, strict=True)
            for points, heights in rays
        ]
    )


@pytest.mark.parametrize("route", [live, stored])
def test_repeats_lose_every_ray(route):
    runs, rays = with_rays(np.random.default_rng(0), 200)
    assert outcomes(route(runs), rays)[0].all()


@pytest.mark.parametrize("route", [live, stored, alone])
@pytest.mark.slow
def test_a_map_or_a_single_spectrum_loses_most_rays_and_the_rest_are_flagged(route):
    runs, rays = with_rays(np.random.default_rng(0), 300)
    gone, is_flagged = outcomes(route(as_map(runs)), rays)
    assert gone.mean() >= 0.95
    assert is_flagged.all()


@pytest.mark.parametrize("in_repeats", [False, True])
@pytest.mark.parametrize(
    ("fwhm", "ray"), [(2, (500, [9000])), (3, (500, [9000])), (3, (500, [9000, 6000])), (4, (500, [4000]))]
)
def test_a_band_that_a_ray_has_hit_is_reported_and_flagged(fwhm, ray, in_repeats):
    rng, light = np.random.default_rng(0), BROAD + band(500.2, fwhm, 60 * NOISE)
    runs = [exposure(rng, light) for _ in range(5 * in_repeats)] + [exposure(rng, light, [ray])]
    peak = max(peaks_near(live(runs)[-1], 500.2), key=lambda peak: peak.height)
    assert {"masked", "repaired", "doubtful-spike"} & set(peak.flags)


@pytest.mark.parametrize(
    "change", [[-300] * 3, [-250, -390, -250], [-300] * 6, [3000, -390], [-390, 3000], [-350]]
)
@pytest.mark.parametrize("place", [130, 500, 770])
def test_a_dip_changes_no_band_and_makes_no_peak(change, place):
    clean = exposure(np.random.default_rng(0), BROAD)
    y = clean.y.copy()
    y[place : place + len(change)] += np.array(change) * BROAD[place] / 400
    true, found = (
        [peak for fit in result.fits for peak in fit.result.peaks]
        for result in alone([clean, clean.replace(y=y)])
    )
    assert [peak.height for peak in found] == pytest.approx([peak.height for peak in true], rel=0.005)
    assert np.abs(alone([clean.replace(y=y)])[0].spectrum.y - BROAD)[
        place - 2 : place + 8
    ].max() < 5 * np.sqrt(BROAD[place])


def test_nor_does_a_dip_with_sloping_sides():
    rng = np.random.default_rng(0)
    for k in range(30):
        clean, place = exposure(rng, BROAD + 10_000), rng.choice([125, 500, 770]) + rng.random()
        dip = (line, band)[k % 2](place, rng.uniform(1, 5), 1000 * 10 ** rng.random())
        true, found = (
            result.fits[0].result.peaks for result in alone([clean, clean.replace(y=clean.y - dip)])
        )
        assert all(abs(a.height - b.height) < 2 * a.height_err for a, b in zip(true, found, strict=True))


def test_a_crowded_map_keeps_its_lines_and_flags_the_rays_that_it_keeps():
    """Two phases mix at random, so that a point's neighbours predict it poorly."""
    rng = np.random.default_rng(0)
    phases = [
        400
        + sum(band(rng.uniform(30, 990), rng.uniform(5, 25), 10 ** rng.uniform(2.3, 4)) for _ in range(20))
        for _ in range(2)
    ]
    cleaner, gone = Cleaner(), []
    for k in range(400):
        light = rng.uniform(0.2, 1, 2) @ phases
        if k % 2:
            place = rng.uniform(30, 990)
            light += band(place, rng.uniform(1.2, 3), np.sqrt(light[round(place)]) * 8 * 37.5 ** rng.random())
        run = exposure(rng, light)
        planted, rays = (run, []) if k % 2 else plant_rays(rng, run, 1)
        clean = cleaner.clean([planted.replace(sigma=None)], may_repeat=False)
        assert rays or clean.usable[round(place)]
        for points, heights in rays:
            gone.append((clean.y - run.y)[points].max() < 0.2 * heights.max())
            assert clean.flags[points].any()
    assert np.mean(gone) >= 0.95
