"""Killing a daemon at random moments, and checking what it leaves."""

import random
import time

import zmq

from .daemon import PATIENCE_S, ramand, strict_json


def kill_repeatedly(lab, kills, seed=0):
    """Returns all `peaks` messages that were published, by seq."""
    lab.replaying(runs=30, replay={"loop": True, "rate_hz": 300}, acquisition={"average": 2})
    rng, published = random.Random(seed), {}
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvhwm = 0
        socket.connect(lab.events)
        socket.subscribe(b"peaks")
        for _ in range(kills):
            lab.launch()
            if rng.random() < 0.85:  # the others hit it while it starts
                assert socket.poll(PATIENCE_S * 1000)
            time.sleep(rng.uniform(0, 1))
            lab.close()
            while socket.poll(100):
                message = strict_json(socket.recv_multipart()[1])
                assert published.setdefault(message["seq"], message) is message, "a seq was used twice"
    return published


def check_nothing_was_lost(lab, published):
    assert lab.column("PRAGMA integrity_check") == ["ok"]
    stored = {}
    for row in lab.rows("SELECT seq, track, position, area FROM peak_results ORDER BY seq, position"):
        stored.setdefault(row["seq"], []).append((row["track"], row["position"], row["area"]))
    for seq, message in published.items():
        assert [(peak["track"], peak["position"], peak["area"]) for peak in message["peaks"]] == stored[seq]

    ramand("run", lab.config, "--spectra", 1)
    seqs = lab.column("SELECT seq FROM spectrum_results ORDER BY seq")
    assert seqs == list(range(1, len(seqs) + 1))
    assert lab.column("SELECT sum(runs) FROM spectrum_results") == lab.column("SELECT count(*) FROM raw_runs")
    *killed, last = lab.column("SELECT state FROM measurements ORDER BY id")
    assert (set(killed), last) == ({"interrupted"}, "complete")
