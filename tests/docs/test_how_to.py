"""The how-to guides, typed from their pages. The guide to writing a driver is run by test_plugin.py."""

import csv
import re
import tomllib

import numpy as np
import pytest

from ramand.daemon.results import Results
from ramand.daemon.settings.load import load_config
from support.daemon import ramand, write_runs
from support.docs import DOCS, examples, follow
from support.questions import AXIS_CM1, invented

CONFIGS = [
    pytest.param(text, id=f"{page.stem}-{number}")
    for page in sorted(DOCS.rglob("*.md"))
    for number, text in enumerate(examples(page, "toml"))
    if "project" not in tomllib.loads(text)
]


def rows_of(text):
    return list(csv.DictReader(text.splitlines()))


def save_config(page, lab):
    lab.config.write_text(*examples(page, "toml"), encoding="utf-8")


@pytest.mark.parametrize("text", CONFIGS)
def test_every_config_in_the_manual_loads(text, lab):
    if "[instrument]" not in text:
        text += '\n[instrument]\ndriver = "ocean"\n'
    write_runs(lab.folder / "blank.txt", 1)
    text = text.replace('token = "..."', 'token = "a secret of this test"')  # the placeholder is refused
    lab.config.write_text(text, encoding="utf-8")
    assert load_config(lab.config).instrument.driver == tomllib.loads(text)["instrument"]["driver"]


@pytest.mark.slow
def test_silicon_overnight(lab):
    save_config("how-to/silicon-stress.md", lab)
    printed = follow("how-to/silicon-stress.md", lab)
    for measurement, sample in ((4, "unstressed"), (5, "wafer 7")):
        peaks = lab.rows("SELECT * FROM peak_results WHERE measurement = ?", measurement)
        assert {(peak["sample"], peak["track"]) for peak in peaks} == {(sample, 1)}
        assert np.median([peak["position"] for peak in peaks]) == pytest.approx(520.45, abs=0.1)
    difference = re.search(r"difference (\S+)", printed["compare results.db 4 5 --near 520"])[1]
    assert abs(float(difference)) < 0.1
    assert "per hour" in printed["trend results.db 5 --near 520"]
    assert (lab.folder / "night.png").exists()


@pytest.mark.slow
def test_from_training_to_a_live_concentration(lab):
    page = "how-to/concentrations.md"
    save_config(page, lab)
    follow(page, lab, slice(1))
    exec(examples(page)[0].replace("Client()", f"Client({lab.control!r})"), {})
    (lab.folder / "hplc.csv").write_text(*examples(page, "csv"), encoding="utf-8")
    printed = list(follow(page, lab, slice(1, None)).values())
    assert [line.split()[-1] for line in printed[0].splitlines()[1:3]] == ["good", "good"]
    rows = rows_of(printed[-1])
    assert {(row["unit"], row["flags"]) for row in rows} == {("g/L", "")}
    for row in rows:
        truth = {"glucose": 33, "ethanol": 21}[row["name"]]
        assert abs(float(row["value"]) - truth) < 5 * float(row["value_err"]) < 5


@pytest.mark.slow
def test_a_ramp(lab):
    save_config("how-to/ramp.md", lab)
    follow("how-to/ramp.md", lab, slice(1))
    (script,) = examples("how-to/ramp.md")
    exec(script.replace("Client()", f"Client({lab.control!r})"), {})
    printed = follow("how-to/ramp.md", lab, slice(1, None))
    assert lab.column("SELECT value FROM conditions ORDER BY seq") == list(range(100, 301, 20))
    trend = printed["trend results.db 1 --near 522 --within 8 --against temperature_k"]
    assert float(re.search(r"-0\.0\d+", trend)[0]) == pytest.approx(-0.022, abs=0.001)
    assert (lab.folder / "ramp.pdf").exists()


@pytest.mark.slow
def test_a_map(lab, monkeypatch):
    save_config("how-to/map.md", lab)
    follow("how-to/map.md", lab)
    monkeypatch.chdir(lab.folder)
    names = {}
    exec(*examples("how-to/map.md"), names)
    assert names["position"].shape == (7, 9)
    assert names["position"].sel(x_um=10, y_um=0).item() == pytest.approx(522.2, abs=0.3)
    assert (lab.folder / "stress.png").exists()


@pytest.mark.slow
def test_identifying(lab, monkeypatch):
    ethanol, methanol = list(invented().values())[:2]
    for name, y in (("ethanol", ethanol), ("methanol", methanol), ("sample", 3 * ethanol + methanol)):
        np.savetxt(
            lab.folder / f"{name}.txt",
            np.column_stack([AXIS_CM1, np.random.default_rng(0).poisson(99 + 1e6 * y)]),
        )
    ramand("import", lab.folder / "sample.txt", lab.database)
    printed = follow("how-to/identify.md", lab)
    assert "ethanol 0.75" in printed["identify sample.txt --library references --plot sample.png"]
    assert (lab.folder / "share.png").exists()
    monkeypatch.chdir(lab.folder)
    names = {}
    exec(*examples("how-to/identify.md"), names)
    assert names["found"].name == "ethanol"


