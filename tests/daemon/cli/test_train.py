"""From files or a database and a table, as people save it, to live concentrations."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from ramand.analysis import ConcentrationModel, InputError, Spectrum
from ramand.daemon.offline.known_amounts import from_table
from ramand.daemon.results import Results
from support.daemon import ramand, refusal
from support.mixtures import X, broths, made_up

START = datetime(2026, 3, 4, 10, 0)
SPECTRA = [
    Spectrum(
        [1, 2],
        [1, 2],
        metadata={
            "source": f"day1/S_{number}.txt",
            "sample": f"{number + 1:03}",
            "time": (START + timedelta(minutes=10 * number, seconds=20)).astimezone().isoformat(),
        },
    )
    for number in range(3)
]
TABLES = {
    "plain": "file,glucose (g/L)\nS_0.txt,1.5\nS_1.txt,2.25\nS_2.txt,\n",
    "german": "Datei;glucose [g/L]\r\ns_0;1,5\r\n;\r\nDAY1\\S_1.TXT;2,25\r\ns_2;n/a\r\n",
    "title": "HPLC\nOperator,AB\nBatch,12\n\nNo,Sample,glucose in g/L,Note\n1,1,1.5,\n2,2,2.25,\n",
    "units below": "Sample\tglucose\n\tg/L\n001\t1.5\n002\t2.25\n",
    "twice analysed": 'sample,"glucose / g/L"\n1,"1,4"\n1,"1,6"\n2,"2,25"\nblank,0\n',
    "times": "Time,glucose (g/L)\n2026-03-04 10:00,1.5\n2026-03-04T10:11:30,2.25\n2026-03-04 15:00,9\n",
    "day first": "Time,glucose (g/L)\n04/03/2026 10:00,1.5\n04/03/2026 10:10,2.25\n",
    "month first": "Time,glucose (g/L)\n3/4/2026 10:00,1.5\n4 Mar 2026 10:10,2.25\n",
    "spaced thousands": "file;glucose \uff08g/L\uff09\nS_0;1,5\nS_1;2,25\nS_8;1 200\nS_9;1 300,5\n",
    "date and hour": "Date;Time;glucose (g/L)\n04.03.2026;10:00;1.5\n4.3.2026;10:10;2.25\n",
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("kind", TABLES)
def test_a_table_as_people_save_it(kind, encoding, tmp_path):
    (table := tmp_path / "lab.csv").write_bytes(TABLES[kind].encode(encoding))
    known = from_table(SPECTRA, table, [])
    assert known.amounts == {"glucose": pytest.approx([1.5, 2.25, np.nan], nan_ok=True)}
    assert known.units == {"glucose": "g/L"}


def test_a_workbook_with_notes_and_real_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the batch"])
    sheet = book.create_sheet()
    for row in (["Results"], [], ["Taken", "glucose"], [START, 1.5], [START + timedelta(minutes=20), 2]):
        sheet.append(row)
    book.save(tmp_path / "lab.xlsx")
    known = from_table(SPECTRA, tmp_path / "lab.xlsx", ["Glucose"])
    assert known.amounts == {"glucose": pytest.approx([1.5, np.nan, 2], nan_ok=True)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file,a\nS_0,1\nS_1,<0.1\nS_2,3\n", "line 3.*'<0.1' is not a number"),
        ("file,a\nS_0,1,5\nS_1,2,5\n", "commas decimal marks"),
        ("file;a\nS_0;1,500\nS_1;2,250\n", "decimals or thousands"),
        ("time,a\n03/04/26 10:00,1\n", "no column names the file.*Write a time as"),
        ("file,a,A\nS_0,1,2\n", "several columns called a"),
        ("S_0,1\nS_1,2\n", "needs a row of headings"),
    ],
)
def test_an_ambiguous_table_names_its_cause(text, message, tmp_path):
    (table := tmp_path / "lab.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        from_table(SPECTRA, table, [])


def save(spectra, folder):
    folder.mkdir()
    for number, spectrum in enumerate(spectra):
        np.savetxt(
            folder / f"s{number}.txt", np.c_[X, spectrum.y], header="Raman shift\tcounts", delimiter="\t"
        )


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("training"), np.random.default_rng(0)
    spectra, truth, _ = broths(20, rng)
    save(spectra, folder / "spectra")
    rows = [f"s{n},{acid + 0.4 * (n == 3)},{ester},{rng.uniform()}" for n, (acid, ester) in enumerate(truth)]
    (folder / "spectra/lab.csv").write_text("\n".join(["file,acid (M),ester,lottery", *rows, "s99,1,1,1"]))
    words = "train spectra --reference spectra/lab.csv -o model.json --plot check.png"
    return folder, ramand(*words.split(), cwd=folder)


def test_it_reports_errors_verdicts_suspects_and_rows_without_a_spectrum(trained):
    folder, done = trained
    lines = done.stdout.splitlines()
    assert lines[2].split()[:3] == ["ester", "20", "20"] and lines[2].endswith("good")
    assert lines[3].endswith("not predictable")
    assert "check s3: its value is" in done.stdout
    assert "no spectrum was found for 's99'" in done.stderr
    assert list(ConcentrationModel.load(folder / "model.json").quantities) == ["acid", "ester", "lottery"]


def test_no_model_is_written_if_nothing_can_be_predicted(trained):
    words = "train spectra/s0.txt spectra/s1.txt --reference spectra/lab.csv -o none.json"
    assert "needs at least 6" in ramand(*words.split(), cwd=trained[0], check=False).stderr
    words = [
        *map(str, trained[0].glob("spectra/*.txt")),
        "--reference",
        "spectra/lab.csv",
        "--quantity",
        "lottery",
    ]
    done = ramand("train", *words, "-o", "none.json", "--json", cwd=trained[0], check=False)
    assert (done.returncode, json.loads(done.stdout)[0]["verdict"]) == (2, "not predictable")
    assert not (trained[0] / "none.json").exists()


def stored(lab, analysis, name):
    with Results(lab.database, analysis=analysis) as results:
        return [row["value"] for row in results.derived(name)]


@pytest.mark.slow
def test_the_values_are_published_stored_and_reprocessed_without_their_files(trained, lab):
    spectra, truth, _ = broths(4, np.random.default_rng(5))
    counts = [*(each.y for each in spectra[:3]), spectra[3].y + 5000 * made_up("foreign")]
    np.savetxt(lab.folder / "runs.tsv", np.c_[X, np.transpose(counts)], delimiter="\t")
    (pure := lab.folder / "pure").mkdir()
    for name in ("solvent", "acid", "ester"):
        np.savetxt(pure / f"{name}.txt", np.c_[X, made_up(name)])
    (model := lab.folder / "model.json").write_bytes((trained[0] / "model.json").read_bytes())
    lab.configure(
        instrument={"driver": "replay", "files": ["runs.tsv"]},
        acquisition={"autostart": False},
        quantify={"references": "pure", "relative_to": "solvent", "model": "model.json"},
    )
    with lab.in_process() as rig:
        messages = [rig.client.acquire()[0] for _ in counts]
    for name in ("ester", "amount of ester"):
        assert [each.derived[name].value for each in messages[:3]] == pytest.approx(truth[:3, 1], abs=0.05)
        assert ["outside-model" in each.derived[name].flags for each in messages] == [False] * 3 + [True]
    assert messages[0].derived["acid"].unit == "M"

    model.unlink()
    pure.rename(lab.folder / "gone")
    ramand("reprocess", lab.database, "again")
    assert stored(lab, "again", "ester") == pytest.approx([each.derived["ester"].value for each in messages])

    ramand("library", "add", pure, lab.database, "--seq", "1", "--name", "start")
    ramand(
        "reprocess",
        lab.database,
        "first",
        "--set",
        f"quantify.references='{pure}'",
        "--set",
        "quantify.relative_to=",
    )
    assert stored(lab, "first", "amount of start")[0] == pytest.approx(1, abs=0.01)
    ramand("export", lab.database, export := lab.folder / "all.json")
    assert export.stat().st_size < 400_000  # the model does not stand beside each spectrum


def test_a_folder_with_a_file_that_is_no_spectrum_is_refused(lab):
    (pure := lab.folder / "pure").mkdir()
    Path(pure / "notes.txt").write_text("bought in March")
    lab.configure(instrument={"driver": "ocean", "simulate": True}, quantify={"references": "pure"})
    assert "notes.txt" in refusal("run", lab.config)
