import bz2
import contextlib
import gzip
import lzma
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramand.analysis.core.errors import InputError
from ramand.analysis.formats.readers.read import MAX_BYTES, read_spectra
from support.files import lines

X = 100.25 + 1.5 * np.arange(80)
Y = np.random.default_rng(1).normal(2000, 900, (3, 80)).round(2)


def columns(*values, separator="\t"):
    return lines(zip(*values, strict=True), separator)


def long_form(*keys):
    return "".join(columns(*([key + frame] * 80 for key in keys), X, Y[frame]) for frame in range(3))


@settings(max_examples=150)
@given(
    seed=st.integers(0, 1000),
    points=st.integers(3, 40),
    frames=st.integers(1, 5),
    step=st.sampled_from([1.25, -1.25, 30]),
    marks=st.sampled_from([*product(["\t", "\t\t", ";", "; ", " ", "   ", "|", ", "], ".,"), ",."]),
    number=st.sampled_from(["{:.2f}", "{:.9E}", "{:g}", '"{:.2f}"']),
    above=st.sampled_from(["", "Sample 5 µm\n\n", "# a = 1\n# b = 2\n", "Date: 1.2.2024\n\n\nDATA\n"]),
    below=st.sampled_from(["", "\n\n", "##END=\n", "\nExposure\t3 s\n"]),
    trailing=st.booleans(),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
)  # fmt: skip
def test_a_table_reads_back_however_it_is_written(
    read, seed, points, frames, step, marks, number, above, below, trailing, line_end, encoding
):
    separator, decimal = marks
    x = 20.5 + step * np.arange(points)
    y = np.random.default_rng(seed).integers(-9999, 9999, (frames, points)) + 0.25
    cells = [[number.format(value).replace(".", decimal) for value in row] for row in zip(x, *y, strict=True)]
    text = above + lines([row + [""] * trailing for row in cells], separator) + below
    spectra = read(text.replace("\n", line_end).encode(encoding))
    assert np.array_equal([s.y for s in spectra], y)
    assert all(np.array_equal(s.x, x) and s.given_sigma is None for s in spectra)


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*'0123.,;-e"# \t\n\n', "NA", "x", "Pixel", "1,2\n", "3\t4.5\n", "err"])))
def test_nonsense_is_refused_or_gives_finite_points(read, pieces):
    with contextlib.suppress(InputError):
        assert all(np.isfinite(s.x).all() and len(s) > 1 for s in read("".join(pieces)))


@given(row=st.integers(0, 79), column=st.integers(0, 1), spoil=st.sampled_from(["{}x", "ca. {}", "{}.1"]))
def test_a_spoilt_cell_is_reported_with_its_line(read, row, column, spoil):
    rows = [[x, y] for x, y in zip(X, Y[0], strict=True)]
    rows[row][column] = spoil.format(rows[row][column])
    with pytest.raises(InputError, match=rf"nameless, line {row + 2}: "):
        read("shift,counts\n" + lines(rows, ","))


@given(st.integers(400, 1200))
def test_a_cut_file_is_refused_or_holds_only_whole_numbers(read, size):
    with contextlib.suppress(InputError):
        (s,) = read(columns(X, [f"{y:.2f}" for y in Y[0]])[:size])
        assert np.array_equal(s.y, Y[0, : len(s)])