@pytest.mark.slow
def test_ruby_pressure(lab):
    x = np.linspace(685, 715, 1000)
    light = 200 + sum(height / (1 + ((x - nm) / 0.3) ** 2) for nm, height in ((697.85, 9000), (696.45, 5000)))
    (lab.folder / "ruby").mkdir()
    np.savetxt(
        lab.folder / "ruby" / "cell.txt", np.column_stack([x, np.random.default_rng(0).poisson(light)])
    )
    save_config("how-to/ruby-pressure.md", lab)
    (row,) = rows_of(follow("how-to/ruby-pressure.md", lab)["query results.db --derived --csv"])
    names = {}
    exec(*examples("how-to/ruby-pressure.md"), names)
    assert (float(row["value"]), names["pressure_gpa"]) == pytest.approx((9.98, 9.98), abs=0.02)


@pytest.mark.slow
def test_a_folder_is_fitted_imported_and_watched(lab):
    (lab.folder / "spectra").mkdir()
    for seed in range(3):
        write_runs(lab.folder / "spectra" / f"{seed}.txt", 1, seed=seed)
    save_config("how-to/fit-a-folder.md", lab)
    printed = follow("how-to/fit-a-folder.md", lab)
    fitted = [float(row["position"]) for row in rows_of((lab.folder / "peaks.csv").read_text("utf-8"))]
    watched = lab.column("SELECT position FROM peak_results ORDER BY seq, position")
    assert fitted == pytest.approx([600, 1000] * 3, abs=0.5)
    assert watched == pytest.approx([600, 1000] * 3, abs=0.5)
    assert len(list(lab.folder.glob("fit-*.png"))) == 3
    assert printed["measurements archive.db --near 1000"].count("imported") == 3


@pytest.mark.slow
def test_calibrating_live_and_from_files(lab, monkeypatch):
    lab.simulating(acquisition={"exposure_s": 0.1, "autostart": False})
    with lab.running() as client:
        for names, step in (
            (["neon"], {"lamp": "ne"}),
            (["silicon"], {"standard": "silicon"}),
            (["polystyrene", "sample"], {"standard": "polystyrene"}),
        ):
            seen = client.calibrate(**step)  # its reply has the spectrum in pixels
            for name in names:
                np.savetxt(lab.folder / f"{name}.txt", np.column_stack([seen.x, np.array(seen.y, float)]))
        printed = follow("how-to/calibrate.md", lab)
    assert sum("the axis passes" in text for text in printed.values()) == 2
    assert re.search(r" 1001\.[2-6]", printed["fit sample.txt --axis axis.json"])
    monkeypatch.chdir(lab.folder)
    names = {}
    exec(*examples("how-to/calibrate.md"), names)
    assert names["in_cm1"].x[names["in_cm1"].y.argmax()] == pytest.approx(1001.4, abs=2)


@pytest.mark.slow
def test_correcting_drift(lab):
    lab.simulating(acquisition={"exposure_s": 0.1, "autostart": False}, simulation={"sample": "polystyrene"})
    (lab.folder / "morning").mkdir()
    with lab.running() as client:
        printed = follow("how-to/drift.md", lab, slice(1))
        for name in ("1_neon", "2_sample", "3_neon"):
            step = {"lamp": "ne"} if "neon" in name else {"standard": "polystyrene"}
            seen = client.calibrate(**step, accept=False)
            np.savetxt(lab.folder / "morning" / f"{name}.txt", np.c_[seen.x, np.array(seen.y, float)])
    assert re.search(r"second .* 1001\.[2-6]", printed["query results.db --analysis steady"])
    assert "silicon" in follow("how-to/drift.md", lab, slice(1, None)).popitem()[1]
    with Results(lab.folder / "archive.db", analysis="steady") as results:
        (peak,) = results.peaks(sample="2_sample", min_position=995, max_position=1005)
    assert peak["position"] == pytest.approx(1001.4 - 0.35 * 4.6, abs=0.3)  # the page's laser is not this one
    assert (lab.folder / "chart.png").exists()


@pytest.mark.slow
def test_reprocessing_backup_and_keys(lab):
    lab.replaying(runs=20)
    ramand("run", lab.config)
    rows = rows_of(follow("how-to/reprocess.md", lab)["query results.db --analysis tens --csv"])
    assert [row["seq"] for row in rows] == ["1", "1", "2", "2"]

    follow("how-to/service.md", lab)
    with Results(str(lab.folder / "copy.db")) as copy:
        assert len(list(copy.spectra())) == 20
    assert {key.stem for key in lab.folder.glob("keys/*.key")} == {"daemon", "office", "operator"}
