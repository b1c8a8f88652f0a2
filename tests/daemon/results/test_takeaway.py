"""Tables, kinetics and reports of a known reaction, under names that try to be more than text."""

import csv
import re
import shutil
import sqlite3
import zipfile
from contextlib import closing
from datetime import datetime, timedelta
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pytest

from ramand.analysis import InputError, Spectrum, read_spectra, write_spectra
from ramand.analysis.tools.areas import band_integral
from ramand.daemon.results import Results
from support.daemon import Lab, ramand, refusal, strict_json
from support.data import real_file
from support.reactions import CARBONYL, END_RATIO, RATE_PER_H, START, STEP_S, reaction_counts

SAMPLE = '=1+1 <script>alert("試料")</script>'
VALUE, NOTE = "@<b>C=O</b>", '#N/A"><img src=x>'
COUNT = 30


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Measurements 1 and 2 are a chain. The sample was started anew in 3, where its tracks are renumbered."""
    lab = Lab(tmp_path_factory.mktemp("takeaway"))
    fit = [{"range": [at - 40, at + 40], "peaks": [at], "profile": "gaussian"} for at in (920, 2253)]
    for first in range(0, COUNT, 10):
        spectra = []
        for frame in range(first, first + 10):
            conditions = {"note": NOTE, "time": frame}
            facts = {"time": START + timedelta(seconds=frame * STEP_S), "conditions": conditions}
            spectra.append(Spectrum(*reaction_counts(frame, np.random.default_rng(frame)), metadata=facts))
        write_spectra(file := lab.folder / f"{first}.json", spectra)
        derived = {VALUE: CARBONYL, "source": {"kind": "integral", "range": [805, 840]}}
        lab.configure(fit={"regions": fit}, derived=derived)
        ramand("import", file, lab.database, "--series", SAMPLE, "--config", lab.config, "--jobs", 1)
    with closing(sqlite3.connect(lab.database)) as connection, connection:
        connection.execute("UPDATE measurements SET follows_id = NULL WHERE id = 3")
        connection.execute("UPDATE peaks SET track = 9 - track WHERE seq > 20")
        connection.execute("UPDATE peaks SET track = 5 WHERE track = 1 AND seq > 15")
    ramand("edit", lab.database, "--measurement", 3, "--note", NOTE)
    return lab


@pytest.fixture
def results(lab):
    with Results(lab.database) as opened:
        yield opened


def test_a_row_has_all_that_the_views_say_of_its_spectrum(lab, results):
    table = results.table()
    rows = list(table)
    assert [band.name for band in table.bands] == ["920", "2253"]
    assert all(tuple(row) == table.columns for row in rows)
    assert [(row["since_start_s"], row["condition_time"], row["note"], row["source"]) for row in rows] == [
        (k * STEP_S, k, NOTE, f"{k // 10 * 10}.json") for k in range(COUNT)
    ]
    peaks = lab.rows("SELECT * FROM peak_results")
    assert len(peaks) == 2 * COUNT
    for peak in peaks:
        row, band = rows[peak["seq"] - 1], round(peak["position"])
        for name in ("position", "height", "fwhm", "area"):
            assert (row[f"{name}_{band}"], row[f"{name}_{band}_err"]) == (peak[name], peak[f"{name}_err"])
        assert row[f"track_{band}"] == peak["track"]
    for value in lab.rows("SELECT * FROM derived_results"):
        row, name = rows[value["seq"] - 1], {"source": "derived_source"}.get(value["name"], VALUE)
        cells = row[name], row[f"{name}_err"], row.get(f"{name}_unit", "")
        assert cells == (value["value"], value["value_err"], value["unit"])
    frame = table.to_frame()
    assert (frame.shape, frame["time"][0]) == ((COUNT, len(table.columns)), START)


def test_a_stray_peak_does_not_split_a_band_but_a_steady_neighbour_is_its_own(lab, tmp_path):
    def with_neighbour(last_seq):
        with closing(sqlite3.connect(shutil.copy(lab.database, tmp_path / "copy.db"))) as copy, copy:
            copy.execute(
                f"CREATE TEMP TABLE more AS SELECT * FROM peaks WHERE track = 1 AND seq <= {last_seq}"
            )
            copy.execute("UPDATE more SET track = 5, height = 1, position = position + 0.2")
            copy.execute("INSERT INTO peaks SELECT * FROM more")
        with Results(tmp_path / "copy.db") as results:
            return list(results.table(max_position=1000, quantities=["height"]))

    stray, sound = with_neighbour(1)[:2]
    assert (stray["flags_920"], sound["flags_920"]) == (("taller-of-two",), ())
    assert stray["height_920"] == pytest.approx(3000, rel=0.1)
    heights = [value for name, value in with_neighbour(15)[0].items() if re.fullmatch(r"height_[\d.]+", name)]
    assert heights == [stray["height_920"], 1]


def test_text_stays_text_in_the_csv_and_the_xlsx_and_neither_passes_for_spectra(lab, tmp_path):
    printed = ramand("table", lab.database, "--measurement", 2, "--quantity", "area").stdout
    rows = list(csv.DictReader(printed.splitlines()))
    assert (len(rows), rows[0]["sample"], "height_920" in rows[0]) == (20, f"'{SAMPLE}", False)
    assert float(rows[0][f"'{VALUE}"]) == pytest.approx(0, abs=0.04)

    ramand("table", lab.database, "-o", tmp_path / "a.xlsx")
    headings, first, *_ = openpyxl.load_workbook(tmp_path / "a.xlsx").active.rows
    cells = {heading.value: cell for heading, cell in zip(headings, first, strict=True)}
    assert [(cells[name].value, cells[name].data_type) for name in ("sample", "note")] == [
        (SAMPLE, "s"),
        (NOTE, "s"),
    ]
    assert (cells["time (UTC)"].value, cells[VALUE].data_type) == (datetime(2026, 3, 2, 18), "n")
    with zipfile.ZipFile(tmp_path / "a.xlsx") as archive:
        assert b"<f>" not in archive.read("xl/worksheets/sheet1.xml")

    (tmp_path / "a.csv").write_text(printed, encoding="utf-8")
    for name in ("a.csv", "a.xlsx"):
        with pytest.raises(InputError, match="results of ramand's and no spectra"):
            read_spectra(tmp_path / name)


def test_the_matrix_and_an_integral_are_those_of_the_stored_spectra(results):
    matrix, spectra = results.matrix(sample=SAMPLE), list(results.spectra())
    np.testing.assert_array_equal(
        [matrix.y, matrix.sigma], [[each.y for each in spectra], [each.sigma for each in spectra]]
    )
    found = results.values(SAMPLE, integral=(805, 840))
    assert [(each.value, each.error) for each in found] == [
        band_integral(each, (805, 840)) for each in spectra
    ]
    assert found[0].unit == "arb. units cm-1"


@pytest.mark.parametrize(("subject", "count"), [(1, 20), (2, 20), (SAMPLE, COUNT)])
def test_trends_and_kinetics_cover_a_chain_or_a_sample(results, subject, count):
    assert results.trend(subject, None, band=results.band_near(subject, 921)).count == count
    for what in ({"derived": VALUE}, {"integral": CARBONYL["range"], "over": CARBONYL["over"]}):
        found = results.kinetics(subject, confidence=0.99, **what)
        assert found.count == count
        assert found.rate_constant.low < RATE_PER_H < found.rate_constant.high < 1.3 * RATE_PER_H
        assert found.end.low < END_RATIO < found.end.high


def test_the_command_gives_kinetics_in_words_and_as_json(lab, results):
    options = ("trend", lab.database, "--sample", SAMPLE, "--integral", 805, 840, "--kinetics")
    assert re.search(
        r"rate constant \S+ per hour per \(arb. units cm-1\), 95 % interval",
        ramand(*options, "second").stdout,
    )
    late = strict_json(ramand(*options, "first", "--since", "2026-03-02T18:20Z", "--json").stdout)
    expected = results.kinetics(SAMPLE, integral=(805, 840), from_seq=6)
    assert (late["count"], late["rate_constant"]["value"]) == (25, expected.rate_constant.value)


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        (("trend", "--sample", SAMPLE, "--track", 1), "started anew, and so were its tracks"),
        (("trend", "--sample", SAMPLE[:-1], "--near", 920), "did you mean"),
        (("trend", 1, "--near", 920, "--kinetics", "first"), "do not change as a reaction"),
        (("trend", 1, "--integral", 900, 800), "the lower first"),
        (("trend", 1, "--integral", 10, 20), "within the usable points, 700 to 2400"),
        (("trend", 1, "--near", 920, "--over", 800, 900), "only an integral"),
        (("table", "--sample", "other"), "no stored spectrum matches"),
        (("table", "-o", "a.ods"), ".csv, .tsv or .xlsx"),
        (("table", "--quantity", "width"), "unknown quantity"),
        (("report", "-o", "a.pdf"), "print it for a PDF"),
    ],
)
def test_bad_questions_are_refused_in_one_line(lab, tmp_path, command, reason):
    assert reason in refusal(command[0], lab.database, *command[1:], cwd=tmp_path)
    assert not list(tmp_path.iterdir())


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.slow
def test_a_report_stands_alone_and_shows_text_as_text(lab, tmp_path):
    ramand("report", lab.database, "-o", tmp_path / "a.html", "--sample", SAMPLE, "--kinetics", "first")
    page = Page(tmp_path / "a.html")
    assert not page.tags & {"script", "b", "link"}
    assert len(page.sources) >= 7 and all(each.startswith("data:image/png;base64,") for each in page.sources)
    for text in (
        SAMPLE,
        f"{VALUE}, with kinetics of first order",
        "30 in 116 min",
        "920.0",
        "rate constant 1.",
    ):
        assert text in page.text
    assert NOTE in page.text.partition("Logbook")[2]
    assert "cannot be drawn" not in page.text
    with pytest.raises(InputError, match="results of ramand's and no spectra"):
        read_spectra(tmp_path / "a.html")


@pytest.mark.slow
def test_a_report_of_a_real_map_has_images(tmp_path):
    ramand("import", real_file("series/graphene_map_cosmic.wdf"), tmp_path / "a.db", "--jobs", 1)
    ramand("report", tmp_path / "a.db", "-o", tmp_path / "a.html")
    maps = Page(tmp_path / "a.html").text.partition("Maps")[2]
    assert re.search(r"area of the band at 158\d cm⁻¹.*position of the band at 270\d cm⁻¹", maps, re.S)
    assert "cannot be drawn" not in maps


@pytest.mark.slow
def test_a_report_names_the_calibrations_that_were_used(tmp_path):
    with closing(Lab(tmp_path)) as lab:
        lab.simulating(acquisition={"exposure_s": 0.1, "autostart": False})
        with lab.in_process() as rig:
            for _ in range(2):
                rig.client.request({"command": "dark", "runs": 3})
            rig.client.acquire()
    ramand("report", lab.database, "-o", tmp_path / "a.html")
    text = Page(tmp_path / "a.html").text
    assert text.partition("Calibrations")[2].partition("Spectra")[0].count("dark") == 1
    assert "simulated" in text and "532 nm" in text and "0.1 s" in text