SERIES = {
    "columns": columns(X, *Y),
    "numbered columns": "shift\t0\t1\t2\n" + columns(X, *Y),
    "columns numbered behind a blank corner": "\t0\t1\t2\n" + columns(X, *Y),
    "columns named like an axis": "nu\tX1\tX2\tX3\n" + columns(X, *Y),
    "columns numbered from the axis": "0\t1\t2\t3\n" + columns(X, *Y),
    "row numbers": ",nu,a,b,c\n" + columns(range(80), X, *Y, separator=","),
    "a column of remarks": "shift,a,b,c,note\n" + columns(X, *Y, ['"ok, 5"'] * 80, separator=","),
    "an axis for each": columns(X, Y[0], X, Y[1], X, Y[2]),
    "a title of as many words": "Silicon at 785 nm\n" + columns(X, *Y, separator=" "),
    "rows": lines([X, *Y]),
    "rows with places": lines([["", "", *X], *([0, frame, *y] for frame, y in enumerate(Y))]),
    "rows with names": lines([["Raman shift", *X], *([f"run {n}", *y] for n, y in enumerate(Y))], ","),
    "rows with times": lines([["", "", *X], *([f"12:00:0{n}", 1e9 + n, *y] for n, y in enumerate(Y))]),
    "long form": "#X\t\t#Y\t\t#Wave\t\t#Intensity\n" + long_form(0.5, 7),
    "long form without headings": long_form(0.5),
    "long form with names": "".join(columns([f"run {n}"] * 80, X, y) for n, y in enumerate(Y)),
    "stacked": long_form(),
    "processed among others": "Pixel,Wavenumber" + ",Processed,Raw,Dark" * 3 + "\n"
    + columns(range(80), X, *(column for y in Y for column in (y, y + 9, y * 0 + 9)), separator=","),
}  # fmt: skip


@pytest.mark.parametrize("form", SERIES)
def test_series(read, form):
    spectra = read(SERIES[form])
    assert np.array_equal([s.y for s in spectra], Y)
    assert all(np.array_equal(s.x, X) and s.unit == "cm-1" for s in spectra)


@pytest.mark.parametrize(
    ("above", "options"),
    [("# x y error\n", {}), ("shift\tI\tI_err\n", {}), ("# SPEC_XUNIT = shift\n", {}), ("", {"sigma": 2})],
)
def test_an_error_column(read, above, options):
    (s,) = read(above + columns(X, Y[0], np.abs(Y[1])), **options)
    assert np.array_equal([s.y, s.given_sigma], [Y[0], np.abs(Y[1])])


@pytest.mark.parametrize(
    ("above", "separator"),
    [
        ("#\nSAMPLE_NAME = Si\nSPEC_LASER_WL = 514.5\n#\nDATA\n", " "),
        ("SAMPLE_NAME,Si\nSPEC_LASER_WL,514.5\nDATA,\n", ","),
    ],
)
def test_salsa_files(read, above, separator):
    (s,) = read(above + columns(X, Y[0], separator=separator))
    assert (len(s), s.metadata["laser_nm"], s.metadata["header"]["SAMPLE_NAME"]) == (80, 514.5, "Si")


@pytest.mark.parametrize(
    ("above", "x", "unit"),
    [
        ("Wavelength [nm]\tI\n", X, "nm"),
        ("Wavelength (cm⁻¹)\tI\n", X, "cm-1"),
        ("#AxisUnit[1]=nm\n", X, "nm"),
        ("Laser wavelength\t785\n", X, "cm-1"),
        ("Pixel\tI\n", X, "cm-1"),
        ("Pixel\tI\n", np.arange(20, 100), "pixel"),
        ("", np.arange(80), "pixel"),
        ("", np.arange(20, 100), "cm-1"),
    ],
)
def test_unit(read, above, x, unit):
    assert read(above + columns(x, Y[0]))[0].unit == unit
    assert read(above + columns(x, Y[0]), unit="nm")[0].unit == "nm"


def test_frames_keep_one_axis_where_only_some_lack_a_point(read):
    first, second = read("10,1,2\n,3,4\n12,NA,NA\n13,,5\n14,6,7\n")
    np.testing.assert_array_equal([first.x, first.y, second.y], [[10, 13, 14], [1, np.nan, 6], [2, 5, 7]])


def test_overlapping_windows_stay_one_spectrum(read):
    x = np.concatenate([X[:45], X[35:70]])
    assert np.array_equal([s.x for s in read(columns(x, Y[0]))], [x])


def test_bare_counts_are_on_pixels(read):
    (s,) = read(columns(Y[0]))
    assert (s.unit, s.x[-1], s.y[-1]) == ("pixel", 79, Y[0, -1])


