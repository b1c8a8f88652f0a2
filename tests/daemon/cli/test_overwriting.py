"""What each command's outputs may replace, and that a failed write leaves the earlier file."""

import os
import shlex
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import get_type_hints

import numpy as np
import pytest
import typer
from matplotlib.figure import Figure

from ramand.analysis import Calibration, FitModel, InputError, PeakGuess, Response, read_spectra
from ramand.daemon.cli.main import app
from ramand.daemon.core import output_kinds
from ramand.daemon.core.overwriting import check_outputs
from support.daemon import ramand, refusal
from support.mixtures import write_rising
from support.ocean import connected, quiet_bench

TESTS = Path(__file__).parents[2]
RELEASED = TESTS / "released" / "92f69eb"

# By command and parameter: a line that reads IN and writes OUT, what IN is, and the ending of OUT.
WRITERS = {
    ("fit", "plot"): ("fit IN --plot OUT", "sample.txt", ".png"),
    ("fit", "series"): ("fit IN --series OUT", "series.txt", ".pdf"),
    ("fit", "curves"): ("fit IN --curves OUT", "sample.txt", ".csv"),
    ("fit", "log"): ("fit IN --log OUT", "sample.txt", ".txt"),
    ("identify", "plot"): ("identify IN --plot OUT", "sample.txt", ".svg"),
    ("calibrate", "output"): ("calibrate IN --lamp ne --laser-nm 532 -o OUT", "neon.txt", ".json"),
    ("calibrate", "plot"): ("calibrate IN --verify ps --plot OUT", "sample.txt", ".png"),
    ("calibrations", "plot"): ("calibrations IN --plot OUT", "results.db", ".png"),
    ("export", "output"): ("export IN OUT", "results.db", ".txt"),
    ("table", "output"): ("table IN -o OUT", "results.db", ".xlsx"),
    ("report", "output"): ("report IN -o OUT", "results.db", ".html"),
    ("plot", "output"): ("plot IN OUT", "results.db", ".png"),
    ("convert", "output"): ("convert IN -o OUT", "sample.txt", ".json"),
    ("convert", "files"): ("convert IN OUT", "sample.txt", ".csv"),
    ("process", "output"): ("process IN smooth:5 -o OUT", "sample.txt", ".jdx"),
    ("train", "output"): ("train IN --condition elapsed_s -o OUT", "rising.txt", ".json"),
    ("train", "plot"): ("train IN --condition elapsed_s -o model.json --plot OUT", "rising.txt", ".png"),
    ("unmix", "output"): ("unmix IN -o OUT", "rising.txt", ".csv"),
    ("unmix", "plot"): ("unmix IN --plot OUT", "rising.txt", ".png"),
    ("unmix", "spectra"): ("unmix IN --spectra OUT", "rising.txt", ".json"),
    ("cluster", "output"): ("cluster IN -o OUT", "rising.txt", ".xlsx"),
    ("cluster", "plot"): ("cluster IN --plot OUT", "rising.txt", ".svg"),
    ("cluster", "spectra"): ("cluster IN --spectra OUT", "rising.txt", ".csv"),
    ("backup", "copy"): ("backup IN OUT", "results.db", ".db"),
    ("check", "record"): ("check IN --record OUT", "check.toml", ".gz"),
    ("init", "path"): ("init OUT", "sample.txt", ".toml"),
}
NEW_FILES_ONLY = {("convert", "files"), ("backup", "copy"), ("init", "path")}
# The other commands and paths. They only read, or they add to a database or a folder, as tested below.
OTHERS = {
    "fit": "files model axis",
    "identify": "files library axis",
    "calibrate": "file axis",
    "check": "config replay",
    "import": "folder config",
    "train": "reference",
    "unmix": "library references",
    "cluster": "library",
    "reprocess": "config",
    "run": "config",
    "notify": "config",
    "demo": "folder",
    "keys": "folder",
    "library add": "folder",
    "library list": "folder",
    "library remove": "folder",
} | dict.fromkeys(
    "acquire compare dark delete devices edit events laser map measurements pause provenance query resume "  # noqa: SIM905
    "set simulate start status stop trend view watch".split(),
    "",
)


