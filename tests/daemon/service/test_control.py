"""Steering a running daemon, through the client, the command line and plain pyzmq."""

import itertools
import json
import time
from contextlib import closing

import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from ramand.daemon.client import CommandRefused
from support.daemon import Lab, ramand, refusal, strict_json, wait_until


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with closing(Lab(tmp_path_factory.mktemp("control"))) as lab:
        lab.simulating(acquisition={"autostart": False}, simulation={"sample": "silicon"})
        with lab.running() as client:
            assert client.status().state == "idle"
            yield lab, client


@pytest.fixture
def lab(daemon):
    return daemon[0]


@pytest.fixture
def client(daemon):
    daemon[1].stop()
    daemon[1].set(acquisition={"exposure_s": 0.02, "average": 2})
    return daemon[1]


def ask(lab, *frames):
    with zmq.Context() as context, context.socket(zmq.REQ) as request:
        request.rcvtimeo, request.linger = 30_000, 0
        request.connect(lab.control)
        request.send_multipart(frames)
        return strict_json(request.recv())


def silicon_in(client, measurement):
    messages = (m for m in client.peaks(from_seq=1) if m.measurement == measurement)
    return max(next(messages).peaks, key=lambda peak: peak.height)


def test_start_pause_resume_stop(lab, client):
    measurement = client.start("wafer 7").measurement
    assert silicon_in(client, measurement).position == pytest.approx(520.5, abs=0.5)

    assert client.pause().state == "paused"
    time.sleep(0.3)
    paused_at = client.status().runs
    time.sleep(0.2)
    assert client.status().runs == paused_at

    assert client.resume().measurement == measurement
    wait_until(lambda: client.status().runs > paused_at)
    assert (client.stop().state, client.status().measurement) == ("idle", None)
    kinds = lab.column("SELECT kind FROM events WHERE measurement_id = ? ORDER BY id", measurement)
    assert kinds == ["started", "paused", "resumed", "stopped"]
    assert set(lab.column("SELECT sample FROM raw_runs WHERE measurement = ?", measurement)) == {"wafer 7"}


def test_a_change_of_recipe_is_recorded_and_keeps_the_tracks(lab, client):
    before = client.start("wafer").measurement
    short = silicon_in(client, before)
    after = client.set(acquisition={"exposure_s": 0.04}).measurement
    long = silicon_in(client, after)

    assert long.track == short.track
    assert long.area / short.area == pytest.approx(2, rel=0.1)
    assert set(lab.column("SELECT exposure_s FROM raw_runs WHERE measurement = ?", after)) == {0.04}
    (row,) = lab.rows("SELECT * FROM measurements m JOIN recipes r ON r.id = recipe_id WHERE m.id = ?", after)
    assert (row["follows_id"], json.loads(row["settings"])["acquisition"]["exposure_s"]) == (before, 0.04)
    assert "0.04" in lab.column("SELECT text FROM events WHERE kind = 'recipe-changed'")[-1]


def test_a_dark_is_stored_raw_and_used_only_for_its_exposure(lab, client):
    def calibrations(status):
        return lab.column(
            "SELECT count(*) FROM calibration_uses JOIN calibrations c ON c.id = calibration_id "
            "WHERE kind = 'dark' AND calibration_uses.measurement_id = ?",
            status.measurement,
        )

    client.set(acquisition={"exposure_s": 0.03})
    assert calibrations(client.start()) == [0]
    with_dark = client.dark(runs=4)
    assert (with_dark.state, calibrations(with_dark)) == ("running", [1])
    assert lab.column("SELECT count(*) FROM raw_runs WHERE kind = 'dark'") == [4]
    assert silicon_in(client, with_dark.measurement).position == pytest.approx(520.5, abs=0.5)
    assert calibrations(client.set(acquisition={"exposure_s": 0.05})) == [0]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"acquisition": {"avrage": 3}}, "did you mean 'acquisition.average'"),
        ({"acquisition": {"average": 0}}, "acquisition.average"),
        ({"acquisition": {"exposure_s": 5000}}, "65.535"),
        ({"storage": {"url": "other.db"}}, "restart"),
        ({"cleaning": {"plasma": "argon-ion"}}, "no line at 532"),
        ({"simulation": {"sample": "kryptonite"}}, "kryptonite"),
    ],
)
def test_a_refused_change_changes_nothing(client, tables, cause):
    measurement, settings = client.start().measurement, client.settings()
    with pytest.raises(CommandRefused, match=cause):
        client.set(**tables)
    runs = client.status().runs
    wait_until(lambda: client.status().runs > runs)
    assert (client.status().measurement, client.settings()) == (measurement, settings)


def test_a_plain_req_socket_gets_json_back(lab, client):
    reply = ask(lab, b'{"command": "status"}')
    assert (reply["ok"], reply["state"], reply["events"]) == (True, "idle", lab.events)
    assert "start one first" in ask(lab, b'{"command": "pause"}')["error"]
    assert "did you mean 'status'" in ask(lab, b'{"command": "statsu"}')["error"]
    assert "at most" in ask(lab, b" " * 9_000_000)["error"]
    assert "one frame" in ask(lab, b"{}", b"{}")["error"]
    assert "not JSON" in ask(lab, b"[" * 100_000)["error"]


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=6,
)
MISSHAPEN = st.builds(
    lambda command, key, value: json.dumps({"command": command, key: [value]}).encode(),
    st.sampled_from(["start", "set", "dark", "replay", "stop"]),
    st.sampled_from(["sample", "settings", "runs", "from_seq", "other"]),
    JSON,
)


@given(request=st.binary() | JSON.map(lambda value: json.dumps(value).encode()) | MISSHAPEN)
def test_malformed_requests_get_an_error_and_change_nothing(daemon, request):
    lab, client = daemon
    before = client.status()
    reply = ask(lab, request)
    assert reply["ok"] is False
    assert reply["error"]
    assert (client.status().state, client.status().measurement) == (before.state, before.measurement)


def test_status_comes_each_second_with_the_latest_seq(lab, client):
    wait_until(lambda: client.status().backlog == 0)
    with lab.subscriber(b"status") as receive:
        statuses = [strict_json(receive()[1]) for _ in range(2)]
    assert statuses[-1]["seq"] == max(lab.column("SELECT seq FROM spectrum_results"), default=0)


def test_the_client_joins_stored_and_live_messages_without_a_seam(client):
    client.start()
    live = list(itertools.islice(client.peaks(), 3))
    last = client.status().seq + 3
    everything = list(itertools.islice(client.peaks(from_seq=1), last))
    assert [message.seq for message in everything] == list(range(1, last + 1))
    assert everything[live[0].seq - 1 : live[-1].seq] == live


def test_the_command_line_steers_and_watches(lab, client):
    at = ("--control", lab.control)
    assert strict_json(ramand("start", "[red]x", "--json", *at).stdout)["sample"] == "[red]x"
    assert strict_json(ramand("set", "acquisition.average=3", "--json", *at).stdout)["average"] == 3
    assert "[red]x" in ramand("watch", "--spectra", 1, *at).stdout
    lines = ramand("watch", "--json", "--from-seq", 1, "--spectra", 2, *at).stdout.splitlines()
    assert [strict_json(line)["seq"] for line in lines] == [1, 2]
    assert "paused" in ramand("pause", *at).stdout
    assert "table.key=value" in refusal("set", "average", *at)
