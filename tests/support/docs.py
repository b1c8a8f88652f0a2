"""The manual's examples, so that tests can run them."""

import os
import re
import shlex
import tomllib
from pathlib import Path

from ramand.daemon.client import Client

from .daemon import PATIENCE_S, ramand, wait_until

DOCS = Path(__file__).parents[2] / "docs"


def examples(page, language="python"):
    text = (DOCS / page).read_text("utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M)


def follow(page, lab, blocks=slice(None)):
    """Type the page's `sh` commands in the lab's folder, and return what each printed, by its line."""
    printed = {}
    for line in "".join(examples(page, "sh")[blocks]).splitlines():
        program, *words = shlex.split(line, comments=True)
        assert program == "ramand", line
        if words == ["run", lab.config.name]:
            _start_on_free_ports(lab)
        else:
            printed[shlex.join(words)] = _type(words, lab)
    return printed


def _start_on_free_ports(lab):
    lab.configure(**tomllib.loads(lab.config.read_text("utf-8")) | {"web": {"port": 0}})
    process = lab.launch()
    with Client(lab.control, timeout_s=60) as client:
        wait_until(lambda: process.poll() is not None or client.status().state != "starting", PATIENCE_S)


def _type(words, lab):
    """Run one command, doing the shell's part for `*` and `>`."""
    target = None
    if ">" in words:
        *words, _, target = words
    arguments = [
        argument for word in words for argument in (("*" in word and sorted(lab.folder.glob(word))) or [word])
    ]
    environment = os.environ | {"RAMAND_CONTROL": lab.control}
    text = ramand(*arguments, cwd=lab.folder, env=environment).stdout
    if target:
        (lab.folder / target).write_text(text, encoding="utf-8")
    return text
