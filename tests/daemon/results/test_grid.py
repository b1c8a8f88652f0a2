"""Places as real stages report them."""

import itertools

import numpy as np
import pytest

from ramand.daemon.results.maps import lay_out
from ramand.daemon.results.readings import Reading
from support.experiments import serpentine


def laid_out(places):
    conditions = (
        dict(zip(("x_um", "y_um", "z_um"), place, strict=False)) for place in np.array(places, float)
    )
    return lay_out([Reading(k, k, 0.1, each, "cm-1", "", k, k) for k, each in enumerate(conditions, 1)])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("encoder_um", [1e-9, 0.02])
@pytest.mark.parametrize("steps", [(1, 1), (10, -0.5), (-0.5, 10), (100, 100)])
@pytest.mark.parametrize("shape", [(2, 2), (5, 7), (30, 30)])
def test_a_jittering_serpentine_gives_its_grid(shape, steps, encoder_um, seed):
    xs, ys = (4000 + step * np.arange(count) for step, count in zip(steps, shape, strict=True))
    true = np.array([(x, y, 12) for x, y in serpentine(xs, ys)])
    jitter = np.random.default_rng(seed).normal(0, 0.02, true.shape)
    found = laid_out(true + (jitter / encoder_um).round() * encoder_um)
    assert found.values.shape == shape[::-1]
    assert found.fixed == {"z_um": pytest.approx(12, abs=0.05)}
    np.testing.assert_allclose(
        true[found.seqs - 1, :2].T, np.meshgrid(np.sort(xs), np.sort(ys), indexing="ij")
    )


@pytest.mark.parametrize(
    ("count", "shape"), [(1, (1,)), (2, (2,)), (10, (10,)), (11, (2, 10)), (25, (3, 10))]
)
def test_an_unfinished_map_has_what_was_measured(count, shape):
    found = laid_out(serpentine(range(10), range(10))[:count])
    assert (found.values.shape, np.isfinite(found.values).sum()) == (shape, count)


def test_a_skipped_row_stays_empty():
    found = laid_out(serpentine(range(4), [0, 2, 6, 8]))
    assert found.axes["y_um"].tolist() == [0, 2, 4, 6, 8]
    assert np.isnan(found.values[2]).all()
    assert not found.seqs[2].any()


def test_the_later_of_two_visits_counts():
    line = np.array([(x, 0) for x in [*range(8), *range(8)]], float)
    found = laid_out(line + np.random.default_rng(0).normal(0, 0.02, line.shape))
    assert found.seqs.tolist() == list(range(9, 17))


def test_a_depth_profile_may_be_uneven_and_a_volume_has_three_axes():
    depths = [0, -0.5, -1, -2, -5, -10, -20, -50]
    assert laid_out([(3, 4, z) for z in depths]).axes["z_um"].tolist() == depths[::-1]
    volume = laid_out(list(itertools.product(range(4), range(3), range(2))))
    assert (list(volume.axes), volume.values.shape) == (["z_um", "y_um", "x_um"], (2, 3, 4))


@pytest.mark.parametrize("count", [20, 20_000])
def test_scattered_places_stay_a_list(count):
    places = np.random.default_rng(0).uniform(0, 100, (count, 2))
    found = laid_out(places)
    assert (found.is_grid, found.values.shape) == (False, (count,))
    np.testing.assert_array_equal(found.axes["x_um"], places[found.seqs - 1, 0])
