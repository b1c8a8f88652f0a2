"""Spectra as one matrix, and what is said of files that cannot be read back."""

import csv

import numpy as np
import openpyxl
import pandas
import pytest

from ramand.analysis import (
    InputError,
    PeakGuess,
    Spectrum,
    fit,
    read_spectra,
    write_curves,
    write_fit_log,
    write_spectra,
)
from ramand.analysis.formats.readers import read, recording
from ramand.analysis.formats.readers.tables import locate, workbook
from ramand.daemon.core import output_kinds
from support.daemon import write_runs

X = np.linspace(-50.25, 900, 40)


def series():
    for k in range(3):
        conditions = {"T (K)": 80.5 - 50 * k, "batch": ["007", "=A1", '試料 "b", c'][k], "unit": "g"}
        facts = {
            "seq": k,
            "time": f"2026-03-02T18:0{k}:00.250000+00:00",
            "sample": "-Si µ",
            "laser_nm": 532.1,
        }
        y = np.where(np.arange(X.size) == 5, np.nan, 1e4 * np.sin(X + k))
        yield Spectrum(X, y, 1, "nm", metadata=facts | {"conditions": conditions})


def assert_is_the_series(spectra):
    for back, given in zip(spectra, series(), strict=True):
        np.testing.assert_allclose([back.x, back.y], [given.x, given.y], rtol=5e-7)
        assert (back.unit, back.metadata) == (given.unit, given.metadata)


@pytest.mark.parametrize("ending", ["csv", "tsv", "xlsx"])
def test_a_matrix_reads_back_and_is_known_as_an_export(tmp_path, ending):
    write_spectra(path := tmp_path / f"a.{ending}", series(), matrix=True)
    assert_is_the_series(read_spectra(path))
    assert output_kinds.SPECTRA.is_earlier(path) and not output_kinds.TABLE.is_earlier(path)


def test_pandas_reads_it_and_a_german_spreadsheet_may_save_it_again(tmp_path):
    write_spectra(path := tmp_path / "a.csv", series(), matrix=True)
    np.testing.assert_allclose(
        pandas.read_csv(path).iloc[:, -X.size :], [each.y for each in series()], rtol=5e-7
    )
    rows = list(csv.reader(path.read_text("utf-8-sig").splitlines()))
    rows = [[cell if ":" in cell else cell.replace(".", ",") for cell in row] for row in rows]
    with path.open("w", encoding="utf-16", newline="") as file:
        csv.writer(file, delimiter=";").writerows([["my spectra"], *rows, []])
    assert_is_the_series(read_spectra(path))


def test_columns_may_be_added_and_removed_but_each_needs_its_heading(tmp_path):
    write_spectra(path := tmp_path / "a.csv", series(), matrix=True)
    frame = pandas.read_csv(path).drop(columns=["seq", "time"])
    frame.insert(1, "pH", [7, 6.5, 6])
    frame.to_csv(path)
    last = read_spectra(path)[-1]
    assert (last.unit, last.metadata["sample"], last.metadata["conditions"]["pH"]) == ("nm", "-Si µ", 6)
    frame.rename(columns={"900.0": ""}).to_csv(path)
    with pytest.raises(InputError, match="line 2: there are values in a column that has no heading"):
        read_spectra(path)


@pytest.mark.parametrize(
    ("headings", "cause"),
    [("seq,unit,#REF!,601,602", "#REF!"), ("instrument,seq,measurement,sample,unit,2D/G", "holds results")],
)
def test_neither_a_damaged_matrix_nor_a_table_passes_for_something_else(tmp_path, headings, cause):
    (tmp_path / "a.csv").write_text(f"{headings}\n1,cm-1,5,6,7\n2,cm-1,5,7,8\n")
    with pytest.raises(InputError, match=cause):
        read_spectra(tmp_path / "a.csv")


def test_a_workbook_that_was_worked_on_is_no_longer_an_earlier_export(tmp_path):
    write_spectra(path := tmp_path / "a.xlsx", series())
    book = openpyxl.load_workbook(path)
    book.properties.lastModifiedBy = "a spreadsheet"
    book.save(path)
    assert_is_the_series(read_spectra(path))
    assert not output_kinds.SPECTRA.is_earlier(path)


def test_another_axis_is_interpolated_with_a_warning_and_another_unit_refused(tmp_path, caplog):
    write_spectra(path := tmp_path / "a.csv", [Spectrum(X, 2 * X), Spectrum(X + 30, 2 * X + 60)], matrix=True)
    assert "1 spectra had another axis" in caplog.text
    np.testing.assert_allclose(read_spectra(path)[1].y, [np.nan, np.nan, *(2 * X[2:])], rtol=1e-6)
    with pytest.raises(InputError, match="spectrum 2 cannot share a matrix"):
        write_spectra(path, [Spectrum(X, X), Spectrum(X, X, unit="nm")], matrix=True)
    with pytest.raises(InputError, match="cannot write a matrix"):
        write_spectra(tmp_path / "a.json", series(), matrix=True)


@pytest.mark.parametrize(
    ("ending", "module", "limit", "value"),
    [
        ("csv", read, "MAX_BYTES", 1000),
        ("json", recording, "MAX_FRAMES", 2),
        ("nxs", recording, "MAX_POINTS", 100),
        ("jdx", locate, "MAX_LINES", 100),
        ("xlsx", workbook, "MAX_CELLS", 100),
        ("xlsx", workbook, "MAX_UNPACKED_BYTES", 1000),
    ],
)
def test_a_file_that_is_too_large_to_read_is_written_with_a_warning(
    tmp_path, monkeypatch, caplog, ending, module, limit, value
):
    write_spectra(tmp_path / f"small.{ending}", series())
    assert not caplog.text
    monkeypatch.setattr(module, limit, value)
    write_spectra(path := tmp_path / f"large.{ending}", series())
    assert path.exists() and f"over {value:,} " in caplog.text and "cannot read it back" in caplog.text


def test_curves_read_back_as_the_spectrum_and_a_log_is_refused(tmp_path):
    write_runs(tmp_path / "runs.tsv", 1)
    (spectrum,) = read_spectra(tmp_path / "runs.tsv")
    result = fit(spectrum, [PeakGuess("lorentzian", 600), PeakGuess("lorentzian", 1000)])
    write_curves(spectrum, result, tmp_path / "curves.csv")
    (back,) = read_spectra(tmp_path / "curves.csv")
    np.testing.assert_allclose([back.y, back.given_sigma], [spectrum.y, spectrum.sigma])
    write_fit_log(tmp_path / "log.txt", {"runs": result})
    with pytest.raises(InputError, match="results of ramand's and no spectra"):
        read_spectra(tmp_path / "log.txt")
