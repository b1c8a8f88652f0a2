"""The fit bench's answers, against the library and the command line."""

import csv
import json

import msgspec
import numpy as np
import pytest

from ramand.analysis import FitModel, PeakGuess, fit, fit_model, read_spectra
from ramand.daemon.results import Results
from support.daemon import ramand, write_runs
from support.data import real_file

LAST = {"instrument": "default", "seq": 140}
PEAKS = [{"profile": "lorentzian", "position": position} for position in (601, 999)]


def mover(site, opened):
    return lambda action, **fields: site.json("bench/move", {"action": action, **fields}, key=opened["key"])[
        "state"
    ]


@pytest.fixture
def move(site):
    return mover(site, site.json("bench/stored", {}, **LAST))


@pytest.mark.parametrize("method", ["marquardt", "cubic-grid", "mcga"])
def test_the_bench_reaches_the_librarys_fit(stored, move, method):
    move("edit", model={"peaks": PEAKS[1:], "x_range": [900, 1100], "method": method})
    state = move("all")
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


def test_the_gaussian_is_the_worst_profile_for_a_lorentzian(site):
    key = site.json("bench/stored", {}, **LAST)["key"]
    assert site.json("bench/move", {"action": "compare"}, key=key)["comparison"][-1]["profile"] == "gaussian"


@pytest.mark.parametrize(
    "model",
    [
        {"peaks": [], "x_range": [5000, 6000]},
        {"peaks": [], "x_range": [600, 500]},
        {"peaks": [{"profile": "square", "position": 600}]},
        {"peaks": [{"profile": "voigt", "position": 600, "fwhm": -1}]},
        {"peaks": [{"profile": "voigt", "position": 600}] * 201},
        {"peaks": [{"profile": "voigt", "position": 600}], "unit": "nm"},
    ],
)
def test_a_refused_edit_leaves_the_fit_as_it_was(site, model):
    opened = site.json("bench/stored", {}, **LAST)
    assert site.send("/api/bench/move", {"action": "edit", "model": model}, key=opened["key"]).status == 400
    assert mover(site, opened)("best") == opened["state"]


def test_an_unreadable_file_is_refused_by_its_own_name(site):
    response = site.send("/api/bench/file", b"no numbers here", name="../notes.txt")
    assert (response.status, response.content[:12]) == (400, b"../notes.txt")


@pytest.mark.parametrize("errors", ["x-bin", "scan"])
def test_the_bench_gives_the_errors_that_the_model_asks_for(stored, move, errors):
    model = {"peaks": PEAKS, "background": 0, "method": ["cubic-grid", "marquardt"], "errors": errors}
    move("edit", model=model)
    state = move("all")
    with Results(stored.database) as results:
        expected = fit_model(results.spectrum(140), msgspec.convert(model, FitModel))
    for name in ("position_err", "height_err", "fwhm_err"):
        found = [peak[name] for peak in state["peaks"]]
        assert found == pytest.approx([getattr(peak, name) for peak in expected.peaks], rel=2e-3)
    assert (state["model"]["method"], state["model"]["errors"]) == (model["method"], errors)


@pytest.mark.parametrize("name", ["renishaw_calcite.wdf", "horiba_labspec_acetonitrile.txt"])
def test_found_peaks_are_upright_and_a_refit_is_no_worse(site, name):
    move = mover(site, site.json("bench/file", real_file(f"formats/{name}").read_bytes(), name=name))
    found = move("find")
    assert min(peak["height"] for peak in found["peaks"]) > 0
    found["model"]["peaks"][0]["fwhm"] *= 1.05
    assert move("edit", model=found["model"])["is_worse"]
    again = move("all")
    assert again["converged"] and not again["is_worse"]


@pytest.mark.slow
@pytest.mark.parametrize("frames", [1, 12])
def test_the_downloads_are_the_files_of_the_command_line(site, tmp_path, frames):
    write_runs(tmp_path / "runs.tsv", frames)
    opened = site.json("bench/file", (tmp_path / "runs.tsv").read_bytes(), name="runs.tsv")
    move, key = mover(site, opened), opened["key"]
    move("edit", model={"peaks": PEAKS, "x_range": [500, 1100]})
    (tmp_path / "model.json").write_text(json.dumps(move("all")["model"]), encoding="utf-8")
    plot = ("--plot", "fit.png") if frames == 1 else ()
    command = ("fit", "runs.tsv", "--model", "model.json", "--csv", "--curves", "curves.csv", *plot)
    table = ramand(*command, cwd=tmp_path).stdout

    def download(file):
        return site.send("/api/bench/download", key=key, file=file).content

    assert b"not been fitted to all frames" in download("frames.csv")
    move("series")
    while site.json("bench/series", {}, key=key)["done"] < frames:
        assert b"fitted so far" in download("frames.csv")
    assert download("frames.csv").decode() == table
    if frames == 1:
        assert download("peaks.csv").decode() == table
        assert download("curves.csv") == (tmp_path / "curves.csv").read_bytes()
        assert download("fit.png") == (tmp_path / "fit.png").read_bytes()
    else:
        move("frame", frame=7)
        ours = np.loadtxt(download("curves.csv").decode().splitlines(), delimiter=",", skiprows=1)
        theirs = np.loadtxt(tmp_path / "curves-07.csv", delimiter=",", skiprows=1)
        np.testing.assert_array_equal(ours[:, :3], theirs[:, :3])
        np.testing.assert_allclose(ours, theirs, atol=0.01)
        assert {row["frame"] for row in csv.DictReader(download("peaks.csv").decode().splitlines())} == {"7"}


def test_a_frame_of_a_real_file_opens(site):
    path = real_file("series/silicon_100frames_witec.txt")
    opened = site.json("bench/file", path.read_bytes(), name=path.name)
    last = site.json("bench/move", {"action": "frame", "frame": 99}, key=opened["key"])
    assert (opened["frame"], last["frame"], last["frames"]) == (0, 99, 100)
    assert max(last["points"]["y"]) == read_spectra(path)[99].y.max()
    refused = site.send("/api/bench/move", {"action": "frame", "frame": 100}, key=opened["key"])
    assert b"has frames 0 to 99" in refused.content
    assert site.json("bench/again", key=opened["key"]) == last
    assert site.json("bench/again", key="forgotten") is None
