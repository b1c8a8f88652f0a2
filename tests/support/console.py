"""Ctrl-C and its kin for a daemon's process, on any system."""

import signal
import subprocess
import sys

import pytest

ON_WINDOWS = sys.platform == "win32"
# Ctrl-C reaches every process on a console, so a daemon must not share that of the tests.
OWN_CONSOLE = {"creationflags": subprocess.CREATE_NO_WINDOW} if ON_WINDOWS else {}

on_windows = pytest.mark.skipif(not ON_WINDOWS, reason="it needs Windows")
SIGTERM = pytest.param(
    signal.SIGTERM, marks=pytest.mark.skipif(ON_WINDOWS, reason="Windows cannot send SIGTERM to a process")
)

# These are the calls with which NSSM stops a service.
_PRESS_CTRL_C = """
import ctypes, signal, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
assert kernel.AttachConsole(int(sys.argv[1]))
assert kernel.SetConsoleCtrlHandler(None, True)
assert kernel.GenerateConsoleCtrlEvent(signal.CTRL_C_EVENT, 0)
"""


def send_signal(process, number):
    if ON_WINDOWS and number == signal.SIGINT:
        command = [sys.executable, "-c", _PRESS_CTRL_C, str(process.pid)]
        done = subprocess.run(command, capture_output=True, timeout=60)
        assert done.returncode == 0, done.stderr
    else:
        process.send_signal(number)
