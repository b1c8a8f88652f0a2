"""Spectra on demand, and their conditions."""

import asyncio
import csv
import io
import json
import subprocess
import sys
import threading
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ramand.analysis import InputError, read_spectra, write_spectra
from ramand.analysis.core.conditions import checked_conditions
from ramand.daemon.client import AcquisitionTimeout, AsyncClient, Client, CommandRefused
from ramand.daemon.results import Results, to_frame
from ramand.simulators.samples import WAFER_CM1_PER_K
from support.daemon import free_address, ramand, refusal, wait_until, write_runs

WAFER = {"sample": "wafer", "real_time": False}


def tallest(message):
    return max(message.peaks, key=lambda peak: peak.height)


def test_a_temperature_ramp_gives_the_true_slope(lab):
    lab.simulating(simulation=WAFER, acquisition={"exposure_s": 0.1, "autostart": False})
    with lab.running() as client:
        kelvins = np.arange(100, 300, 10)
        messages = [client.acquire(sample="wafer 7", conditions={"temperature_k": k})[0] for k in kelvins]
        assert client.status().state == "idle"
    assert [message.conditions for message in messages] == [{"temperature_k": k} for k in kelvins]
    assert len({(message.measurement, tallest(message).track) for message in messages}) == 1
    line = stats.linregress(kelvins, [tallest(message).position for message in messages])
    assert line.slope == pytest.approx(WAFER_CM1_PER_K, abs=3 * line.stderr) and line.stderr < 1e-4
    assert lab.column("SELECT value FROM conditions ORDER BY seq") == kelvins.tolist()


def test_the_wafer_has_no_temperature_but_the_recorded_one(lab):
    lab.simulating(simulation=WAFER, acquisition={"exposure_s": 0.1, "autostart": False})
    with lab.running() as client:
        messages = [*client.acquire(conditions={"temperature_k": 100}), *client.acquire()]
        for kelvin in (500, None):
            client.set_conditions(temperature_k=kelvin)
            messages += client.acquire()
    kelvins = [message.conditions.get("temperature_k", 295) for message in messages]
    assert kelvins == [100, 295, 500, 295]
    shifts = [tallest(message).position - tallest(messages[1]).position for message in messages]
    assert shifts == pytest.approx([WAFER_CM1_PER_K * (kelvin - 295) for kelvin in kelvins], abs=0.15)


@pytest.mark.parametrize(
    "averaging", [{}, {"averaging": "rolling"}, {"averaging": "cumulative"}, {"target_position_err": 0.004}]
)
def test_no_light_from_before_the_call_counts_in_any_averaging_mode(lab, averaging):
    lab.simulating(simulation={"sample": "diamond"}, acquisition={"average": 3, "max_runs": 12} | averaging)
    with lab.in_process() as rig:
        wait_until(lambda: rig.client.status().seq > 1)
        rig.hardware.bench.sample = "silicon"
        messages = rig.client.acquire(3, conditions={"batch": "007"})
        status = rig.client.status()
    peaks = [peak for message in messages for peak in message.peaks if "doubtful-spike" not in peak.flags]
    assert [peak.position for peak in peaks] == pytest.approx([520.5] * 3, abs=0.5)
    assert all(message.runs % 3 == 0 and "partial" not in message.flags for message in messages)
    assert (status.state, status.seq, status.backlog) == ("idle", messages[-1].seq, 0)
    assert lab.column("SELECT text FROM conditions") == ["007"] * 3


def test_a_cancelled_a_timed_out_and_a_dead_caller_leave_the_daemon_idle(lab):
    async def cancelled():
        async with AsyncClient(lab.control) as client:
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(client.acquire(10_000), 0.3)
            return (await client.status()).state, len(await client.acquire(2))

    lab.simulating(acquisition={"autostart": False})
    with lab.running() as client:
        assert asyncio.run(cancelled()) == ("idle", 2)
        with pytest.raises(AcquisitionTimeout):
            client.acquire(10_000, timeout_s=0.3)
        assert client.status().state == "idle"
        program = f"from ramand.daemon.client import Client; Client({lab.control!r}).acquire(10_000)"
        with subprocess.Popen([sys.executable, "-c", program]) as caller:
            wait_until(lambda: client.status().state == "running")
            with pytest.raises(CommandRefused, match="busy"):
                client.acquire()
            caller.kill()
        wait_until(lambda: client.status().state == "idle")
        assert [message.runs for message in client.acquire(2)] == [2, 2]