def commands(group, prefix=""):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{name} ")
        else:
            yield prefix + name, command


def test_every_command_and_every_path_that_it_takes_is_listed_here():
    found = dict(commands(typer.main.get_command(app)))
    assert found.keys() == OTHERS.keys() | {name for name, _ in WRITERS}
    for name, command in found.items():
        types = get_type_hints(command.callback)
        paths = {parameter for parameter, kind in types.items() if "Path" in str(kind)}
        written = {parameter for each, parameter in WRITERS if each == name}
        assert paths == written | set(OTHERS.get(name, "").split()), name
        assert not written or "force" in types, name


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    with connected(bench=quiet_bench(), exposure_s=0.2) as rig:
        for name, sample in (("neon", "ne lamp"), ("sample", "polystyrene")):
            rig.bench.sample = sample
            signals = [rig.signal() for _ in range(5)][3:]  # the first frames were begun earlier
            x = np.arange(2048) if name == "neon" else rig.bench.ccd.shift_cm1
            np.savetxt(folder / f"{name}.txt", np.c_[x, signals[0]][20:])
    np.savetxt(folder / "series.txt", np.c_[x, *signals][20:600])
    write_rising(folder / "rising.txt")
    (folder / "model.json").touch()
    simulated = (
        '[instrument]\ndriver = "ocean"\nsimulate = true\n[simulation]\nsample = "none"\nreal_time = false'
    )
    (folder / "check.toml").write_text(simulated)
    shutil.copy(TESTS / "daemon/store/databases/revision-1-92f69eb.db", folder / "results.db")
    ramand("measurements", folder / "results.db")  # which migrates it
    return folder


@pytest.fixture
def folder(originals, tmp_path, monkeypatch):
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def save_foreign(path):
    """What another program would save under that name."""
    if path.suffix in (".png", ".pdf", ".svg"):
        Figure(figsize=(1, 1)).savefig(path)
    else:
        path.write_text('{"x": [1, 2]}' if path.suffix == ".json" else "x,y\n100,5\n101,7\n")


@pytest.mark.parametrize("writer", WRITERS, ids=" ".join)
@pytest.mark.slow
def test_an_input_a_database_and_a_foreign_file_survive(writer, folder):
    line, source, ending = WRITERS[writer]

    def words(output, source=source):
        return [{"IN": source, "OUT": output}.get(word, word) for word in shlex.split(line)]

    read, database, foreign = (f"{name}{ending}" for name in ("input", "database", "foreign"))
    shutil.copy(source, read)
    shutil.copy("results.db", database)
    save_foreign(folder / foreign)
    before = contents(folder)
    for arguments in (words(read, source=read), words(database), words(foreign)):
        assert "; name a" in refusal(*arguments, cwd=folder)
        assert contents(folder) == before

    ramand(*words(foreign), "--force", cwd=folder)
    written = (folder / foreign).stat().st_ino
    assert (folder / foreign).read_bytes() != before[foreign]
    if writer in NEW_FILES_ONLY:
        assert "exists" in refusal(*words(foreign), cwd=folder)
    else:  # it is now an earlier output, and a new file takes its place in one step
        ramand(*words(foreign), cwd=folder)
        assert (folder / foreign).stat().st_ino != written
    assert contents(folder).keys() == before.keys()


