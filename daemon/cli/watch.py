"""Live peaks in the terminal: `watch`."""

import itertools
import math
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Annotated

import msgspec
import typer

from ramand.analysis.core.errors import RamandError
from ramand.daemon.client import Client, PeaksMessage, TrackedPeak
from ramand.daemon.settings.schema import DEFAULT_CONTROL

from .options import AsJson, Control, SpectrumCount, Timeout
from .output import print_json, table_lines

app = typer.Typer()

_PIPED_PROGRESS_EVERY_S = 2.0


@app.command()
def watch(
    as_json: AsJson = False,
    from_seq: Annotated[int | None, typer.Option(min=1, help="Begin with this stored spectrum.")] = None,
    spectra: SpectrumCount = None,
    control: Control = DEFAULT_CONTROL,
    timeout_s: Timeout = 15.0,
) -> None:
    """Show each spectrum's peaks as a live table or as JSON lines, until the daemon ends."""
    with suppress(KeyboardInterrupt), Client(control, timeout_s=timeout_s) as client:
        messages = itertools.islice(client.peaks(from_seq, until_end=True), spectra)
        if as_json:
            for message in messages:
                print_json(message)
        else:
            show_peaks(messages, partial(Client, control, timeout_s=timeout_s))


def show_peaks(messages: Iterable[PeaksMessage], connect: Callable[[], Client]) -> None:
    """Redraw one table on a terminal, above a sweep's progress; into a pipe, print one after another."""
    if not sys.stdout.isatty():
        _show_progress(connect, lambda line: print(line, file=sys.stderr), _PIPED_PROGRESS_EVERY_S)
        for message in messages:
            print(_table(message), end="\n\n", flush=True)
        return
    from rich.live import Live
    from rich.text import Text

    parts = {"table": "", "progress": ""}

    def draw() -> Text:
        return Text("\n".join(filter(None, parts.values())), no_wrap=True)

    with Live(get_renderable=draw, refresh_per_second=8):
        _show_progress(connect, lambda line: parts.update(progress=line), 0.0)
        for message in messages:
            parts["table"] = _table(message)


def _show_progress(connect: Callable[[], Client], show: Callable[[str], None], every_s: float) -> None:
    def follow() -> None:
        due_s = -math.inf
        with suppress(RamandError), connect() as client:  # the stream of peaks reports what is wrong
            for _, point in filter(None, client.messages("point")):
                if time.monotonic() >= due_s:
                    due_s = time.monotonic() + every_s
                    left = "" if point["seconds_left"] is None else f", {point['seconds_left']:.0f} s left"
                    show(f"sweep at {point['x']:.1f} cm-1: {point['fraction_done']:.0%} done{left}")

    threading.Thread(target=follow, daemon=True).start()


def _table(message: PeaksMessage) -> str:
    quality = "no fit" if message.reduced_chi2 is None else f"reduced chi2 {message.reduced_chi2:.2f}"
    facts = (f"seq {message.seq}", message.sample, message.time, message.unit, quality, *message.flags)
    rows = map(msgspec.structs.asdict, message.peaks)
    named = [f"identified as {message.identity}"] if message.identity else []
    lines = ["  ".join([*facts, *named]), *table_lines(rows, TrackedPeak.__struct_fields__)]
    if derived := [
        {"derived": name} | msgspec.structs.asdict(each) for name, each in message.derived.items()
    ]:
        lines += table_lines(derived, ("derived", "value", "unit", "flags"))
    return "\n".join(lines)