def test_a_stop_ends_an_acquisition_and_tells_its_caller(lab):
    lab.simulating(acquisition={"autostart": False})
    with lab.running() as client, Client(lab.control) as other:
        stopper = threading.Thread(target=lambda: wait_until(lambda: other.status().seq) and other.stop())
        stopper.start()
        with pytest.raises(CommandRefused, match="has stopped: its measurement was ended"):
            client.acquire(10_000)
        stopper.join()


@pytest.mark.slow
@pytest.mark.parametrize("averaging", ["blocks", "rolling"])
def test_no_spectrum_has_a_wrong_condition_at_500_runs_a_second_or_after_a_kill(lab, averaging):
    lab.replaying(replay={"loop": True, "rate_hz": 500}, acquisition={"average": 4, "averaging": averaging})
    with lab.running() as client:
        stored_before = {}
        for step in range(40):
            stored_before[step] = client.set_conditions(step=step).runs
            wait_until(lambda: client.status().runs > stored_before[step] + 10)  # noqa: B023
        lab.processes[-1].kill()
    lab.processes[-1].wait()
    (killed_at,) = lab.column("SELECT max(id) FROM runs")
    with lab.running() as client:
        wait_until(lambda: client.status().runs > 20)
        client.stop()
        wait_until(lambda: not client.status().backlog)
    steps = {
        row["id"]: json.loads(row["conditions"] or "{}").get("step") for row in lab.rows("SELECT * FROM runs")
    }
    for step, count in stored_before.items():  # a run that was stored by the reply had begun before it
        assert steps.get(count) != step
    assert [step for run, step in steps.items() if step is not None] == sorted(
        step for step in steps.values() if step is not None
    )
    assert {step for run, step in steps.items() if run > killed_at} == {39.0}  # the restart goes on with it
    published = {row["seq"]: row["value"] for row in lab.rows("SELECT * FROM conditions")}
    assert set(published.values()) == set(range(40))
    for row in lab.rows("SELECT * FROM spectra"):
        assert {steps[run] for run in range(row["first_run_id"], row["last_run_id"] + 1)} == {
            published.get(row["seq"])
        }


def test_the_sample_that_a_running_daemon_sees_matches_the_condition(lab):
    lab.simulating(
        simulation={"sample": "wafer"}, acquisition={"exposure_s": 0.01, "average": 3, "averaging": "rolling"}
    )
    with lab.running() as client:
        for kelvin in (100, 400, 100, 400):
            seq = client.set_conditions(temperature_k=kelvin).seq
            wait_until(lambda: client.status().seq > seq + 5)  # noqa: B023
        assert client.set_conditions(temperature_k=None, gas="argon").conditions == {"gas": "argon"}
    with Results(lab.database) as results:
        peaks = [
            peak
            for peak in results.peaks(min_position=510, max_position=530)
            if "temperature_k" in peak["conditions"]
        ]
    expected = [520.7 + WAFER_CM1_PER_K * (peak["conditions"]["temperature_k"] - 295) for peak in peaks]
    assert len(peaks) > 20 and [peak["position"] for peak in peaks] == pytest.approx(expected, abs=0.3)


