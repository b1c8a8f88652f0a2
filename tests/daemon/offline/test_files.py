"""`fit` on many files, `convert`, and the daemon on a folder."""

import csv
import pickle
import sys

import numpy as np

from ramand.analysis import PointFlag, Spectrum, read_spectra, write_spectra
from ramand.daemon.cli.output import with_progress
from ramand.daemon.offline.file_analysis import FileRecipe
from ramand.daemon.offline.file_fits import FitJob, fit_file
from ramand.daemon.settings.schema import FitSettings
from support.daemon import ramand, refusal, strict_json, write_runs


def test_a_bad_file_costs_no_other_its_results(tmp_path):
    write_runs(tmp_path / "a.tsv", 2)
    (tmp_path / "bad.txt").write_text("notes")
    write_runs(tmp_path / "c.tsv", 1)
    outputs = ("--plot", "fit.svg", "--curves", "fit.csv", "--log", "log", "--series", "all.svg")
    done = ramand("fit", "a.tsv", "bad.txt", "c.tsv", "--json", *outputs, cwd=tmp_path, check=False)
    assert done.returncode == 2 and done.stderr.splitlines()[-1].startswith("ramand: bad.txt")
    assert [(fit["file"][0], fit["frame"]) for fit in strict_json(done.stdout)] == [
        ("a", 0),
        ("a", 1),
        ("c", 0),
    ]
    for ending in (".svg", ".csv"):
        assert {path.stem for path in tmp_path.glob(f"fit*{ending}")} == {"fit-a-0", "fit-a-1", "fit-c"}
    assert (tmp_path / "log").read_text("utf-8").count("# a.tsv frame") == 2
    assert b"<svg" in (tmp_path / "all.svg").read_bytes()


def test_fit_refuses_outputs_that_would_lose_something(tmp_path):
    write_runs(tmp_path / "a.tsv", 1)
    assert "one of the inputs" in refusal("fit", "a.tsv", "--curves", "a.tsv", cwd=tmp_path)
    assert "share a name" in refusal("fit", "a.tsv", "b/a.tsv", "--curves", "c.csv", cwd=tmp_path)


def test_a_job_and_its_result_can_cross_to_another_process(tmp_path):
    write_runs(tmp_path / "a.tsv", 3)
    work, job = pickle.loads(pickle.dumps((fit_file, FitJob(FileRecipe(FitSettings(range=(500, 700)))))))  # noqa: S301
    done = pickle.loads(pickle.dumps(work(tmp_path / "a.tsv", job)))  # noqa: S301
    assert [round(record["peaks"][0]["position"]) for record in done.records()] == [600] * 3
    (problem,) = fit_file(tmp_path / "a.tsv", FitJob(FileRecipe(FitSettings(range=(8000, 9000))))).problems
    assert "frame 0 and 2 more" in problem


def test_progress_goes_to_a_terminals_standard_error(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert list(with_progress("abc", 3, "fitting")) == ["a", "b", "c"]
    shown = capsys.readouterr()
    assert "fitting" in shown.err and not shown.out


def test_convert_joins_files_and_overwrites_only_when_told(tmp_path):
    write_runs(tmp_path / "a.tsv", 2)
    write_runs(tmp_path / "b.tsv", 2)
    assert "exists" in refusal("convert", "a.tsv", "b.tsv", cwd=tmp_path)
    ramand("convert", "a.tsv", "b.tsv", "all.jdx", "--y", 2, cwd=tmp_path)
    assert "absent" in refusal("convert", "a.tsv", "absent", "-o", "all.jdx", cwd=tmp_path)
    first, second = read_spectra(tmp_path / "all.jdx")
    np.testing.assert_array_equal(first.y, read_spectra(tmp_path / "a.tsv")[1].y)
    assert second.metadata["source"] == "b.tsv"


def test_the_daemon_fits_the_files_of_a_folder(lab):
    (folder := lab.config.parent / "saved").mkdir()
    write_runs(folder / "a.tsv", 1)
    (folder / "b.tsv").write_text("notes")
    write_runs(folder / "c.tsv", 2)
    instrument = {"driver": "folder", "path": "saved", "existing": True, "settle_s": 0.05}
    lab.configure(instrument=instrument, acquisition={"average": 1})
    assert ramand("run", lab.config, "--spectra", 3).stderr.count("b.tsv") == 1
    assert lab.column("SELECT peaks FROM spectrum_results") == [2, 2, 2]


def test_a_frame_that_a_map_skipped_is_flagged_so_and_is_no_failed_fit(lab):
    counts = write_runs(lab.folder / "plain.tsv", 4)
    counts[[0, 2]] = 0
    np.savetxt(lab.folder / "map.tsv", np.c_[np.linspace(400, 1200, 400), counts.T])
    fits = strict_json(ramand("fit", lab.folder / "map.tsv", "--json", "--log", lab.folder / "log").stdout)
    assert [(fit["flags"], len(fit["peaks"])) for fit in fits] == [(["skipped"], 0), ([], 2)] * 2
    ramand("import", lab.folder / "map.tsv", lab.database)
    assert lab.column("SELECT flags FROM spectrum_results") == ["skipped", ""] * 2
    assert lab.rows("SELECT * FROM events") == []


def test_every_route_says_when_an_axis_looks_like_absolute_wavenumbers(lab):
    counts = write_runs(file := lab.folder / "runs.tsv", 1)
    np.savetxt(file, np.c_[np.linspace(17_400, 18_200, 400), counts.T])
    config = lab.configure(instrument={"driver": "replay", "files": ["runs.tsv"]})
    for arguments in ("fit", file), ("import", file, lab.database), ("run", config):
        assert "looks like absolute wavenumbers" in ramand(*arguments).stderr


def test_the_table_shows_the_flags_of_a_spectrum_and_tells_those_of_one_without_peaks(tmp_path):
    x = np.linspace(400, 1200, 400)
    y = np.random.default_rng(0).poisson(200 + 2000 / (1 + ((x - 600) / 9) ** 2))
    write_spectra(
        tmp_path / "a.json", Spectrum(x, np.minimum(y, 2000), flags=(y >= 2000) * PointFlag.SATURATED)
    )
    write_spectra(tmp_path / "flat.json", Spectrum(x, np.full(x.size, 7.0)))
    done = ramand("fit", "a.json", "flat.json", "--csv", cwd=tmp_path)
    rows = list(csv.DictReader(done.stdout.splitlines()))
    assert list(rows[0])[-2:] == ["shape_err", "spectrum_flags"]
    assert {(row["file"], row["spectrum_flags"]) for row in rows} == {("a.json", "saturated")}
    assert done.stderr == "ramand: flat.json, frame 0: no peaks; flagged flat\n"
    assert ramand("fit", "a.json", cwd=tmp_path).stdout.split()[-1] == "saturated"
