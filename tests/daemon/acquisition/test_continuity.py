"""A daemon that is back soon goes on as it was, and one that is not says what it has dropped."""

import signal
import sqlite3
from contextlib import closing

import pytest

from ramand.analysis import FitModel, PeakGuess
from ramand.daemon.results import Results
from support.console import send_signal
from support.daemon import PATIENCE_S, ramand, wait_until
from support.saving import save

LOOP = {"loop": True, "rate_hz": 50}


def prepare(lab):
    lab.replaying(replay=LOOP)
    with lab.running() as client:
        client.start("wafer 7")
        client.set(acquisition={"average": 3})
        client.set_conditions(temperature_k=80)
        return next(message for message in client.peaks() if message.conditions)


@pytest.mark.parametrize("is_killed", [True, False])
def test_it_goes_on_with_the_sample_the_settings_the_conditions_and_the_tracks(lab, is_killed):
    before = prepare(lab)
    if not is_killed:
        send_signal(lab.processes[0], signal.SIGINT)
        assert lab.processes[0].wait(PATIENCE_S) == 0
    lab.close()
    with lab.running() as client:
        measurement = client.status().measurement
        after = next(message for message in client.peaks() if message.measurement == measurement)
    assert (after.sample, after.runs, after.conditions) == ("wafer 7", 3, {"temperature_k": 80})
    assert lab.column("SELECT follows_id FROM measurements")[-1] == before.measurement
    (event,) = lab.events_of("continued", "not-continued")
    assert event["kind"] == "continued"
    assert all(
        word in event["text"] for word in ("wafer 7", "temperature_k", "average from 1 to 3", "tracks")
    )


@pytest.mark.parametrize("reason", ["over an hour", "config has changed"])
def test_otherwise_it_says_what_it_has_dropped(lab, reason):
    prepare(lab)
    lab.close()
    if reason == "over an hour":
        with closing(sqlite3.connect(lab.database)) as connection, connection:
            connection.execute(
                "UPDATE sessions SET alive = strftime('%Y-%m-%dT%H:%M:%SZ', 'now', '-61 minutes')"
            )
    else:
        lab.replaying(replay=LOOP, cleaning={"hot_pixels": False})
    with lab.running() as client:
        status = client.status()
    assert (status.sample, status.average, status.conditions) == ("unnamed", 1, {})
    assert lab.column("SELECT follows_id FROM measurements")[-1] is None
    (event,) = lab.events_of("continued", "not-continued")
    assert all(word in event["text"] for word in (reason, "dropped", "wafer 7", "temperature_k", "average"))


def test_a_pause_lasts_and_spectra_on_demand_go_on_in_their_chain(lab):
    lab.replaying(replay=LOOP, acquisition={"autostart": False})
    with lab.running() as client:
        (first,) = client.acquire(sample="ramp")
    lab.close()
    with lab.running() as client:
        assert client.status().state == "idle"
        (second,) = client.acquire()
        assert lab.column("SELECT follows_id FROM measurements") == [None, first.measurement]
        client.start("night")
        client.pause()
    lab.close()
    with lab.running() as client:
        wait_until(lambda: client.status().state == "paused")
        assert (second.sample, client.status().sample) == ("ramp", "night")


def test_named_peaks_keep_their_tracks_through_any_recipe_and_a_restart(lab):
    (folder := lab.folder / "saved").mkdir()
    lab.configure(
        instrument={"driver": "folder", "path": "saved", "settle_s": 0.02}, cleaning={"cosmic_rays": False}
    )

    def model(**positions):
        guesses = tuple(PeakGuess("lorentzian", at, name=name) for name, at in positions.items())
        FitModel(guesses, 1).save(path := lab.folder / "model.json")
        return path

    def tracks(client, low, high):
        """Those of the tall band and the small one, once a file has them at these places."""
        seq = len(list(folder.iterdir())) + 1
        save(folder / f"{seq}.txt", seq, bands=((low, 3000), (high, 1000)))
        peaks = sorted(next(client.peaks(seq)).peaks, key=lambda peak: -peak.height)[:2]
        assert [peak.position for peak in peaks] == pytest.approx([low, high], abs=1)
        return [peak.track for peak in peaks]

    with lab.running() as client:
        ramand("set", f"fit.model={model(tall=600, small=1000)}", "--control", lab.control)
        first = tracks(client, 600, 1000)
        ramand("set", f"fit.model={model(small=600, tall=1000)}", "--control", lab.control)
        assert tracks(client, 1000, 600) == first
        regions = [
            {"range": span, "model": {"peaks": [{"profile": "lorentzian", "position": at, "name": name}]}}
            for name, at, span in (("small", 500, [400, 700]), ("tall", 800, [700, 1200]))
        ]
        client.set(fit={"model": None, "regions": regions})
        for step in range(12):
            assert tracks(client, 800 + 6 * step, 500) == first
    lab.close()
    with lab.running() as client:
        assert tracks(client, 872, 500) == first
        client.stop()
    ramand("reprocess", lab.database, "again", "--jobs", 1)
    with Results(lab.database, analysis="again") as results:
        assert {peak["track"] for peak in results.peaks(to_seq=14) if peak["height"] > 2000} == {first[0]}
