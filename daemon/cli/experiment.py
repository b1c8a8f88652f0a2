"""Spectra on demand from a running daemon: `acquire` and `map`."""

from datetime import timedelta
from typing import Annotated

import msgspec
import typer

from ramand.analysis.core.errors import InputError
from ramand.daemon.client import Client, MapProgress
from ramand.daemon.settings.schema import DEFAULT_CONTROL
from ramand.daemon.values.interface import TrackedPeak

from .options import AsJson, ConditionValues, Control, Timeout, parse_conditions
from .output import print_json, print_rows

app = typer.Typer()

Sample = Annotated[str | None, typer.Option(help="The sample's name; the last one if left out.")]
Scan = Annotated[str | None, typer.Option(metavar="START:STOP:STEP", help="In um, with both ends included.")]


@app.command()
def acquire(
    spectra: Annotated[int, typer.Option(help="How many to take.")] = 1,
    sample: Sample = None,
    conditions: ConditionValues = None,
    as_json: AsJson = False,
    control: Control = DEFAULT_CONTROL,
    timeout_s: Timeout = 5.0,
) -> None:
    """Take spectra now, print their peaks, and leave the instrument idle."""
    with Client(control, timeout_s=timeout_s) as client:
        messages = client.acquire(spectra, sample=sample, conditions=parse_conditions(conditions))
    if as_json:
        for message in messages:
            print_json(message)
        return
    rows = (
        {"seq": message.seq} | msgspec.structs.asdict(peak) for message in messages for peak in message.peaks
    )
    print_rows(rows, ("seq", *TrackedPeak.__struct_fields__), as_json=False, as_csv=False)


@app.command("map")
def map_sample(
    x: Scan = None,
    y: Scan = None,
    z: Scan = None,
    sample: Sample = None,
    conditions: ConditionValues = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the last map.")] = False,
    control: Control = DEFAULT_CONTROL,
    timeout_s: Timeout = 5.0,
) -> None:
    """Map a line, a grid or a depth profile with the stage, and wait for it."""
    from rich.console import Console
    from rich.progress import Progress

    scans, console = [_parse_scan(text) for text in (x, y, z)], Console(stderr=True)
    bar = Progress(
        *Progress.get_default_columns()[:2], console=console, transient=True, disable=not console.is_terminal
    )
    with Client(control, timeout_s=timeout_s) as client, bar:
        task = bar.add_task("mapping", total=None)

        def show(progress: MapProgress) -> None:
            left = (
                ""
                if progress.seconds_left is None
                else f", {timedelta(seconds=round(progress.seconds_left))} left"
            )
            bar.update(
                task,
                completed=progress.done,
                total=progress.total,
                description=f"{progress.done} of {progress.total} points{left}",
            )

        status = client.map(
            *scans, sample=sample, conditions=parse_conditions(conditions), resume=resume, on_progress=show
        )
    print(f"the map of {status.sample!r} is complete, up to spectrum {status.seq}")


def _parse_scan(text: str | None) -> tuple[float, float, float] | None:
    if text is None:
        return None
    try:
        start, stop, step = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"write {text!r} as START:STOP:STEP in um, such as -10:10:0.5") from None
    return start, stop, step
