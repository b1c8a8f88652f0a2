"""The installed `ramand` command as a real process, with real sockets and a real database file."""

import itertools
import json
import os
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import zmq

from ramand.daemon.client import Client

from .console import OWN_CONSOLE

RAMAND = str(Path(sys.executable).with_name("ramand"))
PATIENCE_S = 150  # a first start compiles the kernels
FORKING = bool(os.environ.get("RAMAND_TEST_FORK")) and os.name == "posix"
if FORKING:
    from .forked import Forked, run_forked

# Each worker has its own, below those that the system hands out, so none is taken before its daemon binds it.
_FIRST_PORT = 20_000 + 1000 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw8")[2:])
_PORTS = (_FIRST_PORT + step % 1000 for step in itertools.count(os.getpid() * 97))  # apart from another run's


def ramand(*arguments, check=True, **options):
    command = [RAMAND, *map(str, arguments)]
    if FORKING and "env" not in options:
        done = run_forked(command[1:], PATIENCE_S, **options)
    else:
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=PATIENCE_S, **options)
    assert not check or done.returncode == 0, done.stderr
    return done


def refusal(*arguments, **options):
    """The one line with which a command refuses bad input."""
    done = ramand(*arguments, check=False, **options)
    assert done.returncode == 2, done.stderr
    assert done.stdout == ""
    (line,) = done.stderr.splitlines()
    return line


def free_address():
    for port in itertools.islice(_PORTS, 1000):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return f"tcp://127.0.0.1:{port}"
    raise AssertionError("no port is free")


def wait_until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "the condition did not come true in time"
        time.sleep(0.02)
    return outcome


def write_runs(path, count, bands=((600, 900, 9), (1000, 2000, 8)), seed=0):
    """A table of Lorentzian bands (position, height, FWHM) with shot noise, one column per run."""
    x = np.linspace(400, 1200, 400)
    light = 200 + sum(height / (1 + (2 * (x - position) / fwhm) ** 2) for position, height, fwhm in bands)
    counts = np.random.default_rng(seed).poisson(light, (count, x.size))
    np.savetxt(path, np.column_stack([x, counts.T]), delimiter="\t", fmt="%.8g")
    return counts


class Lab:
    """A folder with a config, and the daemons started on it."""

    def __init__(self, folder):
        self.folder = folder
        self.config = folder / "ramand.toml"
        self.database = folder / "results.db"
        self.events, self.control = free_address(), free_address()
        self.processes = []

    def configure(self, **tables):
        tables["publish"] = {"events": self.events, "control": self.control} | tables.get("publish", {})
        tables.setdefault("web", {"port": 0})
        lines = [line for name, table in tables.items() for line in (f"[{name}]", *_assignments(table))]
        self.config.write_text("\n".join(lines), encoding="utf-8")
        return self.config

    def replaying(self, runs=20, replay=None, **tables):
        counts = write_runs(self.folder / "runs.tsv", runs)
        self.configure(instrument={"driver": "replay", "files": ["runs.tsv"]} | (replay or {}), **tables)
        return counts

    def simulating(self, **tables):
        tables["acquisition"] = {"exposure_s": 0.02, "average": 2} | tables.get("acquisition", {})
        return self.configure(instrument={"driver": "ocean", "simulate": True, "laser_nm": 532}, **tables)

    def launch(self, *arguments, **options):
        arguments, log_path = ["run", str(self.config), *map(str, arguments)], self.folder / "daemon.log"
        if FORKING and not options:
            self.processes.append(Forked(arguments, stderr=log_path))
        else:
            with log_path.open("a") as log:
                self.processes.append(
                    subprocess.Popen([RAMAND, *arguments], stderr=log, **OWN_CONSOLE, **options)
                )
        return self.processes[-1]

    @contextmanager
    def running(self, *arguments, **options):
        """A client of a daemon that has finished starting."""
        process = self.launch(*arguments, **options)
        with Client(self.control, timeout_s=60) as client:
            wait_until(lambda: process.poll() is not None or client.status().state != "starting", PATIENCE_S)
            yield client

    @contextmanager
    def in_process(self, spectra=None):
        """A daemon on a thread of the test's own, for those that must reach its simulated bench."""
        from ramand.daemon.service.daemon import open_daemon
        from ramand.daemon.settings.load import load_config

        stop = threading.Event()
        with (
            open_daemon(load_config(self.config), self.folder, spectra) as daemon,
            ThreadPoolExecutor(1) as pool,
        ):
            ending = pool.submit(daemon.run, stop)
            try:
                with Client(self.control, timeout_s=60) as client:
                    wait_until(lambda: ending.done() or daemon.status().state != "starting", PATIENCE_S)
                    yield SimpleNamespace(
                        client=client, hardware=daemon.hardware, stage=daemon.stage, ending=ending, stop=stop
                    )
            finally:
                stop.set()
                ending.result(PATIENCE_S)

    def events_of(self, *kinds):
        return [row for row in self.rows("SELECT * FROM events ORDER BY id") if row["kind"] in kinds]

    @contextmanager
    def subscriber(self, *topics):
        """Plain pyzmq; yields a function that receives one message's frames."""
        with zmq.Context() as context, context.socket(zmq.SUB) as sub:
            sub.rcvtimeo = PATIENCE_S * 1000
            sub.connect(self.events)
            for topic in topics:
                sub.subscribe(topic)
            yield sub.recv_multipart

    def rows(self, query, *parameters):
        with closing(sqlite3.connect(self.database)) as connection:
            connection.row_factory = sqlite3.Row
            return [dict(row) for row in connection.execute(query, parameters)]

    def column(self, query, *parameters):
        return [next(iter(row.values())) for row in self.rows(query, *parameters)]

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def _assignments(table):
    return [f"{json.dumps(key)} = {_toml(value)}" for key, value in table.items()]


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(_assignments(value)) + "}"
    return "[" + ", ".join(map(_toml, value)) + "]" if isinstance(value, list) else json.dumps(value)
