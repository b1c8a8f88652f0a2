import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ramand.analysis.cleaning.averaging import average
from ramand.analysis.cleaning.stream import Cleaner
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from support.exposures import PIXELS, TEN_BANDS, band, exposure, flagged, line

HOT = [1, 200, 565, 800]


@pytest.mark.parametrize("count", [1, 5])
def test_only_bands_are_left(count):
    rng = np.random.default_rng(0)
    lit = TEN_BANDS.copy()
    lit[HOT] += 3000
    cleaner = Cleaner()
    for start in range(0, 100, count):
        rays = [(rng.integers(1020), rng.uniform(1500, 6000, rng.integers(1, 4))) for _ in range(count)]
        mean = cleaner.clean(
            [exposure(rng, lit, [ray] * ((start + n) % 3 == 0)) for n, ray in enumerate(rays)]
        )
        errors = ((mean.y - TEN_BANDS) / mean.sigma)[mean.usable]
        assert set(HOT) <= flagged(mean, PointFlag.BAD_PIXEL)
        assert np.count_nonzero(~mean.usable) <= 9
        assert np.abs(errors).max() < 5.5
        assert errors.std() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("new", "doubted_runs"), [(band(510, 4, 5000), 0), (line(510, 1.5, 5000), 1)])
def test_a_peak_that_appears_and_stays_is_kept(new, doubted_runs):
    rng, cleaner = np.random.default_rng(0), Cleaner()
    means = [cleaner.clean([exposure(rng, TEN_BANDS + new * (n >= 10))]) for n in range(20)]
    assert not any(mean.flags.any() for mean in means[10 + doubted_runs :])


def test_the_flank_of_a_drifting_band_is_no_ray():
    rng, cleaner = np.random.default_rng(0), Cleaner()
    centres = 500 + 0.1 * (np.arange(1500) % 10)  # the rows of a map
    means = [cleaner.clean([exposure(rng, 200 + band(centre, 5, 2000))]) for centre in centres]
    assert not any(flagged(mean, PointFlag.SPIKE) for mean in means)


def test_the_errors_follow_a_change_of_exposure():
    rng, cleaner = np.random.default_rng(0), Cleaner()
    for scale in [10] * 20 + [0.2] * 5:
        mean = cleaner.clean([exposure(rng, TEN_BANDS * scale)])
    assert np.median(mean.sigma / np.sqrt(TEN_BANDS * 0.2)) == pytest.approx(1, abs=0.15)


def test_a_new_axis_starts_afresh():
    rng, cleaner = np.random.default_rng(0), Cleaner()
    for _ in range(5):
        cleaner.clean([exposure(rng, TEN_BANDS, [(200, [3000])])])
    run = exposure(rng, TEN_BANDS)
    assert not cleaner.clean([run.replace(x=run.x + 1)]).flags.any()


def test_the_choices_of_pixels_and_steps():
    lit = TEN_BANDS.copy()
    lit[[200, 800]] += 3000
    lit[30] = 0

    def flags_with(**choices):
        rng, cleaner = np.random.default_rng(0), Cleaner(**choices)
        runs = [exposure(rng, lit, [(410, [3000] * 4)] * (n == 4)) for n in range(5)]
        means = [cleaner.clean([run.replace(x=-run.x)]) for run in runs]
        assert set(np.flatnonzero(means[0].flags)) == flagged(means[-1], PointFlag.BAD_PIXEL)
        return flagged(means[-1], PointFlag.BAD_PIXEL), flagged(means[-1], PointFlag.SPIKE)

    ray = {410, 411, 412, 413}
    assert flags_with() == ({30, 200, 800}, ray)
    assert flags_with(ignore=[200], force=[7]) == ({7, 30, 800}, ray)
    assert flags_with(hot_pixels=False, force=[7]) == ({7}, ray)
    assert flags_with(cosmic_rays=False) == ({30, 200, 800}, set())
    with pytest.raises(InputError, match="forced pixels must be whole numbers from 0 to 1023"):
        flags_with(force=[1024])


