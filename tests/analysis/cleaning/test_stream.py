import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ramand.analysis import read_spectra
from ramand.analysis.cleaning.stream import Cleaner
from ramand.analysis.spectrum import PointFlag, Spectrum
from support.data import real_file
from support.exposures import TEN_BANDS, band, exposure, flagged, line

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
        errors = ((mean.y - TEN_BANDS) / mean.given_sigma)[mean.usable]
        assert set(HOT) <= flagged(mean, PointFlag.BAD_PIXEL)
        assert np.count_nonzero(~mean.usable) <= 9
        assert np.abs(errors).max() < 5.5
        assert errors.std() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("new", "doubted_runs"), [(band(510, 4, 5000), 0), (line(510, 1.5, 5000), 1)])
def test_a_peak_that_appears_and_stays_is_kept(new, doubted_runs):
    rng, cleaner = np.random.default_rng(0), Cleaner()
    means = [cleaner.clean([exposure(rng, TEN_BANDS + new * (n >= 10))]) for n in range(20)]
    assert not any(mean.flags.any() for mean in means[10 + doubted_runs :])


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


def test_a_clean_real_series_stays_as_it_is():
    runs, cleaner = read_spectra(real_file("series/silicon_100frames_witec.txt")), Cleaner()
    for start in range(0, 100, 10):
        block = runs[start : start + 10]
        assert cleaner.clean(block).y == pytest.approx(np.mean([run.y for run in block], axis=0))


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