def test_conditions_reach_every_output_as_text_and_survive_reprocessing(lab):
    given = {"=cmd()": "=1+1", "position": 3.5, "o'; DROP TABLE runs; --": "<b>ü</b>", "lot": "007"}
    lab.replaying(replay={"loop": True}, acquisition={"autostart": False, "average": 2})
    with lab.running() as client:
        options = [
            word for name, value in list(given.items())[1:] for word in ("--condition", f"{name}={value}")
        ]
        client.set_conditions(**{"=cmd()": "=1+1"})
        printed = ramand("acquire", "--spectra", 2, *options, "--json", "--control", lab.control).stdout
        assert [json.loads(line)["conditions"] for line in printed.splitlines()] == [given] * 2
        assert next(client.peaks(from_seq=1)).conditions == given
        client.acquire()
        client.stop()
    ramand("reprocess", lab.database, "again", "--jobs", 1, "--set", "acquisition.average=50")
    with Results(lab.database, analysis="again") as results:
        assert [
            spectrum.metadata["conditions"] for spectrum in results.spectra(conditions={"lot": "007"})
        ] == [given] * 2
        assert next(results.raw_runs()).metadata["conditions"] == given
        assert to_frame(results.peaks())["condition_position"].tolist()[:4] == [3.5] * 4
    rows = list(
        csv.DictReader(
            io.StringIO(ramand("query", lab.database, "--csv", "--condition", "position=3.5").stdout)
        )
    )
    assert [(row["'=cmd()"], row["condition_position"], row["lot"]) for row in rows] == [
        ("'=1+1", "3.5", "007")
    ] * 4
    ramand("export", lab.database, lab.folder / "out.json")
    assert read_spectra(lab.folder / "out.json")[0].metadata["conditions"] == given


@pytest.mark.parametrize("route", ["import", "replay", "folder"])
def test_a_files_conditions_separate_its_averages_but_its_times_do_not(lab, route):
    write_runs(lab.folder / "plain.tsv", 6)
    places = [{"x_um": 5.0 * (k // 3), "elapsed_s": float(k)} for k in range(6)]
    frames = [
        s.replace(metadata={"conditions": c})
        for s, c in zip(read_spectra(lab.folder / "plain.tsv"), places, strict=True)
    ]
    write_spectra(file := lab.folder / "line.json", frames)
    folder = {"driver": "folder", "path": ".", "pattern": "*.json", "existing": True, "settle_s": 0.05}
    instrument = folder if route == "folder" else {"driver": "replay", "files": ["line.json"]}
    lab.configure(instrument=instrument, acquisition={"average": 2})
    if route == "import":
        ramand("import", file, lab.database, "--config", lab.config)
    else:
        ramand("run", lab.config, "--spectra", 3)
    with Results(lab.database) as results:
        found = [(s.metadata["runs"], s.metadata["conditions"]) for s in results.spectra()]
    assert found == [(2, places[1]), (1, places[2]), (2, places[4]), (1, places[5])]


def test_a_schedule_does_not_drift(lab):
    lab.simulating(simulation={"real_time": False}, acquisition={"exposure_s": 0.37, "interval_s": 7})
    ramand("run", lab.config, "--spectra", 30)
    times = [
        datetime.fromisoformat(time).timestamp() for time in lab.column("SELECT time FROM spectrum_results")
    ]
    assert np.array(times[1:]) - times[1] == pytest.approx(7 * np.arange(29), abs=0.01)


@pytest.mark.parametrize(
    "conditions",
    [
        {"": 1},
        {"a" * 65: 1},
        {"a\n": 1},
        {"a": float("nan")},
        {"a": 10**400},
        {"a": "b" * 201},
        {"a": "\0"},
        {"a": [1]},
        {1: 1},
        {f"{k}": k for k in range(33)},
    ],
)
def test_conditions_that_cannot_be_stored_are_refused_before_they_are_sent(conditions):
    with Client(free_address()) as client, pytest.raises(InputError, match="condition"):
        client.acquire(conditions=conditions)


@given(st.dictionaries(st.text(max_size=70), st.text(max_size=210) | st.floats() | st.integers()))
def test_what_passes_the_check_survives_json(conditions):
    try:
        checked = checked_conditions(conditions)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert json.loads(json.dumps(checked, allow_nan=False, ensure_ascii=False).encode()) == checked


def test_a_condition_without_a_value_is_refused():
    assert "NAME=VALUE" in refusal("acquire", "--condition", "warm", "--control", free_address())
