import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ramand.daemon.store import blobs

ANY_TYPE = st.sampled_from(["u2", "i4", "f4", "f8"]).flatmap(lambda dtype: arrays(dtype, st.integers(1, 300)))


@given(ANY_TYPE)
def test_no_digit_is_lost(values):
    with np.errstate(invalid="ignore"):
        values = values.astype(np.float64)
        np.testing.assert_array_equal(blobs.unpack(blobs.pack_exactly(values)), values)


@given(st.lists(st.floats() | st.integers(-70_000, 70_000) | st.integers(0, 65_535), min_size=1))
def test_mixed_values_are_packed_without_loss(values):
    counts = np.array(values, dtype=float)
    np.testing.assert_array_equal(blobs.unpack(blobs.pack_exactly(counts)), counts)


def test_the_plain_blobs_of_earlier_releases_are_read():
    assert blobs.unpack(b"<u2" + np.arange(100, dtype="<u2").tobytes()).tolist() == list(range(100))


def test_counts_take_little_more_than_their_noise():
    counts = np.random.default_rng(0).normal(30_000 + 10 * np.arange(1024), 20).round()
    assert len(blobs.pack_exactly(counts)) < 1100  # the differences have 6.9 bits of entropy each
