import csv
import io
import json

import numpy as np
import pytest

from ramand.analysis import FitModel, PeakGuess, PointFlag, fit, read_spectra
from ramand.daemon.results import Results
from ramand.daemon.settings.schema import WebSettings
from ramand.daemon.web.server import serve_page
from support.data import real_file

LAST = {"instrument": "default", "seq": 140}
WHOLE = {"instrument": "default", "measurement": 1}


@pytest.fixture(scope="module")
def site(stored, site_at):
    with serve_page(WebSettings(port=0), str(stored.database), None) as url:
        yield site_at(url)


@pytest.fixture
def move(site):
    key = site.json("bench/stored", {}, **LAST)["key"]
    return lambda action, **fields: site.json("bench/move", {"action": action, **fields}, key=key)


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
    assert [len(site.json("measurements", near=near)) for near in (1002, 900)] == [1, 0]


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
    assert site.send("/api/download", what=what, format=kind, seq=7, **WHOLE).content.startswith(start)


@pytest.mark.parametrize(
    ("path", "query", "cause"),
    [
        ("spectrum", LAST | {"seq": 999}, b"no spectrum 999"),
        ("spectrum", LAST | {"seq": 10**30}, b"seq"),
        ("spectrum", LAST | {"instrument": "other"}, b"unknown instrument"),
        ("download", WHOLE | {"seq": 1, "what": "peaks", "format": "png"}, b"tables come as csv"),
        ("download", WHOLE | {"seq": 999, "what": "spectrum", "format": "csv"}, b"no stored spectrum"),
    ],
)
def test_a_bad_question_names_its_cause(site, path, query, cause):
    response = site.send(f"/api/{path}", **query)
    assert response.status == 400
    assert cause in response.content


@pytest.mark.parametrize("method", ["marquardt", "cubic-grid", "mcga"])
def test_the_bench_reaches_the_librarys_fit(stored, move, method):
    move("edit", model={"peaks": [{"profile": "lorentzian", "position": 999}], "x_range": [900, 1100]})
    state = move("all", method=method)
    with Results(stored.database) as results:
        (peak,) = fit(results.spectrum(140), [PeakGuess("lorentzian", 999)], x_range=(900, 1100)).peaks
    assert state["converged"]
    assert state["peaks"][0]["position"] == pytest.approx(peak.position, abs=peak.position_err / 10)
    assert state["peaks"][0]["position_err"] == pytest.approx(peak.position_err, rel=0.02)


def test_the_bench_goes_back_to_its_best_fit(move):
    best = move("find")
    assert [peak["position"] for peak in best["peaks"]] == pytest.approx([600, 1000], abs=0.3)
    assert move("edit", model=best["model"] | {"peaks": best["model"]["peaks"][:1]})["is_worse"]
    assert move("best")["model"] == best["model"]


def test_a_tie_by_index_stays_on_its_peak(move, tmp_path):
    peaks = [{"profile": "lorentzian", "position": position} for position in (800, 600, 1000)]
    peaks[2]["ties"] = {"fwhm": {"peak": 1}}
    model = move("edit", model={"peaks": peaks})["model"]
    move("edit", model=model | {"peaks": model["peaks"][1:]})
    (tmp_path / "model.json").write_text(json.dumps(move("all")["model"]), encoding="utf-8")
    first, second = FitModel.load(tmp_path / "model.json").peaks
    assert first.fwhm == second.fwhm


def test_the_gaussian_is_the_worst_profile_for_a_lorentzian(move):
    assert move("compare")["comparison"][-1]["profile"] == "gaussian"


@pytest.mark.parametrize(
    "model",
    [
        {"peaks": [], "x_range": [5000, 6000]},
        {"peaks": [], "x_range": [600, 500]},
        {"peaks": [{"profile": "square", "position": 600}]},
        {"peaks": [{"profile": "voigt", "position": 600, "fwhm": -1}]},
        {"peaks": [{"profile": "voigt", "position": 600}] * 201},
    ],
)
def test_a_refused_edit_leaves_the_fit_as_it_was(site, model):
    opened = site.json("bench/stored", {}, **LAST)
    assert site.send("/api/bench/move", {"action": "edit", "model": model}, key=opened["key"]).status == 400
    assert site.json("bench/move", {"action": "best"}, key=opened["key"]) == opened["state"]


def test_an_unreadable_file_is_refused_by_its_own_name(site):
    response = site.send("/api/bench/file", b"no numbers here", name="../notes.txt")
    assert (response.status, response.content[:12]) == (400, b"../notes.txt")


def test_a_frame_of_a_real_file_opens(site):
    path = real_file("series/silicon_100frames_witec.txt")
    opened = site.json("bench/file", path.read_bytes(), name=path.name, frame=100)
    assert opened["frames"] == 100
    assert max(opened["points"]["y"]) == read_spectra(path)[99].y.max()
