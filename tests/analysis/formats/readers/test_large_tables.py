"""A large table is read in blocks, with the results and the refusals of any other."""

import tracemalloc

import numpy as np
import pytest

from ramand.analysis import InputError, read_spectra
from ramand.analysis.formats.readers.read import read_frames
from ramand.analysis.formats.readers.tables.large import LARGE_BYTES

X = np.linspace(400, 1399, 1000)
Y = np.random.default_rng(0).integers(10**6, 10**7, (1200, X.size)) / 100


@pytest.fixture(scope="module")
def lines():
    heading = "\t".join(["Raman shift (cm-1)", *(f"frame {k}" for k in range(len(Y)))])
    return [heading, *("\t".join(map(str, row)) for row in np.column_stack([X, Y.T]).tolist())]


def written(folder, text):
    assert len(text) > LARGE_BYTES
    (folder / "large.txt").write_bytes(text.encode())
    return folder / "large.txt"


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace(".", ",").replace("\t", ";"),
        lambda text: text + "\n\nEnd of data\n",
    ],
    ids=["windows", "commas", "footer"],
)
def test_it_gives_every_value(tmp_path, lines, change):
    spectra = read_spectra(written(tmp_path, change("\n".join(lines) + "\n")))
    np.testing.assert_array_equal(spectra[-1].x, X)
    np.testing.assert_array_equal([spectrum.y for spectrum in spectra], Y)


@pytest.mark.parametrize("damage", [lambda row: row[:5000], lambda row: row.replace("\t", "\t1.2.", 1)])
def test_a_damaged_row_far_down_is_refused_with_its_line(tmp_path, lines, damage):
    text = "\n".join([*lines[:700], damage(lines[700]), *lines[701:], ""])
    with pytest.raises(InputError, match="line 701"):
        read_spectra(written(tmp_path, text))


def test_its_frames_are_held_only_once(tmp_path, lines):
    file = written(tmp_path, "\n".join(lines) + "\n")
    tracemalloc.start()
    try:
        frames = read_frames(file)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(frames) == len(Y) and peak < 1.6 * Y.nbytes
    np.testing.assert_array_equal([frame.y for frame in frames[-2:]], Y[-2:])
