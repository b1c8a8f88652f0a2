"""The `ramand` command, forked from a server that has its imports behind it, which spares seconds a start."""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["support.preloaded"])


class Forked:
    """As much of `subprocess.Popen` as the tests use. The output is appended to the files named."""

    def __init__(self, arguments, stdout=None, stderr=None, cwd=None):
        self._process = _CONTEXT.Process(target=_become_command, args=(arguments, stdout, stderr, cwd))
        with mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(sys.path)):  # for the server's imports
            self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("ramand", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def run_forked(arguments, timeout_s, cwd=None):
    with tempfile.TemporaryDirectory() as folder:
        streams = Path(folder, "stdout"), Path(folder, "stderr")
        process = Forked(arguments, *streams, cwd)
        try:
            code = process.wait(timeout_s)
        finally:
            process.kill()
        return subprocess.CompletedProcess(arguments, code, *(path.read_text("utf-8") for path in streams))


def _become_command(arguments, stdout, stderr, cwd):
    from ramand.daemon.cli.main import main

    for descriptor, path in enumerate((stdout, stderr), 1):
        if path:
            os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
    os.chdir(cwd or ".")
    sys.argv = ["ramand", *arguments]
    main()