def test_thousands(read):
    assert read("10;1.234,5\n11;999,5\n")[0].y.tolist() == [1234.5, 999.5]
    assert read('10,"1,234.5"\n11,999.5\n')[0].y.tolist() == [1234.5, 999.5]
    assert read("10\t1,234\n11\t999\n", decimal=".")[0].y.tolist() == [1234, 999]
    assert read("10\t1,234\n11\t999\n", decimal=",")[0].y.tolist() == [1.234, 999]


SQUARE = lines([["", *X], *np.c_[X * 2, np.random.default_rng(2).integers(0, 99, (80, 80))]])


def test_layout_settles_a_square_table(read):
    assert np.array_equal(read(SQUARE, layout="rows")[0].x, X)
    assert np.array_equal(read(SQUARE, layout="columns")[0].x, X * 2)


REFUSED = {
    "is empty": " \n",
    "no table": "shift,counts\n",
    "line 1: binary": b"GIF8\x00\x00\x01",
    "cut short$": "##TITLE=a\n##JCAMP-DX=4.24\n##XYDATA=(X++(Y..Y))\n1 2 3\n3 4 5\n",
    "JSON": "[\n[1, 2],\n[3, 4]\n]",
    "line 1: a spectrum needs at least two": "1.5,2\n",
    "line 1: '1,234' may hold decimals or thousands": "10\t1,234\n11\t999\n",
    "line 2: commas both": "100,50,7,25\n101,05,8,75\n",
    "line 2: twice as many cells": "shift,counts\n100,5,7,25\n101,5,8,75\n",
    "line 81: .*length is 2 where others have 4": columns(X, *Y) + "300\t5\n",
    "line 81: .*length is 3 where others have 2": columns(X, Y[0]) + "300\t5\t6\n",
    "line 81: 'second' interrupts": columns(X, Y[0]) + "second\n" + columns(X, Y[1]),
    "line 120: the last frame has 40 of 80": columns(X, Y[0]) + columns(X[:40], Y[1, :40]),
    "line 1: the first row and the first column": SQUARE,
    "line 1: the spectra seem to stand in rows": lines(Y),
    "neither rises nor falls": columns(Y[0], X),
    "axis is in 'GHz'": "XAxisUnit = GHz\n" + columns(X, Y[0]),
    "line 3: an error cannot be negative": "x,y,err\n1,2,3\n2,3,-1\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(read, message):
    with pytest.raises(InputError, match=f"nameless.*{message}"):
        read(REFUSED[message])


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="over the limit"):
        read_spectra(tmp_path / "big")


@pytest.mark.parametrize("packer", [gzip, lzma, bz2])
def test_a_packed_file_is_read_whole_or_refused(tmp_path, monkeypatch, packer):
    text, path = b"".join(b"%d\t%d\n" % (100 + k, k * k) for k in range(200)), tmp_path / "packed"
    path.write_bytes(packer.compress(text))
    assert read_spectra(path)[0].y.tolist() == [k * k for k in range(200)]
    path.write_bytes(packer.compress(text)[:-20])
    with pytest.raises(InputError, match="damaged or cut short"):
        read_spectra(path)
    path.write_bytes(packer.compress(text))
    monkeypatch.setattr("ramand.analysis.formats.readers.read.MAX_BYTES", len(text) - 1)
    with pytest.raises(InputError, match="unpacked, it is over the limit"):
        read_spectra(path)


def test_a_missing_value_leaves_frames_below_one_another_on_one_axis(tmp_path):
    cells = [
        f"{frame}\t{500 + k}\t{'NA' if (frame, k) == (1, 7) else k % 5}"
        for frame in range(3)
        for k in range(40)
    ]
    (tmp_path / "map.txt").write_text("\n".join(cells) + "\n")
    frames = read_spectra(tmp_path / "map.txt")
    assert [frame.x.tolist() for frame in frames] == [list(range(500, 540))] * 3
    assert [np.flatnonzero(np.isnan(frame.y)).tolist() for frame in frames] == [[], [7], []]