@pytest.mark.parametrize("count", [1, 2, 4])
@pytest.mark.parametrize("points", [4, 20, 100])
@pytest.mark.parametrize("floor", [0.3, 200])
def test_sweeps_keep_their_one_point_lines(count, points, floor):
    rng, cleaner = np.random.default_rng(0), Cleaner(hot_pixels=False)
    x = np.concatenate((np.arange(points) * 2.0, 1000 + np.arange(points) * 0.25))
    rate = floor + line(4, 2, 20000, x) + line(1000.4, 0.4, 3000, x)
    for _ in range(40 // count):
        counts = rng.poisson(rate * rng.normal(1, 0.03, (count, 1)))
        sweeps = [Spectrum(x, y, np.sqrt(y)) for y in counts]
        for mean in (cleaner.clean(sweeps), average(sweeps)):
            assert not mean.flags.any()
            assert mean.y == pytest.approx(counts.mean(axis=0))
            assert mean.sigma == pytest.approx(np.sqrt(counts.sum(axis=0)) / count)


@given(
    arrays(
        float,
        st.tuples(st.just(4), st.integers(1, 150)),
        elements=st.floats(-1e6, 1e6, width=32) | st.just(np.nan),
    ),
    st.sampled_from([1, 2, 4]),
)
def test_any_values_give_a_spectrum_and_no_error_of_zero(rows, count):
    runs, cleaner = [Spectrum(np.arange(row.size), row) for row in rows], Cleaner()
    for start in range(0, 4, count):
        assert not (cleaner.clean(runs[start : start + count]).sigma <= 0).any()


@pytest.mark.parametrize("may_repeat", [True, False])
def test_a_weak_hot_pixel_is_told_from_a_weak_line_after_some_spectra(may_repeat):
    rng, cleaner = np.random.default_rng(0), Cleaner()
    lit = 400 + band(100, 12, 3000) + line(700, 1.4, 160)
    lit[500] += 160
    means = [cleaner.clean([exposure(rng, lit)], may_repeat=may_repeat) for _ in range(80)]
    assert all(mean.usable[700] for mean in means)
    assert all(flagged(mean, PointFlag.BAD_PIXEL) == {500} for mean in means[17:])


@pytest.mark.parametrize("bands_follow", [False, True])
@pytest.mark.parametrize("brightness", ["spots", "random"])
def test_each_point_of_a_map_has_its_own_noise(brightness, bands_follow):
    rng, cleaner = np.random.default_rng(0), Cleaner()
    factors = np.where(rng.random(80) < 0.1, 100, 1) if brightness == "spots" else 100 ** rng.random(80)
    for k, factor in enumerate(factors):
        light = 100 * factor * (1 + np.sin(PIXELS / 300) / 2) + TEN_BANDS / 20 * factor**bands_follow
        clean = cleaner.clean([Spectrum(PIXELS, rng.poisson(light) + 600.0)], may_repeat=False)
        assert not k or np.median(clean.sigma / np.sqrt(light)) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("count", [1, 2, 4])
def test_narrow_lines_that_flicker_each_in_its_own_way_are_no_rays(count):
    rng, cleaner = np.random.default_rng(0), Cleaner()
    places = 110.3 + 100.1 * np.arange(8)
    lines = np.array(
        [line(place, fwhm, 2000) for place, fwhm in zip(places, np.linspace(1.3, 2.7, 8), strict=True)]
    )
    for _ in range(60):
        runs = [exposure(rng, TEN_BANDS + rng.uniform(0.3, 1.7, 8) @ lines) for _ in range(count)]
        flags = cleaner.clean(runs).flags[places.round().astype(int)]
        assert not (flags & (PointFlag.SPIKE | PointFlag.RUN_REJECTED)).any()


def test_a_sigma_from_unlike_neighbours_has_the_shot_noise_of_a_band_or_is_only_an_estimate():
    rng, cleaner = np.random.default_rng(0), Cleaner()
    bands = np.array([band(60.3 + 78 * k, 4 + k, 10 ** rng.uniform(2.5, 3.8)) for k in range(12)])
    for _ in range(200):
        light = 300 + rng.dirichlet([0.3] * 3)[np.arange(12) % 3] @ bands
        clean = cleaner.clean([Spectrum(PIXELS, rng.poisson(light).astype(float))], may_repeat=False)
        assert clean.given_sigma is None or clean.sigma[light.argmax()] > 0.4 * np.sqrt(light.max())