def test_an_earlier_output_survives_as_an_input_and_as_another_kind(folder):
    ramand("convert", "sample.txt", "own.csv", cwd=folder)
    ramand("calibrate", "neon.txt", "--lamp", "ne", "--laser-nm", 532, "-o", "axis.json", cwd=folder)
    before = contents(folder)
    for line, reason in (
        (f"convert own.csv -o ../{folder.name}/own.csv", "one of the inputs"),
        ("process sample.txt subtract:own.csv -o own.csv", "one of the inputs"),
        ("fit sample.txt --curves own.csv", "earlier table of curves"),
        ("fit --log neon.txt sample.txt", "earlier fit log"),  # as from --log *.txt
        ("calibrate sample.txt --response 3000 --laser-nm 532 -o axis.json", "earlier response"),
        ("export results.db axis.json", "earlier export"),
        (f"fit sample.txt --log new.txt --curves ../{folder.name}/new.txt", "two options"),
    ):
        assert reason in refusal(*line.split(), cwd=folder)
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("line", "taken"),
    [
        ("fit series.txt --curves out.csv", "out-1.csv"),
        ("fit sample.txt series.txt --plot out.png --range 950 1050", "out-sample.png"),
        ("identify sample.txt series.txt --plot out.png", "out-1-sample.png"),
    ],
)
def test_so_do_the_files_whose_names_a_command_makes_up(line, taken, folder):
    save_foreign(folder / taken)
    before = (folder / taken).read_bytes()
    done = ramand(*line.split(), cwd=folder, check=False)
    assert (done.returncode, (folder / taken).read_bytes()) == (2, before)
    assert f"{taken} exists" in done.stderr
    ramand(*line.split(), "--force", cwd=folder)
    assert (folder / taken).read_bytes() != before


def test_the_outputs_of_the_first_release_and_empty_files_may_be_replaced(tmp_path):
    kinds = {"axis.json": output_kinds.CALIBRATION, "response.json": output_kinds.RESPONSE}
    kinds |= {f"spectra.{ending}": output_kinds.SPECTRA for ending in ("csv", "json", "jdx", "nxs")}
    (tmp_path / "empty").touch()
    for name, kind in kinds.items():
        path = Path(shutil.copyfile(RELEASED / name, tmp_path / name))
        check_outputs((path, kind), (tmp_path / "empty", kind), force=False)
        for other in {*kinds.values(), output_kinds.PLOT} - {kind}:
            with pytest.raises(InputError, match="--force"):
                check_outputs((path, other), force=False)


def test_not_even_force_replaces_a_database_that_is_in_use(lab):
    lab.replaying(acquisition={"autostart": False})
    with lab.running():
        assert "in use" in refusal("fit", lab.folder / "runs.tsv", "--log", lab.database, "--force")
        assert "in use" in refusal("backup", lab.database, lab.database, "--force")
    assert lab.column("PRAGMA integrity_check") == ["ok"]


def test_a_database_is_never_made_in_a_file_of_another_kind(folder, lab):
    with closing(sqlite3.connect("other.db")) as other:
        other.execute("CREATE TABLE notes (text)")
    for name in ("other.db", "neon.txt"):
        lab.simulating(storage={"url": name})
        before = contents(folder)
        assert "database" in refusal("import", "sample.txt", name, cwd=folder)
        assert "database" in ramand("run", lab.config, check=False).stderr
        assert contents(folder) == before


def test_keys_and_references_take_only_new_names(folder):
    for name in ("office.key", "daemon.new", "guest.new", "sample.csv"):
        save_foreign(folder / name)
    before = contents(folder)
    assert "in use" in refusal("keys", folder, "office")
    ramand("keys", folder, "guest")
    ramand("library", "add", folder, "sample.txt", cwd=folder)
    assert {name: (folder / name).read_bytes() for name in before} == before
    assert read_spectra(folder / "2" / "sample.csv")


@pytest.mark.parametrize(
    "load",
    [
        lambda: Calibration.load(RELEASED / "axis.json"),
        lambda: Response.load(RELEASED / "response.json"),
        lambda: FitModel(peaks=(PeakGuess("gaussian", 500),)),
    ],
    ids=["calibration", "response", "model"],
)
def test_a_save_that_fails_leaves_the_earlier_file(load, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "saved.json").write_bytes(b"earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"):
        load().save(tmp_path / "saved.json")
    assert contents(tmp_path) == {"saved.json": b"earlier"}
