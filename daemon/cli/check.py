"""`check`: the first thing to run on a real instrument."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ramand.analysis.core.errors import InputError
from ramand.daemon.core import output_kinds
from ramand.daemon.core.overwriting import check_outputs

from .options import AsJson, Force
from .output import print_json_array

if TYPE_CHECKING:
    from ramand.daemon.acquisition.check.verdict import Verdict
    from ramand.daemon.settings.schema import Config

app = typer.Typer()

_FAILED = 1


@app.command()
def check(
    config: Annotated[Path | None, typer.Argument(help="The config; a replay needs none.")] = None,
    record: Annotated[
        Path | None, typer.Option(help="Save the exchange with the device to this file.")
    ] = None,
    replay: Annotated[Path | None, typer.Option(help="Run against this record, with no hardware.")] = None,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Try an instrument on each point that a simulator cannot prove. It never fires a laser.

    Put a neon lamp before the slit, and stop the daemon first. The exit status is 1 if a point has failed.
    """
    from ramand.daemon.acquisition.check.procedure import checked_settings
    from ramand.daemon.settings.load import load_config

    if record and replay:
        raise InputError("choose one of --record and --replay")
    if replay:
        verdicts = _replayed(replay, checked_settings(load_config(config)) if config else None)
        _show(verdicts, as_json)
    else:
        config = config or Path("ramand.toml")
        check_outputs((record, output_kinds.RECORD), inputs=[config], force=force)
        verdicts = _measured(checked_settings(load_config(config)), config.parent, record, as_json)
    if any(verdict.outcome == "failed" for verdict in verdicts):
        raise typer.Exit(_FAILED)


def _measured(settings: "Config", folder: Path, path: Path | None, as_json: bool) -> list["Verdict"]:
    from ramand.daemon.acquisition.check import procedure
    from ramand.daemon.acquisition.check.record_file import Record, require_recordable
    from ramand.drivers.record import Recording
    from ramand.drivers.tap import Tap

    verdicts: list[Verdict] = []
    recording = Recording()
    if path:
        require_recordable(settings)
    try:
        for verdict in procedure.check(settings, folder, recording if path else Tap(), _tell):
            verdicts.append(verdict)
            if not as_json:
                _show([verdict], as_json)
    finally:  # the record of a check that broke down is the one most worth sending
        if path and recording.exchange.calls:
            Record(settings=settings, verdicts=verdicts, exchange=recording.exchange).save(path)
            _tell(f"wrote {path}")
    if as_json:
        _show(verdicts, as_json)
    return verdicts


def _replayed(path: Path, settings: "Config | None") -> list["Verdict"]:
    from ramand.daemon.acquisition.check import procedure
    from ramand.daemon.acquisition.check.record_file import Record, require_recordable
    from ramand.drivers.record import Departure, Replay

    record = Record.load(path)
    if settings:
        record.require_settings(settings)
    require_recordable(record.settings)
    replay = Replay(record.exchange)
    try:
        verdicts = list(
            procedure.check(procedure.checked_settings(record.settings), Path(), replay, lambda _: None)
        )
        replay.require_finished()
    except Departure as departure:
        raise InputError(
            f"{path}, from ramand {record.ramand}, does not fit this driver: {departure}"
        ) from None
    for verdict in record.verdicts:
        if verdict not in verdicts:
            _tell("when it was recorded, {} was {}: {}".format(*verdict))
    return verdicts


def _show(verdicts: Iterable["Verdict"], as_json: bool) -> None:
    if as_json:
        print_json_array(verdict._asdict() for verdict in verdicts)
    else:
        for point, outcome, text in verdicts:
            print(f"{outcome:8} {point:16} {text}", flush=True)


def _tell(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
