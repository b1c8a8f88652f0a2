"""Live peaks in the terminal: `watch`."""

import itertools
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Annotated

import msgspec
import typer

from ..client import Client, PeaksMessage, TrackedPeak
from ..settings.schema import DEFAULT_CONTROL
from .options import AsJson, Control, SpectrumCount, Timeout
from .output import print_json, table_lines

app = typer.Typer()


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
            show_peaks(messages)


def show_peaks(messages: Iterable[PeaksMessage]) -> None:
    """Redraw one table on a terminal; print them one after another into a pipe."""
    if not sys.stdout.isatty():
        for message in messages:
            print(_table(message), end="\n\n", flush=True)
        return
    from rich.live import Live
    from rich.text import Text

    with Live(refresh_per_second=8) as live:
        for message in messages:
            live.update(Text(_table(message), no_wrap=True))


def _table(message: PeaksMessage) -> str:
    quality = "no fit" if message.reduced_chi2 is None else f"reduced chi2 {message.reduced_chi2:.2f}"
    facts = (f"seq {message.seq}", message.sample, message.time, message.unit, quality, *message.flags)
    rows = map(msgspec.structs.asdict, message.peaks)
    return "\n".join(["  ".join(facts), *table_lines(rows, TrackedPeak.__struct_fields__)])
