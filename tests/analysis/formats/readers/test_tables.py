"""Layouts of text that could be misread without a word."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.files import lines

RNG = np.random.default_rng(3)
X = (400 + 2.4 * np.arange(100) - 0.002 * np.arange(100) ** 2).round(3)
BAND = 5000 / (1 + ((X - 520) / 4) ** 2)
RAW, BACKGROUND, PROCESSED = RNG.poisson([BAND + 900, 0 * BAND + 900, BAND + 5])


def table(headings, *columns, separator=","):
    length = max(map(len, columns))
    rows = zip(*([*column, *[""] * (length - len(column))] for column in columns), strict=True)
    return lines([headings.split(",")] * bool(headings) + list(rows), separator)


@pytest.mark.parametrize(
    "headings",
    [
        "Raw_Data,Background_Data,Processed_Data",
        "RawSpectrum,DarkSpectrum,CorrectedSpectrum",
        "RAW COUNTS,BKG,NET COUNTS",
        "rawdata,backgrounddata,processeddata",
        "Intensity (raw),Intensity (background),Intensity (processed)",
        "Unprocessed [a.u.],Baseline [a.u.],Baseline-corrected [a.u.]",
        "Si raw,Si background,Si background subtracted",
        "Raw,Dark,Raw - Dark",
        "Raw,Reference,Intensity",
        "y_raw,y_bg,y_corr",
        "Rohdaten,Untergrund,Korrigiert",
    ],
)
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0)])
def test_only_the_processed_column_is_a_frame(read, headings, order):
    names, columns = headings.split(","), (RAW, BACKGROUND, PROCESSED)
    (spectrum,) = read(
        table(",".join(["shift", *(names[k] for k in order)]), X, *(columns[k] for k in order))
    )
    assert np.array_equal(spectrum.y, PROCESSED)


@pytest.mark.parametrize("headings", ["", "shift,A,B,C"])
def test_the_difference_of_the_other_two_is_processed_whatever_its_name(read, headings):
    for columns in (RAW, BACKGROUND, RAW - BACKGROUND), (RAW - BACKGROUND, RAW, BACKGROUND):
        assert np.array_equal([s.y for s in read(table(headings, X, *columns))], [RAW - BACKGROUND])


def test_a_background_is_not_a_repeat_of_the_sample(read):
    assert np.array_equal([s.y for s in read(table("shift,Si,Background", X, RAW, BACKGROUND))], [RAW])


@pytest.mark.parametrize("headings", ["raw milk,dark chocolate,processed cheese", "wafer,Reference,chip"])
def test_samples_that_are_named_like_roles_stay(read, headings):
    assert len(read(table(f"shift,{headings}", X, RAW, BACKGROUND, PROCESSED))) == 3


@given(
    headings=st.sampled_from(
        ["", "a,b,c,d", "Wavenumber wafer,Wafer,Wavenumber,Calcite", "cm-1,Si,x 2,I", "Si,,chip,"]
    ),
    start=st.sampled_from([-50, 400, 400.7, 2800]),
    step=st.sampled_from([0.5, 2.4, -3]),
    points=st.integers(12, 160),
    separator=st.sampled_from(",;\t"),
)
def test_spectra_side_by_side_keep_their_own_axes(read, headings, start, step, points, separator):
    x, y = (start + step * np.arange(points)).round(2), np.random.default_rng(points).poisson(300, points)
    first, second = read(table(headings, X, RAW, x, y, separator=separator))
    assert np.array_equal([first.x, first.y], [X, RAW]) and np.array_equal([second.x, second.y], [x, y])


def test_each_may_bring_errors_and_stand_behind_a_blank_column(read):
    text = table("a,I,error,,b,I,error", X, RAW, RAW**0.5, [], X[:60] + 900, PROCESSED[:60], np.ones(60))
    assert [(s.x[0], len(s), s.given_sigma[0]) for s in read(text)] == [
        (400, 100, RAW[0] ** 0.5),
        (1300, 60, 1),
    ]
    assert read(text, y=5)[0].x[0] == 1300


def test_a_fitted_baseline_is_no_second_axis(read):
    (spectrum,) = read(table("shift,raw,baseline,corrected", X, RAW, 900 + X / 2, PROCESSED))
    assert np.array_equal([spectrum.x, spectrum.y], [X, PROCESSED])


@pytest.mark.parametrize("row", ["{t}\t{x}\tNA", "{t}\t{x}\t", "{t}\tNaN\t5", ""])
@pytest.mark.parametrize("gap", [(0, 0), (1, 99), (2, 40)])
def test_a_missing_value_leaves_stacked_frames_on_one_axis(read, row, gap):
    rows = [
        (row if (frame, k) == gap else "{t}\t{x}\t{y}").format(t=5 * frame, x=x, y=y)
        for frame in range(3)
        for k, (x, y) in enumerate(zip(X, RAW, strict=True))
    ]
    frames = read("\n".join(rows) + "\n")
    assert np.array_equal([frame.x for frame in frames], [X] * 3)
    assert np.argwhere(np.isnan([frame.y for frame in frames])).tolist() == [list(gap)]


@pytest.mark.parametrize("above", ["", "#Laser=\t532.1\n"])
@pytest.mark.parametrize("first_s", [0, 10.3])
@pytest.mark.parametrize(("frames", "points"), [(3, 100), (80, 100), (300, 100), (300, 55)])
def test_a_time_series_behind_a_blank_corner(read, above, first_s, frames, points):
    times = (first_s + np.r_[0, np.cumsum(RNG.uniform(10, 10.2, frames - 1))]).round(2)
    counts = RNG.poisson(BAND[:points] + 900, (frames, points))
    spectra = read(above + lines([["", *X[:points]], *np.c_[times, counts]]))
    assert np.array_equal([s.y for s in spectra], counts) and np.array_equal(spectra[0].x, X[:points])
    assert [s.metadata["conditions"] for s in spectra] == [{"elapsed_s": time} for time in times]


def test_the_same_series_turned_round(read):
    times, counts = 10.5 * np.arange(80), RNG.poisson(BAND + 900, (80, 100))
    spectra = read(lines([["", *times], *np.c_[X, counts.T]]))
    assert np.array_equal([s.y for s in spectra], counts)
    assert spectra[2].metadata["conditions"] == {"elapsed_s": 21}


NM = np.linspace(540, 600, 100)


@pytest.mark.parametrize(
    ("above", "x", "unit", "expected"),
    [
        ("Energy (eV)\tI\n", 1239.841984 / NM, "nm", NM),
        ("XAxisUnit = meV\n", 1239841.984 / NM, "nm", NM),
        ("XAxisUnit = rel. meV\n", X / 8.065544, "cm-1", X),
        ("Raman shift (eV)\tI\n", X / 8065.544, "cm-1", X),
        ("Absolute wavenumber\tI\n", 1e7 / NM, "nm", NM),
        ("#Laser=532\n#AxisUnit[1]=1/cm abs\n", 1e7 / NM, "cm-1", 1e7 / 532 - 1e7 / NM),
    ],
)
def test_energies_and_absolute_wavenumbers_are_converted(read, above, x, unit, expected):
    (spectrum,) = read(above + table("", x, RAW, separator="\t"))
    assert (spectrum.unit, spectrum.metadata["unit_guessed"]) == (unit, False)
    assert spectrum.x == pytest.approx(expected) and "warnings" not in spectrum.metadata


def test_an_axis_that_only_looks_absolute_is_kept_with_a_warning(read):
    text = table("Wavenumber,I", 1e7 / NM, RAW)
    (spectrum,) = read(text)
    assert np.array_equal(spectrum.x, 1e7 / NM) and spectrum.metadata["unit_guessed"]
    assert "looks like absolute wavenumbers" in spectrum.metadata["warnings"][0]
    assert "warnings" not in read(text, unit="cm-1")[0].metadata


def test_an_axis_that_has_lost_its_signal_is_no_spectrum(read):
    assert np.array_equal([s.y for s in read(table("", X[:50], RAW[:50], X + 900))], [RAW[:50]])
