"""A column's heading is its name, and what other programs state in their own ways."""

import csv
import struct

import numpy as np
import pandas as pd
import pytest

from ramand.analysis import InputError, read_spectra
from ramand.analysis.formats.readers.tables.large import LARGE_BYTES
from support import files
from support.daemon import ramand, strict_json
from support.data import real_file
from support.files import lines, patched

NUMBERS = [0.1, 0.5, 1.0, 2.0]
NAMES = ["wafer 1", "untreated", "treated", "a, b"]
DIALECTS = [{}, {"sep": "\t"}, {"sep": ";", "decimal": ","}, {"quoting": csv.QUOTE_ALL}, {"sep": " "}]


def series(frames=4, points=80):
    x = 480.5 + np.arange(points)
    band = 100 + 900 / (1 + ((x - 518) / 4) ** 2)
    return x, np.random.default_rng(0).normal(band, 3, (frames, points)).round(1)


def assert_read(spectra, x, y, expected):
    assert np.array_equal([s.y for s in spectra], y)
    assert all(np.array_equal(s.x, x) and s.unit == "cm-1" for s in spectra)
    assert pd.DataFrame([s.metadata.get("conditions", {}) for s in spectra]).to_dict("list") == expected
    assert "conditions_guessed" not in spectra[0].metadata


@pytest.mark.parametrize("dialect", DIALECTS, ids=str)
@pytest.mark.parametrize("has_index", [False, True])
@pytest.mark.parametrize("before", [0, 1, 9])
@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"concentration": NUMBERS}, None),
        ({"sample": NAMES}, None),
        ({"sample": NAMES, "class": [0, 1, 0, 1], "id": ["007", "008", "010", "011"]}, None),
        ({"T": NUMBERS, "y": [1, 0, 0, 1], "thickness (nm)": NUMBERS}, None),
        ({"X": NUMBERS, "Y (mm)": [0, 0, 1, 1]}, {"x_um": NUMBERS, "y_um": [0, 0, 1000, 1000]}),
        ({"X": NUMBERS}, {"x_um": NUMBERS}),
        ({"elapsed_s": NAMES}, {"elapsed_s 1": NAMES}),
        ({"Time (min)": NUMBERS, "Frame": [1, 2, 3, 4]}, {"elapsed_s": [6, 30, 60, 120]}),
    ],
    ids=lambda value: ",".join(value or ()),
)
def test_rows_with_headed_columns_before_or_after_them(read, columns, expected, before, has_index, dialect):
    x, y = series()
    margin = pd.DataFrame(columns)
    table = pd.concat([margin.iloc[:, :before], pd.DataFrame(y, columns=x), margin.iloc[:, before:]], axis=1)
    assert_read(read(table.to_csv(index=has_index, **dialect)), x, y, expected or columns)


@pytest.mark.parametrize(("frames", "points"), [(1, 80), (300, 40), (100, 100), (5, 3000), (400, 1200)])
@pytest.mark.parametrize("labels", [False, True])
def test_they_do_at_any_size(read, frames, points, labels):
    x, y = series(frames, points)
    columns = {"x_um": (0.5 * np.arange(frames)).tolist(), "y_um": [7.0] * frames}
    columns |= {"sample": [f"s{k}" for k in range(frames)]} if labels else {}
    text = "# Laser = 532\n" + pd.DataFrame(y, columns=x).assign(**columns).to_csv(index=False)
    assert (len(text) > LARGE_BYTES) == (frames == 400)
    assert_read(read(text), x, y, columns)
    assert_read(read(text.rstrip()), x, y, columns)


def test_a_row_of_means_and_a_stray_separator_change_no_other_row(read):
    x, y = series()
    rows = [["X", "pH", *x], *np.c_[NUMBERS, NUMBERS, y], ["Mean", "all", *y.mean(axis=0)]]
    *others, last = (each.metadata["conditions"] for each in read(lines(rows)))
    assert (others, last) == ([{"x_um": each, "pH": each} for each in NUMBERS], {"pH": "all"})
    text = ",0,1\n" + lines(([k, *point, ""] for k, point in enumerate(np.c_[x, y[0]])), ",")
    assert_read(read(text), x, y[:1], {})


def test_r_writes_no_heading_above_its_names_of_rows(read):
    x, y = series()
    rows = ([f'"{k + 1}"', NUMBERS[k], *each] for k, each in enumerate(y))
    assert_read(read(lines([['"pH"', *(f'"{each}"' for each in x)], *rows], " ")), x, y, {"pH": NUMBERS})


def test_a_damaged_or_cut_row_among_them_is_refused_with_its_line(read):
    x, y = series()
    rows = [["sample", "class", *x], *([f"s{k}", "oil", *each] for k, each in enumerate(y))]
    with pytest.raises(InputError, match="line 5: "):
        read(lines([*rows[:4], rows[4][:50]]))
    with pytest.raises(InputError, match="line 1: "):
        read(lines([["sample", "class", "ca. 480.5", *x[1:]], *rows[1:]]))
    rows[2][30] = "1o3.5"
    with pytest.raises(InputError, match="line 3: "):
        read(lines(rows))


