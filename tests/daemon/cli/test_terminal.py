"""What a person sees, and that a script still gets everything."""

import os
import re
import subprocess

import pytest
from typer.main import get_command

from ramand.daemon.cli.main import app
from support.daemon import PATIENCE_S, RAMAND, ramand


def on_a_terminal(*arguments):
    ours, theirs = os.openpty()
    try:
        subprocess.run([RAMAND, *arguments], stdout=theirs, check=True, timeout=PATIENCE_S)
        return os.read(ours, 10_000).decode().splitlines()
    finally:
        os.close(ours)
        os.close(theirs)


@pytest.mark.skipif(os.name != "posix", reason="it needs a pseudo-terminal")
def test_a_person_gets_a_line_and_a_script_gets_every_field(lab):
    instrument = {"driver": "wasatch", "simulate": True}
    lab.configure(instrument=instrument, acquisition={"autostart": False}, laser={"allow": True})
    with lab.running():
        control = ("--control", lab.control)
        assert on_a_terminal("laser", "on", *control) == ["idle; laser ON"]
        assert on_a_terminal("start", "wafer", *control) == [
            "running: measurement 1 of 'wafer', 0.1 s; laser ON"
        ]
        summary = on_a_terminal("status", *control)
        assert 4 < len(summary) < 9 and not re.search(r"[{}]|\d\.\d{4}", "".join(summary))
        piped = ramand("stop", *control).stdout
        assert re.search(r"^state +idle$", piped, re.M) and "stage_s" in piped
        assert list(lab.folder.glob("*.lock"))
    lab.processes[0].terminate()
    assert lab.processes[0].wait(PATIENCE_S) == 0
    assert not list(lab.folder.glob("*.lock"))


def test_the_help_lists_every_command_by_topic_and_cuts_nothing_short():
    text = ramand("--help").stdout
    assert "Steering it:" in text and "..." not in text.partition("Options:")[2]
    for name, command in get_command(app).commands.items():
        assert " ".join([name, *command.help.partition("\n\n")[0].split()]) in " ".join(text.split())
    assert "..." not in ramand("library", "--help").stdout.partition("Commands:")[2]
