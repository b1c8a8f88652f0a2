"""Whole series through the pipeline: are the tracks right and steady, whatever came before?"""

import numpy as np
import pytest

from ramand.analysis import Spectrum, read_spectra
from support.data import real_file
from support.scenes import Band, Scene, match
from support.series import REAL_SERIES, Measures, evident_bands, faithfulness, nearest, presence, sameness
from support.tissue import LIPID_LINE, SHARP_LINE, X, analysed, stored, tissue, under_a_wandering_laser

CHANGES_TRACKS = pytest.mark.xfail(reason="live, merged bands change track more than 10 times in a thousand")


def peaks_of(frames, low=-np.inf, high=np.inf):
    results = analysed(frames)
    assert {flag for result in results for flag in result.flags} <= {"unexplained", "doubtful-repair"}
    assert np.mean(["unexplained" in result.flags for result in results]) < 0.05
    return [[peak for peak in result.peaks if low < peak.position < high] for result in results]


def both_ways(frames, *limits):
    forwards, backwards = peaks_of(frames, *limits), peaks_of(frames[::-1], *limits)[::-1]
    return Measures.of(evident_bands(frames, *limits), forwards, backwards)


@pytest.mark.parametrize("name", ["cartilage", pytest.param("cell", marks=CHANGES_TRACKS), "neon"])
@pytest.mark.slow
def test_a_real_series(name):
    file, *limits = REAL_SERIES[name]
    measures = both_ways(read_spectra(real_file(f"series/{file}")), *limits)
    assert measures.are_on_target, measures
    assert name != "neon" or measures.scatter_over_error <= 1.3


@pytest.mark.parametrize("seed", range(3))
def test_a_simulated_tissue(seed):
    measures = both_ways(tissue(np.random.default_rng(seed)))
    assert measures.are_on_target, measures
    assert measures.scatter_over_error <= 1.3


def test_a_band_that_comes_and_goes_is_reported_only_while_it_is_there_and_keeps_its_track():
    found = [nearest(peaks, LIPID_LINE.position, 4) for peaks in peaks_of(tissue(np.random.default_rng(0)))]
    shares = np.sin(np.arange(len(found)) / 7)
    assert all(peak for peak, share in zip(found, shares, strict=True) if share > 0.3)
    assert sum(bool(peak) for peak, share in zip(found, shares, strict=True) if share <= 0) <= 1
    assert len({peak.track for peak in found if peak}) == 1
    misses = [
        peak.height - share * LIPID_LINE.height for peak, share in zip(found, shares, strict=True) if peak
    ]
    assert np.abs(misses).max() < 0.2 * LIPID_LINE.height


def test_a_slow_drift_is_followed_without_a_jump():
    frames = tissue(np.random.default_rng(1))
    drifts = 0.1 * np.arange(len(frames))
    frames = [
        frame.replace(y=np.interp(X - drift, X, frame.y)) for frame, drift in zip(frames, drifts, strict=True)
    ]
    lines = [
        nearest(peaks, SHARP_LINE.position + drift, 3)
        for peaks, drift in zip(peaks_of(frames), drifts, strict=True)
    ]
    assert len({line.track for line in lines}) == 1
    assert [line.position for line in lines] == pytest.approx(SHARP_LINE.position + drifts, abs=0.6)


def test_another_sample_is_followed_within_one_spectrum():
    rng = np.random.default_rng(2)
    crystal = Scene(X, np.full(X.size, 900.0), (Band(712, 3000, 9), Band(1086, 9000, 8)))
    other = tissue(rng, 30)
    frames = tissue(rng, 40) + [crystal.observe(rng) for _ in range(20)] + other
    reported = peaks_of(frames)
    for peaks in reported[40:60]:
        pairs, spare = match(crystal.bands, peaks)
        assert (len(pairs), spare) == (2, [])
    assert presence(evident_bands(other), reported[60:]) >= 0.98
    assert presence(evident_bands(other)[:1], reported[60:61]) == 1
    assert not {peak.track for peak in reported[59]} & {peak.track for peak in reported[60]}


