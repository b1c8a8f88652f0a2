"""Arguments, pipes and files as the shells of each system hand them to a command."""

import os
import subprocess
from pathlib import Path

from ramand.daemon.cli.options import with_wildcards_expanded
from ramand.daemon.offline.parallel import workers
from support.console import on_windows
from support.daemon import PATIENCE_S, RAMAND, ramand, refusal, strict_json, write_runs


def test_only_wildcards_and_the_home_folder_are_expanded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("b.txt", "a1.txt", "a[1].txt"):
        Path(name).touch()
    assert with_wildcards_expanded(["--json", "*.txt"]) == ["--json", "a1.txt", "a[1].txt", "b.txt"]
    assert with_wildcards_expanded(["a[1].*"]) == ["a[1].txt"]
    assert Path(*with_wildcards_expanded(["~/a.txt"])) == Path.home() / "a.txt"
    untouched = ["--lamp-samples", "*1*"]
    untouched += ["--pattern", "*.txt", "a[1].txt", "*.spc", "sample=$PATH or %PATH%", "~5 mW", ""]
    assert with_wildcards_expanded(untouched) == untouched


@on_windows
def test_wildcards_name_files_but_a_pattern_stays_one(tmp_path):
    for seed, name in enumerate(("a.tsv", "b.tsv")):
        write_runs(tmp_path / name, 1, seed=seed)
    fits = strict_json(ramand("fit", "*.tsv", "--json", cwd=tmp_path).stdout)
    assert [fit["file"] for fit in fits] == ["a.tsv", "b.tsv"]
    ramand("import", ".", "results.db", "--pattern", "*.tsv", cwd=tmp_path)
    rows = strict_json(ramand("query", "results.db", "--json", cwd=tmp_path).stdout)
    assert {row["sample"] for row in rows} == {"a", "b"}


def test_both_streams_carry_any_letter(tmp_path):
    file = tmp_path / "α-石英 5 µm.tsv"  # noqa: RUF001
    assert file.name in refusal("fit", file)
    write_runs(file, 1)
    assert file.name in ramand("fit", file, "--csv").stdout
    discarded = subprocess.run([RAMAND, "fit", file], stdout=subprocess.DEVNULL, timeout=PATIENCE_S)
    assert discarded.returncode == 0


def test_a_reader_that_has_left_the_pipe_draws_no_complaint(lab):
    lab.replaying(runs=40)
    ramand("run", lab.config)
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        command = [RAMAND, "query", lab.database, "--json"]
        done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, timeout=PATIENCE_S)
    assert (done.returncode, done.stderr) == (1, b"")


def test_a_question_that_nobody_can_answer_deletes_nothing(lab):
    lab.replaying(runs=1)
    ramand("run", lab.config)
    command = [RAMAND, "delete", lab.database, "--measurement", "1"]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=PATIENCE_S)
    assert done.returncode == 2
    assert b"nothing was" in done.stderr
    assert lab.column("SELECT id FROM measurements") == [1]


@on_windows
def test_a_file_that_is_open_elsewhere_is_refused_and_kept(tmp_path):
    source, target = tmp_path / "runs.tsv", tmp_path / "out.csv"
    write_runs(source, 1)
    target.write_bytes(b"old")
    with target.open("rb"):
        assert "open in another program" in refusal("convert", source, "-o", target)
    assert target.read_bytes() == b"old"
    assert set(tmp_path.iterdir()) == {source, target}


@on_windows
def test_more_jobs_than_windows_allows_are_cut_down():
    with workers(128, None) as pool:
        assert (pool.executor.submit(abs, -1).result(PATIENCE_S), pool.width) == (1, 61)
