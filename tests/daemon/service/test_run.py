"""`ramand run` from file to subscriber and database."""

import re
import signal
from collections import Counter

import numpy as np
import pytest

from ramand.analysis import FitModel, PeakGuess, TiedTo
from support.console import SIGTERM, send_signal
from support.crashes import check_nothing_was_lost, kill_repeatedly
from support.daemon import PATIENCE_S, ramand, strict_json, wait_until, write_runs
from support.data import real_file

MEASURES = ("position", "height", "fwhm", "area")
PEAK_FIELDS = ("track", "profile", *MEASURES, *(f"{name}_err" for name in MEASURES), "shape_err")


def test_real_silicon_series_is_one_track_for_subscriber_and_database(lab):
    series = real_file("series/silicon_100frames_witec.txt")
    lab.configure(instrument={"driver": "replay", "files": [str(series)]}, acquisition={"average": 10})
    with lab.subscriber(b"peaks") as receive:
        process = lab.launch()
        messages = [strict_json(receive()[1]) for _ in range(10)]
    assert process.wait(PATIENCE_S) == 0

    assert [message["seq"] for message in messages] == list(range(1, 11))
    published = [peak for message in messages for peak in message["peaks"] if 510 < peak["position"] < 545]
    stored = lab.rows("SELECT * FROM peak_results WHERE position BETWEEN 510 AND 545 ORDER BY seq")
    assert [row["seq"] for row in stored] == list(range(1, 11))
    assert len({row["track"] for row in stored}) == 1
    assert [row["position"] for row in stored] == pytest.approx([527.1] * 10, abs=0.5)
    for peak, row in zip(published, stored, strict=True):
        assert [peak[name] for name in PEAK_FIELDS] == [row[name] for name in PEAK_FIELDS]
    assert lab.column("SELECT count(*) FROM raw_runs") == [100]


def test_messages_keep_their_contract_and_follow_the_commit(lab):
    counts = lab.replaying(runs=4, acquisition={"average": 4})
    with lab.subscriber(b"peaks", b"spectrum") as receive:
        lab.launch()
        (topic, body), spectrum = receive(), receive()
        assert lab.column("SELECT seq FROM spectrum_results") == [1]

    message = strict_json(body)
    assert (topic, message["v"], message["seq"], message["measurement"]) == (b"peaks", 1, 1, 1)
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", message["time"])
    assert message["reduced_chi2"] == pytest.approx(1, abs=0.3)
    assert [set(peak) >= {*PEAK_FIELDS, "flags"} for peak in message["peaks"]] == [True, True]
    for peak, truth in zip(message["peaks"], (600, 1000), strict=True):
        assert abs(peak["position"] - truth) < 4 * peak["position_err"] < 0.5

    described = strict_json(spectrum[1])["arrays"]
    arrays = {
        a["name"]: np.frombuffer(raw, a["dtype"]) for a, raw in zip(described, spectrum[2:], strict=True)
    }
    np.testing.assert_allclose(arrays["y"], counts.mean(axis=0))
    np.testing.assert_allclose(arrays["sigma"], np.sqrt(arrays["y"] / 4), rtol=0.35)


def test_seq_goes_on_across_restarts_and_a_short_block_is_marked(lab):
    lab.replaying(runs=7, acquisition={"average": 3, "sample": "O'Brien; DROP TABLE runs"})
    ramand("run", lab.config)
    ramand("run", lab.config, "--spectra", 2)
    rows = lab.rows("SELECT * FROM spectrum_results ORDER BY seq")
    assert [(row["seq"], row["measurement"], row["runs"], "partial" in row["flags"]) for row in rows] == [
        (1, 1, 3, False),
        (2, 1, 3, False),
        (3, 1, 1, True),
        (4, 2, 3, False),
        (5, 2, 3, False),
    ]
    assert {row["sample"] for row in rows} == {"O'Brien; DROP TABLE runs"}
    assert Counter(lab.column("SELECT measurement FROM raw_runs")) == {1: 7, 2: 6}
    assert lab.column("PRAGMA journal_mode") == ["wal"]


def test_a_spectrum_that_cannot_be_fitted_is_flagged_and_the_run_goes_on(lab):
    np.savetxt(lab.folder / "flat.tsv", np.column_stack([np.linspace(400.5, 900, 50), np.zeros(50)]))
    np.savetxt(lab.folder / "elsewhere.tsv", np.column_stack([np.linspace(2000.5, 2900, 50), np.ones(50)]))
    write_runs(lab.folder / "good.tsv", 1)
    files = ["elsewhere.tsv", "flat.tsv", "good.tsv"]
    lab.configure(instrument={"driver": "replay", "files": files}, fit={"range": [400, 1200]})
    with lab.subscriber(b"peaks") as receive:
        process = lab.launch()
        elsewhere, flat, good = (strict_json(receive()[1]) for _ in files)
    assert process.wait(PATIENCE_S) == 0
    assert (flat["peaks"], elsewhere["peaks"], len(good["peaks"])) == ([], [], 2)
    assert flat["flags"]
    assert "fit-failed" in elsewhere["flags"]
    assert "1200" in lab.column("SELECT text FROM events WHERE kind = 'fit-failed'")[0]


@pytest.mark.parametrize("number", [signal.SIGINT, SIGTERM])
def test_a_signal_stores_what_was_acquired(lab, number):
    lab.replaying(replay={"loop": True, "rate_hz": 100}, acquisition={"average": 10_000})
    with lab.running() as client:
        wait_until(lambda: client.status().runs >= 5)
    send_signal(lab.processes[0], number)
    assert lab.processes[0].wait(30) == 0
    assert lab.column("SELECT runs FROM spectrum_results") == lab.column("SELECT count(*) FROM raw_runs")
    assert lab.column("SELECT state FROM measurements") == ["complete"]


def test_a_killed_daemon_loses_nothing_and_its_successor_numbers_on(lab):
    published = kill_repeatedly(lab, kills=1)
    assert published
    check_nothing_was_lost(lab, published)
    first_again = lab.column("SELECT min(seq) FROM spectrum_results WHERE measurement = 2")[0]
    assert first_again > max(published)


def test_demo_shows_polystyrene_and_says_what_to_do_next(tmp_path):
    done = ramand("demo", "--dir", tmp_path / "new", "--spectra", 2, "--no-browser")
    assert "seq 2" in done.stdout
    assert "ramand watch" in done.stderr
    rows = strict_json(ramand("query", tmp_path / "new" / "results.db", "--json").stdout)
    assert {row["seq"] for row in rows} == {1, 2}
    assert max(rows, key=lambda row: row["height"])["position"] == pytest.approx(1001.4, abs=0.3)


def test_a_config_names_a_model_file_whose_content_is_stored(lab):
    guesses = (
        PeakGuess("lorentzian", 598),
        PeakGuess("lorentzian", 1003, ties={"fwhm": TiedTo(0, offset=-1)}),
    )
    FitModel(guesses, background=0).save(lab.folder / "model.json")
    lab.replaying(runs=3, fit={"model": "model.json"})
    ramand("run", lab.config)
    rows = lab.rows("SELECT * FROM peak_results WHERE seq = 3 ORDER BY position")
    assert [row["position"] for row in rows] == pytest.approx([600, 1000], abs=0.3)
    assert rows[0]["fwhm"] - rows[1]["fwhm"] == pytest.approx(1)
    assert "1003" in lab.column("SELECT settings FROM recipes")[0]
