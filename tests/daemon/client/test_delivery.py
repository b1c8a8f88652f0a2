"""Every seq once and in order, whatever happens between daemon and client; and who may listen."""

import asyncio
import itertools
import math
import subprocess
import sys

import pytest

from ramand.daemon.client import (
    AsyncClient,
    BlueskyDetector,
    Client,
    CommandRefused,
    DaemonUnreachable,
    DatabaseChanged,
)
from ramand.daemon.messages import publisher
from support.daemon import ramand, refusal, wait_until
from support.docs import examples

pytestmark = pytest.mark.slow

LOOP = {"loop": True, "rate_hz": 50}


def seqs(stream, count):
    return [message.seq for message in itertools.islice(stream, count)]


def test_a_reader_so_slow_that_its_queue_overflows_misses_nothing(lab, monkeypatch):
    monkeypatch.setattr(publisher, "QUEUED_PER_SUBSCRIBER", 1)  # so that messages are dropped at once
    lab.replaying(replay={"loop": True})
    with lab.in_process() as rig:
        stream = rig.client.peaks(from_seq=1)
        assert seqs(stream, 5) == [1, 2, 3, 4, 5]
        wait_until(lambda: rig.client.status().seq > 1500, timeout_s=150)
        last = rig.client.status().seq + 20
        assert seqs(stream, last - 5) == list(range(6, last + 1))


def test_a_client_follows_a_restart_and_notices_another_database_and_a_death(lab):
    lab.replaying(replay=LOOP)
    with lab.running() as client:
        stream = client.peaks(from_seq=1)
        first = seqs(stream, 10)
        lab.close()
        lab.launch()
        after = list(
            itertools.islice(
                itertools.dropwhile(lambda m: first.append(m.seq) or m.measurement == 1, stream), 5
            )
        )
        assert first + [message.seq for message in after[1:]] == list(range(1, after[-1].seq + 1))

        lab.close()
        lab.replaying(replay=LOOP, storage={"url": "another.db"})
        lab.launch()
        with pytest.raises(DatabaseChanged):
            list(stream)
    with Client(lab.control, timeout_s=1) as impatient:
        stream = impatient.peaks()
        lab.close()
        with pytest.raises(DaemonUnreachable):
            list(stream)


def test_asyncio_bluesky_and_the_manuals_subscriber(lab):
    from bluesky import RunEngine, plans, protocols

    async def listen():
        async with AsyncClient(lab.control) as client:
            found = []
            async for message in client.peaks(from_seq=1):
                found.append(message.seq)
                if len(found) == 3:
                    break
            assert (await client.pause()).state == "paused"
            with pytest.raises(TimeoutError):  # and the loop was free meanwhile, or this could not time out
                await asyncio.wait_for(anext(client.peaks(from_seq=10**6)), 0.3)
            await client.resume()
        return found

    lab.replaying(replay=LOOP)
    with lab.running() as client:
        assert asyncio.run(listen()) == [1, 2, 3]

        script = examples("reference/messages.md")[0].replace("tcp://127.0.0.1:5570", lab.events)
        with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as reader:
            line = reader.stdout.readline()
            reader.kill()
        assert [round(float(word.strip("[],"))) for word in line.split()[1:]] == [600, 1000]

        detector, readings = BlueskyDetector(client, {"main": 1000, "absent": 800}), []
        assert isinstance(detector, protocols.Readable) and isinstance(detector, protocols.Triggerable)
        RunEngine(context_managers=[])(
            plans.count([detector], 2), {"event": lambda _, event: readings.append(event["data"])}
        )
    assert [reading["raman_main_position"] for reading in readings] == pytest.approx([1000, 1000], abs=0.3)
    assert readings[0]["raman_seq"] < readings[1]["raman_seq"]
    assert math.isnan(readings[0]["raman_absent_area"])


def test_keys_keep_readers_controllers_and_strangers_apart(lab):
    def key(folder, *arguments):
        return ramand("keys", lab.folder / folder, *arguments).stdout.strip()

    reader, controller = key("keys", "reader"), key("keys", "operator", "--role", "control")
    stranger = lab.folder / "keys" / "stranger.key"
    genuine = (lab.folder / "keys" / "daemon.key").read_bytes()
    key("keys", "stranger", "--role", "control")  # it knows the daemon's public key, but is not on the list
    (lab.folder / "keys" / "daemon.key").write_bytes(genuine)
    assert "not in use" in refusal("keys", lab.folder / "keys", "reader")

    lab.replaying(replay=LOOP, publish={"keys": "keys"})
    lab.launch()
    with (
        Client(lab.control, key=reader, timeout_s=120) as reading,
        Client(lab.control, key=controller) as steering,
    ):
        assert next(message for message in reading.messages("peaks") if message)[1]["seq"] >= 1
        with pytest.raises(CommandRefused, match="only read"):
            reading.pause()
        assert reading.status().state == "running"
        assert steering.pause().state == "paused"
    for wrong in (None, stranger):
        with Client(lab.control, key=wrong, timeout_s=0.5) as client, pytest.raises(DaemonUnreachable):
            client.status()
