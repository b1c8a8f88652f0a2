"""Identification from the command line, live, and in reprocessing."""

import itertools
import json

import numpy as np
import pytest

from ramand.analysis import write_spectra
from ramand.daemon.client import CommandRefused
from ramand.daemon.results import Results
from support.daemon import ramand, refusal
from support.questions import AXIS_CM1, distorted, invented, write_library

CURVES = invented()
FIRST, SECOND = list(CURVES.values())[:2]
FOREIGN = invented(seed=1)["material 0"]


def write_series(path, parts):
    rng = np.random.default_rng(0)
    np.savetxt(path, np.column_stack([AXIS_CM1, *(rng.poisson(300 + 1e6 * y) for y in parts)]), fmt="%d")
    return path


def test_files_are_named_and_drawn_and_a_bad_one_costs_no_other(tmp_path):
    library, rng = write_library(tmp_path / "library", CURVES), np.random.default_rng(0)
    (library / "notes.txt").write_text("bought in May", encoding="utf-8")
    for name, parts in (("mixture", [2 * FIRST, SECOND]), ("foreign", [FOREIGN])):
        write_spectra(tmp_path / f"{name}.csv", [distorted(parts, rng, (0.002, 0.005))[0]])
    arguments = ("identify", "mixture.csv", "absent.csv", "foreign.csv", "--library", library)
    done = ramand(*arguments, "--json", "--plot", "found.png", cwd=tmp_path, check=False)
    mixture, foreign = json.loads(done.stdout)
    assert done.returncode == 2 and "notes.txt" in done.stderr and "absent.csv" in done.stderr
    assert (mixture["name"], foreign["name"], foreign["components"]) == ("material 0", None, [])
    assert [each["share"] for each in mixture["components"]] == pytest.approx([2 / 3, 1 / 3], abs=0.08)
    assert {path.name for path in tmp_path.glob("*.png")} == {"found-1-mixture.png", "found-3-foreign.png"}
    lines = ramand(*arguments, cwd=tmp_path, check=False).stdout.splitlines()
    assert "material 1 0.3" in lines[0] and "unknown" in lines[1] and "unexplained" in lines[1]


def test_a_library_is_built_from_files_and_measurements(lab):
    def names():
        return [row["name"] for row in json.loads(ramand("library", "list", folder, "--json").stdout)]

    folder, file = lab.folder / "mine", write_series(lab.folder / "first.txt", [FIRST] * 3)
    ramand("import", write_series(lab.folder / "second.txt", [SECOND] * 3), lab.database)
    ramand("library", "add", folder, file, file)
    ramand("library", "add", folder, lab.database, "--measurement", 1, "--name", "2,4-D")
    assert sorted(names()) == ["2,4-D", "first", "first"]
    assert ramand("identify", lab.folder / "second.txt", "--library", folder).stdout.count(": 2,4-D") == 3
    assert "--name" in refusal("library", "add", folder, file, "--name", "../outside")
    assert "first" in refusal("library", "remove", folder, "frist")
    ramand("library", "remove", folder, "first")
    assert (names(), len(list(folder.glob(".removed/*")))) == (["2,4-D"], 2)


def test_live_identities_are_published_stored_logged_and_reprocessed(lab):
    write_library(lab.folder / "library", CURVES)
    parts = [FIRST] * 2 + [0.7 * FIRST + 0.3 * SECOND] * 2 + [SECOND] * 2 + [FOREIGN] * 3
    instrument = {
        "driver": "replay",
        "files": [write_series(lab.folder / "runs.txt", parts).name],
        "loop": True,
    }
    lab.configure(instrument=instrument, acquisition={"autostart": False}, identify={"library": "library"})
    expected = ["material 0"] * 4 + ["material 1"] * 2 + [None] * 3
    with lab.running() as client:
        messages = client.acquire(spectra=9)
        assert [message.identity for message in messages] == expected
        assert messages[3].derived["share of material 1"].value == pytest.approx(0.3, abs=0.02)
        assert messages[-1].unexplained_cm1
        assert list(itertools.islice(client.peaks(from_seq=1), 9)) == messages
        with pytest.raises(CommandRefused, match="no folder"):
            client.set(identify={"library": str(lab.folder / "absent")})
        client.stop()
    assert lab.column("SELECT identity FROM spectrum_results ORDER BY seq") == expected
    assert [event["text"] for event in lab.events_of("identity-changed")] == [
        "spectrum 1 is material 0",
        "spectrum 5 is material 1, and no longer material 0",
        "spectrum 9 is unknown, and no longer material 1",
    ]
    ramand("plot", lab.database, lab.folder / "share.png", "--derived", "share of material 1")

    old = lab.folder / "old.db"
    ramand("import", lab.folder / "runs.txt", old)
    ramand("reprocess", old, "named", "--set", "identify.library=library", "--jobs", 2, cwd=lab.folder)
    with Results(str(old), analysis="named") as results:
        assert [spectrum.metadata.get("identity") for spectrum in results.spectra()] == expected


def test_a_renamed_reference_changes_no_old_answer_until_the_library_is_named_again(lab):
    library = write_library(lab.folder / "library", CURVES)
    lab.config.write_text('[identify]\nlibrary = "library"')
    ramand("import", write_series(lab.folder / "runs.txt", [FIRST] * 2), lab.database, "--config", lab.config)
    (file,) = library.glob("material 0.*")
    file.rename(file.with_stem("renamed"))
    ramand("reprocess", lab.database, "same", "--jobs", 2)
    ramand("reprocess", lab.database, "today", "--config", lab.config, "--jobs", 1)
    library.rename(lab.folder / "gone")
    ramand("reprocess", lab.database, "without", "--jobs", 1)
    for analysis in ("live", "same", "without", "today"):
        with Results(lab.database, analysis=analysis) as results:
            names = {spectrum.metadata["identity"] for spectrum in results.spectra()}
        assert names == {"renamed" if analysis == "today" else "material 0"}


def test_the_demo_names_its_sample(tmp_path):
    assert (
        "identified as polystyrene"
        in ramand("demo", "--dir", tmp_path, "--spectra", 2, "--no-browser").stdout
    )