def test_a_corner_names_the_numbers_beside_it_unless_it_names_the_axis(read):
    x, y = series()
    body = lines(np.c_[x, y.T])
    assert_read(read(lines([["concentration", *NUMBERS]]) + body), x, y, {"concentration": NUMBERS})
    assert_read(read(lines([["Time (min)", *NUMBERS]]) + body), x, y, {"elapsed_s": [6, 30, 60, 120]})
    assert_read(read(lines([["Frequency", *NUMBERS]]) + body), x, y, {})
    many, steps = series(20)[1], [k / 4 for k in range(20)]
    assert_read(read(lines([["pH", *steps], *np.c_[x, many.T]])), x, many, {"pH": steps})
    assert read(lines([["Raman shift", *steps], *np.c_[x, many.T]]))[0].metadata["conditions_guessed"]
    for corner, margin in (("Wavelength", NUMBERS), ("Wellenlänge (nm)", "abcd")):
        turned = read(lines([[corner, *x], *([key, *each] for key, each in zip(margin, y, strict=True))]))
        assert (turned[0].unit, corner in turned[0].metadata.get("conditions", {})) == ("nm", False)


@pytest.mark.parametrize("has_index", [False, True])
@pytest.mark.parametrize(
    "order", ["sample pH shift I", "shift I sample pH", "pH shift I sample", "sample shift pH I"]
)
def test_so_it_is_for_frames_one_below_another(read, order, has_index):
    x, y = series()
    columns = {"sample": NAMES, "pH": NUMBERS}
    table = pd.DataFrame({name: np.repeat(values, x.size) for name, values in columns.items()})
    table = table.assign(shift=np.tile(x, len(y)), I=y.ravel())[order.split()]
    assert_read(read(table.to_csv(index=has_index)), x, y, columns)


@pytest.mark.parametrize("frames", [1, 3, 30, 100])
@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize("options", [{}, {"index": False}, {"header": False}], ids=str)
@pytest.mark.parametrize("step", [1, -1])
def test_the_numbers_of_a_data_frames_rows_and_columns_are_no_data(read, frames, is_turned, options, step):
    x, y = (each[..., ::step] for each in series(frames))
    table = pd.DataFrame(np.vstack([x, y]) if is_turned else np.c_[x, y.T])
    assert_read(read(table.to_csv(**options)), x, y, {})


def test_nor_are_they_once_rows_were_taken_out(read):
    x, y = series(1)
    for names in (None, ["nu", "a"]):
        table = pd.DataFrame(np.c_[x, y.T], columns=names)[10:]
        assert_read(read(table.to_csv()), x[10:], y[:, 10:], {})


@pytest.mark.parametrize(
    ("above", "unit"),
    [
        ("#Range (nm)=\t480...560", "nm"),
        ("#Range (nm)=\t400...900", "nm"),
        ("#Range=\tOff\n#Spectro (nm)=\t520,3", "nm"),
        ("#Range (nm)=\t540...547", "cm-1"),  # as it was before the axis was converted
        ("#Spectro (nm)=\t547", "cm-1"),
        ("#Range (nm)=\t480...560\n#AxisUnit[1]=1/cm", "cm-1"),
    ],
)
def test_labspec_states_its_unit_with_its_range(read, above, unit):
    x, (y,) = series(1)
    assert read(f"{above}\n" + lines(np.c_[x, y]))[0].unit == unit


def test_the_further_axes_of_labspec_keep_their_names(read):
    axes = [("XA", "µm", [1, 2, 3]), ("Temp", "K", [80, 90, 100])]
    header = "".join(
        f"#AxisType[{k}]={kind}\n#AxisUnit[{k}]={unit}\n" for k, (kind, unit, _) in enumerate(axes, 2)
    )
    text = header + lines([["", "", *files.X], *np.c_[axes[0][2], axes[1][2], files.Y]])
    for content in (files.labspec(files.Y, axes), text):
        assert read(content)[1].metadata["conditions"] == {"x_um": 2, "Temp (K)": 90}


@pytest.mark.parametrize("size", [0, 20, 5000])
def test_an_spc_log_is_read_whatever_size_it_states_unless_it_breaks_off(read, size):
    data = files.spc()
    content = patched(data, (248, "I", len(data))) + struct.pack("<3I52x", size, 0, 64) + b"Laser=532.1\r\n"
    assert read(content)[0].metadata["laser_nm"] == read(content + b"\0")[0].metadata["laser_nm"] == 532.1
    if size > len(content):
        with pytest.raises(InputError, match="cut short"):
            read(content[:-4])


def case(name):
    return real_file(f"../cases/files/{name}")


def test_real_files_of_labspec_and_eftir():
    (wide,) = read_spectra(case("labspec_range_nm.txt"))
    assert (wide.unit, wide.metadata["laser_nm"], *wide.x[[0, -1]]) == ("nm", 405, 425.071, 624.94)
    places = [each.metadata["conditions"] for each in read_spectra(case("labspec_rotated_map.xml"))]
    assert places == [{"x_um": x, "y_um": y} for y in (-1, 1) for x in (-2, 0, 2)]
    (short,) = read_spectra(case("eftir_short_log.spc"))
    assert (len(short), short.x[0], short.y[0]) == pytest.approx((3839, 399.644, 28821.094), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "frames", "names", "band_cm1"),
    [
        ("pandas_default_headings.csv", 1, set(), 518),
        ("rows_by_concentration.csv", 5, {"concentration"}, 518),
        ("rows_with_label_and_class.csv", 4, {"sample", "class"}, 520),
        ("map_rows_headed_x_y.txt", 15, {"x_um", "y_um"}, 518),
    ],
)
def test_tables_are_fitted_with_no_option(name, frames, names, band_cm1):
    fits = strict_json(ramand("fit", case(name), "--json").stdout)
    assert len(fits) == frames
    for fit in fits:
        held, (peak,) = fit["conditions"], fit["peaks"]
        assert (fit["unit"], held.keys()) == ("cm-1", names)
        true_cm1 = band_cm1 + 0.3 * held.get("x_um", 0) + 0.05 * held.get("y_um", 0)
        assert peak["position"] == pytest.approx(true_cm1, abs=0.1)
