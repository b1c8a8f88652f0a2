import csv
import json
import sys
import tracemalloc

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramand.analysis import InputError, Spectrum, read_spectra, write_spectra
from support.data import real_file

ENDINGS = ("csv", "tsv", "json", "jdx", "nxs")
FINITE = st.floats(allow_nan=False, allow_infinity=False)
TEXT = st.text() | st.sampled_from(["=1+1", "a$$b", "##END=", ' "a,\r\n;\t', "\ufeff\x00 " * 40, "NaN"])
VALUES = st.recursive(st.none() | st.booleans() | st.integers() | FINITE | TEXT, st.lists, max_leaves=4)


@st.composite
def spectra(draw):
    size = draw(st.integers(1, 5))

    def column(values):
        return st.lists(values, min_size=size, max_size=size)

    unknown = st.just(np.nan)
    return Spectrum(
        draw(column(FINITE)),
        [draw(FINITE), *draw(column(FINITE | unknown))[1:]],
        draw(st.none() | column(st.floats(0, 1e300) | unknown)),
        draw(st.sampled_from(["cm-1", "nm", "pixel"])),
        flags=draw(column(st.integers(0, 255))),
        metadata=draw(
            st.dictionaries(st.sampled_from(["sample", "time", "recipe"]) | TEXT, VALUES, max_size=3)
        ),
    )


def series(count, points=40):
    x = np.linspace(100, 900, points)
    for k in range(count):
        metadata = {"sample": "=Si µ", "seq": k, "laser_nm": 532.1}
        yield Spectrum(x, x / 7 + k, np.sqrt(x), flags=np.arange(points) % 3, metadata=metadata)


def assert_same(found, written):
    assert len(found) == len(written)
    for one, other in zip(found, written, strict=True):
        for name in ("x", "y", "given_sigma", "flags"):
            np.testing.assert_array_equal(getattr(one, name), getattr(other, name), strict=True)
        assert (one.unit, one.metadata) == (other.unit, other.metadata)


@pytest.mark.parametrize("ending", ENDINGS)
@settings(max_examples=15, deadline=None)
@given(written=st.lists(spectra(), min_size=1, max_size=3), repeats=st.integers(1, 2))
def test_an_export_reads_back_equal(tmp_path_factory, ending, written, repeats):
    path = tmp_path_factory.getbasetemp() / f"export.{ending}"
    write_spectra(path, iter(written * repeats))
    assert_same(read_spectra(path), written * repeats)


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_long_series_is_written_in_constant_memory(tmp_path, ending):
    path, peaks = tmp_path / f"a.{ending}", []
    for count in (520, 1040):
        tracemalloc.start()
        write_spectra(path, series(count, points=4))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0] + 50_000
    assert [each.metadata["seq"] for each in read_spectra(path)] == list(range(1040))


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_failure_leaves_the_earlier_file(tmp_path, ending):
    path = tmp_path / f"a.{ending}"
    path.write_bytes(b"earlier")
    with pytest.raises(InputError, match="metadata"):
        write_spectra(path, [*series(3), Spectrum([1], [2], metadata={"a": object()})])
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"earlier")


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("share", [0.3, 0.6, 0.99])
def test_an_export_cut_short_is_refused(tmp_path, ending, share):
    path = tmp_path / f"a.{ending}"
    write_spectra(path, series(2))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"cut short|damaged"):
        read_spectra(path)


@pytest.mark.parametrize(
    ("name", "count", "cause"),
    [("a.doc", 1, "end its name"), ("no/a.csv", 1, "cannot write"), ("a.csv", 0, "no spectra")],
)
def test_what_cannot_be_written_is_named(tmp_path, name, count, cause):
    with pytest.raises(InputError, match=cause):
        write_spectra(tmp_path / name, series(count))


def test_a_table_holds_no_formula_and_survives_a_german_spreadsheet(tmp_path):
    path = tmp_path / "a.csv"
    write_spectra(path, series(2))
    rows = list(csv.reader(path.read_text("utf-8").splitlines()))
    assert rows[1][rows[0].index("sample")] == "'=Si µ"
    with path.open("w", encoding="utf-16", newline="") as file:
        csv.writer(file, delimiter=";").writerows(
            [c.replace(".", ",") for c in row[:3]] + row[3:] for row in rows
        )
    assert_same(read_spectra(path), list(series(2)))


def test_json_is_strict_and_jcamp_keeps_to_80_columns(tmp_path):
    spectrum = Spectrum(
        [1, 2], [1 / 3, np.inf], 1e-7 / 3, metadata={"a": np.float32("nan"), "sample": "é" * 99}
    )
    write_spectra(tmp_path / "a.json", [spectrum])
    (frame,) = json.loads((tmp_path / "a.json").read_bytes(), parse_constant=pytest.fail)["spectra"]
    assert (frame["y"], frame["metadata"]["a"]) == ([1 / 3, None], None)
    write_spectra(tmp_path / "a.jdx", [spectrum])
    assert max(map(len, (tmp_path / "a.jdx").read_text("ascii").splitlines())) <= 80


def test_nexus_leads_to_its_data_and_is_read_without_our_additions(tmp_path):
    path, written = tmp_path / "a.nxs", list(series(3))
    write_spectra(path, written)
    with h5py.File(path, "r+") as file:
        entry = file[file.attrs["default"]]
        data = entry[entry.attrs["default"]]
        assert (entry["definition"][()], data[data.attrs["signal"]].shape) == (b"NXraman", (3, 40))
        del entry["ramand"]
    found = read_spectra(path)[2]
    assert (found.unit, found.metadata["laser_nm"]) == ("cm-1", 532.1)
    np.testing.assert_array_equal([found.y, found.sigma], [written[2].y, written[2].sigma])


def test_nexus_without_h5py_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"\.\[nexus\]"):
        write_spectra(tmp_path / "a.nxs", series(1))


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("name", ["standards/ethanol_wasatch785.csv", "standards/sulfur_renishaw532.spc"])
def test_a_vendors_file_is_exported_with_its_header(tmp_path, name, ending):
    written = read_spectra(real_file(name))
    write_spectra(tmp_path / f"a.{ending}", written)
    assert_same(read_spectra(tmp_path / f"a.{ending}"), written)


def test_a_table_may_get_a_title_and_other_columns(tmp_path):
    path = tmp_path / "a.csv"
    write_spectra(path, series(2))
    heading, *rows = csv.reader(path.read_text("utf-8").splitlines())
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("Silicon, second try\n\n")
        csv.writer(file).writerows(["note", *row[::-1]] for row in [[*map(str.title, heading)], *rows])
    assert_same(read_spectra(path), list(series(2)))
