import zlib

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


def test_what_zlib_compressed_is_still_read():
    folded = np.array([10] + [2] * 63, "<u2")  # 5, and then steps of 1
    blob = b"zu2" + zlib.compress(folded.view(np.uint8).reshape(-1, 2).T.tobytes())
    assert blobs.unpack(blob).tolist() == list(range(5, 69))
    assert blobs.unpack_flags(zlib.compress(b"\0\4")).tolist() == [0, 4]
    assert blobs.unpack_text(zlib.compress("µ".encode())) == "µ"
