"""What a console on Windows can ask of the daemon, besides plain Ctrl-C."""

import signal
import subprocess
import sys

import pytest

from support.console import OWN_CONSOLE, on_windows, send_signal
from support.daemon import PATIENCE_S, ramand, wait_until

pytestmark = on_windows

# No program can send the last two events, so a thread does as Windows does: it calls the handlers through
# CtrlRoutine, and after any event but Ctrl-Break it kills the process as soon as they return.
EVENTS = {"break": 1, "close": 2, "shutdown": 6}
RAISE_EVENT = """
import os, pathlib, threading, time
def raise_event():
    while not pathlib.Path("now").exists():
        time.sleep(0.05)
    ctypes.windll.kernel32.CtrlRoutine({event})
    if {event} != 1:
        os._exit(1)
threading.Thread(target=raise_event, daemon=True).start()
"""
IGNORE_CTRL_C = "ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)"


def start_firing(lab, preamble):
    instrument = {"driver": "wasatch", "simulate": True, "laser_nm": 785}
    lab.configure(instrument=instrument, acquisition={"exposure_s": 30}, laser={"allow": True})
    script = f"import ctypes\n{preamble}\nfrom ramand.daemon.cli.main import main\nmain()"
    process = subprocess.Popen(
        [sys.executable, "-c", script, "run", lab.config], cwd=lab.folder, **OWN_CONSOLE
    )
    lab.processes.append(process)
    options = ("--control", lab.control, "--timeout", 60)
    wait_until(lambda: "running" in ramand("status", *options).stdout, PATIENCE_S)
    ramand("laser", "on", *options)
    return process


def check_clean_end(lab, process):
    assert process.wait(30) == 0
    assert [event["kind"] for event in lab.events_of("laser-on", "laser-off")] == ["laser-on", "laser-off"]
    assert set(lab.column("SELECT state FROM measurements")) == {"complete"}


@pytest.mark.parametrize("event", EVENTS)
def test_an_event_of_the_console_switches_the_laser_off(lab, event):
    process = start_firing(lab, RAISE_EVENT.format(event=EVENTS[event]))
    (lab.folder / "now").touch()
    check_clean_end(lab, process)


def test_ctrl_c_is_heard_though_the_process_began_by_ignoring_it(lab):
    process = start_firing(lab, IGNORE_CTRL_C)
    send_signal(process, signal.SIGINT)
    check_clean_end(lab, process)
