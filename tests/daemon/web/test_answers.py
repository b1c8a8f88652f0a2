import csv
import io
import re

import numpy as np
import pandas
import pytest

from ramand.analysis import PointFlag, read_spectra
from ramand.daemon.settings.schema import WebSettings
from ramand.daemon.web.server import serve_page
from support.daemon import ramand, write_runs

LAST = {"instrument": "default", "seq": 140}
WHOLE = {"instrument": "default", "measurement": 1}


def test_the_curves_are_those_of_the_stored_fit(site):
    shown = site.json("spectrum", **LAST)
    (curves,) = shown["fits"]
    assert [peak["position"] for peak in shown["peaks"]] == pytest.approx([600, 1000], abs=0.3)
    assert max(curves["total"]) == pytest.approx(2200, rel=0.03)
    assert np.median(curves["background"]) == pytest.approx(200, rel=0.03)
    assert np.nanstd(np.array(curves["residual"]["y"], float)) == pytest.approx(1, abs=0.2)


def test_raw_keeps_the_ray_that_cleaning_removed(site):
    shown = site.json("spectrum", raw="true", **LAST)
    raw, points = shown["raw"], shown["points"]
    assert raw["x"] == points["x"]
    assert raw["y"][200] - points["y"][200] == pytest.approx(5000 / 5, rel=0.05)
    assert points["flags"][200] & PointFlag.RUN_REJECTED
    removed = site.json("spectrum", **LAST)["removed"]
    assert removed["raw_y"][removed["x"].index(points["x"][200])] == raw["y"][200]


def test_a_long_series_is_thinned_and_fetched_only_once(site):
    whole = site.json("waterfall", **WHOLE)
    assert [row["seq"] for row in whole["rows"]] == list(range(1, 141, 4))
    for after, expected in ((128, [129, 133, 137]), (129, [133, 137]), (140, [])):
        assert [row["seq"] for row in site.json("waterfall", after=after, **WHOLE)["rows"]] == expected
    assert site.json("waterfall", instrument="default", measurement=9)["rows"] == []


def test_tracks_come_with_derived_values(site):
    rows = site.json("tracks", **WHOLE)["rows"]
    assert len(rows) == 140
    assert np.mean([row["derived"]["ratio"]["value"] for row in rows]) == pytest.approx(2000 / 900, rel=0.01)
    assert np.mean([row["peaks"]["1"]["position"] for row in rows]) == pytest.approx(600, abs=0.03)


def test_measurements_are_found_by_a_peak(site):
    assert [len(site.json("near", near=near)) for near in (1002, 900)] == [1, 0]


def test_peaks_are_downloaded_as_text_that_a_spreadsheet_will_not_run(site):
    response = site.send("/api/download", what="peaks", format="csv", seq=1, **WHOLE)
    rows = list(csv.DictReader(io.StringIO(response.content.decode())))
    assert {row["sample"] for row in rows} == {"'=wafer"}
    assert {int(row["seq"]) for row in rows} == set(range(1, 141))


@pytest.mark.parametrize(("what", "frames"), [("spectrum", 1), ("spectra", 140), ("runs", 700)])
def test_downloaded_spectra_can_be_read_back(site, tmp_path, what, frames):
    path = tmp_path / "back.csv"
    path.write_bytes(site.send("/api/download", what=what, format="csv", seq=7, **WHOLE).content)
    assert len(read_spectra(path)) == frames


@pytest.mark.parametrize(
    ("what", "kind", "start"),
    [("fit", "svg", b"<?xml"), ("tracks", "pdf", b"%PDF"), ("waterfall", "png", b"\x89PNG")],
)
def test_plots_are_downloaded(site, what, kind, start):
    assert site.send(
        "/api/download", what=what, format=kind, seq=7, strips="[1]", **WHOLE
    ).content.startswith(start)


@pytest.mark.parametrize(
    ("path", "query", "cause"),
    [
        ("spectrum", LAST | {"seq": 999}, b"no spectrum 999"),
        ("spectrum", LAST | {"seq": 10**30}, b"seq"),
        ("spectrum", LAST | {"instrument": "other"}, b"unknown instrument"),
        ("download", WHOLE | {"seq": 1, "what": "peaks", "format": "png"}, b"tables come as csv"),
        ("download", WHOLE | {"seq": 1, "what": "tracks", "format": "png"}, b"tick a peak"),
        ("download", WHOLE | {"seq": 999, "what": "spectrum", "format": "csv"}, b"no stored spectrum"),
    ],
)
def test_a_bad_question_names_its_cause(site, path, query, cause):
    response = site.send(f"/api/{path}", **query)
    assert response.status == 400
    assert cause in response.content


def test_the_table_and_the_report_are_downloaded(site, stored):
    def download(what, kind):
        return site.send("/api/download", what=what, format=kind, seq=7, **WHOLE).content

    table = pandas.read_csv(io.StringIO(ramand("table", stored.database).stdout))
    pandas.testing.assert_frame_equal(pandas.read_csv(io.BytesIO(download("table", "csv"))), table)
    assert pandas.read_excel(io.BytesIO(download("table", "xlsx"))).shape == table.shape
    assert b"<title>=wafer" in download("report", "html")


@pytest.mark.slow
def test_the_plot_of_the_tracks_has_the_points_that_are_on_screen(tmp_path, site_at):
    """Of a chain of two imported files, whose frames share a time and so are drawn by number."""
    database, config = tmp_path / "results.db", tmp_path / "ratio.toml"
    config.write_text('[derived.ratio]\nkind = "ratio"\npeaks = [1000, 600]\n', encoding="utf-8")
    for part in range(2):
        write_runs(tmp_path / f"{part}.tsv", 6, seed=part)
        ramand("import", tmp_path / f"{part}.tsv", database, "--series", "glass", "--config", config)
    with serve_page(WebSettings(port=0), str(database), None) as url:
        site, first = site_at(url), {"instrument": "imported", "measurement": 1}
        rows = site.json("tracks", **first)["rows"]
        asked = first | {"seq": 1, "strips": '["ratio", 2]', "quantity": "height"}
        plot = site.send("/api/download", what="tracks", format="svg", **asked).content.decode()
    texts = re.findall("<!-- (.*) -->", plot)
    assert {"Spectrum", "ratio"} <= set(texts)
    assert [text.partition(" at ")[0] for text in texts if "track" in text] == ["Height of track 2"]
    panels = re.findall(r"<g clip-path[^>]*>((?:\s*<use [^>]*>)+)", plot)
    on_screen = [(row["derived"]["ratio"]["value"], row["peaks"]["2"]["height"]) for row in rows]
    assert len(rows) == 12
    for panel, values in zip(panels, np.transpose(on_screen), strict=True):
        x, y = np.array(re.findall(r' x="(.*?)" y="(.*?)"', panel), float).T
        assert np.corrcoef(x, [row["seq"] for row in rows])[0, 1] == pytest.approx(1)
        assert np.corrcoef(y, values)[0, 1] == pytest.approx(-1)