@pytest.mark.parametrize("seed", range(2))
def test_areas_follow_the_amount_live_and_from_a_file(seed):
    frames, power = under_a_wandering_laser(np.random.default_rng(seed))
    bands = evident_bands(frames)[len(frames) // 2]
    assert len(bands) >= 6
    for reported, least in (peaks_of(frames), 0.97), (stored(frames), 0.98):
        assert np.mean([faithfulness(reported, power, *band) for band in bands]) >= least


@pytest.mark.parametrize("seed", range(2))
def test_a_file_gives_the_same_peaks_and_areas_in_any_order(seed):
    frames = tissue(rng := np.random.default_rng(seed))
    forwards, order = stored(frames), rng.permutation(len(frames))
    assert presence(evident_bands(frames), forwards) >= 0.98
    assert sameness(forwards, stored(frames[::-1])[::-1]) >= 0.98
    assert sameness([forwards[k] for k in order], stored([frames[k] for k in order])) >= 0.98


def test_a_band_that_drifts_by_many_widths_is_one_peak_with_one_area_in_a_file():
    rng, places = np.random.default_rng(3), np.linspace(900, 1000, 150)
    fixed, background = Band(1400, 2000, 12), np.full(X.size, 500.0)
    found = stored([Scene(X, background, (Band(x, 3000, 10), fixed)).observe(rng) for x in places])
    assert {len(peaks) for peaks in found} == {2}
    assert [peak.position for peak, _ in found] == pytest.approx(places, abs=0.4)
    assert [peak.area for peak, _ in found] == pytest.approx([Band(0, 3000, 10).area] * 150, rel=0.06)


@pytest.mark.parametrize(
    ("names", "position"),
    [
        (("Citric Acid Monohydrate", "KH2PO4", "methanol"), 1167),
        (("Hydrocortisone", "lactose", "4-Acetylpyridine"), 1644),
    ],
)
def test_areas_from_a_file_do_not_step_where_a_reaction_changes_the_bands_around_them(names, position):
    x, left = np.arange(300, 1900, 1.5), np.exp(-np.arange(300) / 100)
    pure = [read_spectra(real_file(f"library/{name}.csv"))[0] for name in names]
    pure = np.array([np.interp(x, each.x[each.usable], each.y[each.usable]) for each in pure])
    light = np.c_[left, 1 - left, np.ones(300)] @ (10_000 * pure / pure.max(axis=1, keepdims=True))
    light += 1000 + np.outer(left**1.25, 4000 * (1.2 - np.linspace(-0.6, 0.4, x.size) ** 2))
    found = stored([Spectrum(x, y.astype(float)) for y in np.random.default_rng(0).poisson(light)])
    areas = np.array([nearest(peaks, position, 6).area for peaks in found[:100]]) / left[:100]
    assert np.abs(np.diff(np.log(areas))).max() < 0.15


def three_phases(seed):
    """Twelve bands, their amounts at each point of a map on which a tenth glows brightly, and its spectra."""
    rng, x = np.random.default_rng(seed), np.arange(1024.0)
    places = rng.permutation(60 + 78 * np.arange(12) + rng.uniform(-15, 15, 12))
    bands = [Band(place, 10 ** rng.uniform(2.5, 3.8), rng.uniform(3, 16)) for place in places]
    amounts = rng.dirichlet([0.3] * 3, 60)[:, np.arange(12) % 3]
    glow = (
        (np.arange(60) % 10 == 0)[:, None] * 3e4 * np.exp(-(((x - rng.uniform(0, 1024, (60, 1))) / 500) ** 2))
    )
    light = 300 + glow + amounts @ [band.evaluate(x) for band in bands]
    return bands, amounts, [Spectrum(x, y.astype(float)) for y in rng.poisson(light)]


@pytest.mark.parametrize("route", [peaks_of, stored])
@pytest.mark.parametrize("seed", range(4))
def test_fluorescent_spots_spoil_no_area_elsewhere_on_a_map(seed, route):
    bands, amounts, frames = three_phases(seed)
    for k, (peaks, own) in enumerate(zip(route(frames), amounts, strict=True)):
        for band, amount in zip(bands, own, strict=True):
            if k % 10 and amount * band.height > 500:
                peak = nearest(peaks, band.position, band.fwhm / 2)
                assert abs(peak.area - amount * band.area) < 0.1 * peak.area + 4 * peak.area_err
