"""Looking after a database and who may reach it: `reprocess`, `backup`, `delete`, `edit`, `keys`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.precompiling import catalogue
from ramand.analysis.precompiling.pool import precompile
from ramand.daemon.core import output_kinds
from ramand.daemon.core.overwriting import check_outputs
from ramand.daemon.core.validation import check_names
from ramand.daemon.messages.keys import Role, add_client

from .control import parse_changes
from .options import (
    ByColumns,
    DatabaseName,
    Force,
    GridSize,
    GridStep,
    Jobs,
    Scheduler,
    Serpentine,
    parse_grid,
)

app = typer.Typer()

OneMeasurement = Annotated[
    int, typer.Option(min=1, max=2**31 - 1, help="Its number in `ramand measurements`.")
]

_ANALYSIS_TABLES = ("calibration", "cleaning", "fit", "processing", "derived", "identify", "quantify")
_AVERAGING_KEYS = ("average", "averaging", "target_snr", "target_position_err", "max_runs")


@app.command()
def reprocess(
    database: DatabaseName,
    name: Annotated[str, typer.Argument(help="Of the new analysis; give it again to resume.")],
    config: Annotated[Path | None, typer.Option(help="Take the recipe from this config.")] = None,
    changes: Annotated[
        list[str] | None, typer.Option("--set", help="Such as acquisition.average=10.")
    ] = None,
    latest_calibrations: Annotated[
        bool, typer.Option("--latest-calibrations", help="In place of those that were in force.")
    ] = False,
    drift: Annotated[
        bool, typer.Option("--drift", help="Correct each spectrum by the lamps before and after it.")
    ] = False,
    lamp_samples: Annotated[
        str | None, typer.Option(help="For --drift: samples that are lamps too, such as '*neon*'.")
    ] = None,
    lamp: Annotated[str | None, typer.Option(help="The lamp that those samples show; ne by default.")] = None,
    instrument: Annotated[str | None, typer.Option(help="Only this one.")] = None,
    jobs: Jobs = 0,
    scheduler: Scheduler = None,
) -> None:
    """Run the stored raw data through another recipe or calibration, as a new analysis."""
    from rich.console import Console
    from rich.progress import Progress

    from ramand.daemon.offline.parallel import workers
    from ramand.daemon.store.database import Database
    from ramand.daemon.store.reading.browsing import instrument_names
    from ramand.daemon.store.writer_lock import lock_instrument

    if (lamp_samples is not None and not drift) or (lamp and not lamp_samples):
        raise InputError("--lamp-samples goes with --drift, and --lamp with both")
    settings, console = _settings(config, changes or []), Console(stderr=True)
    with Database(database) as opened, workers(jobs, scheduler) as pool:
        # Slow to import, so the workers are started first.
        from ramand.daemon.offline.housekeeping import close_abandoned
        from ramand.daemon.offline.lamps import LampChoice
        from ramand.daemon.offline.reprocessing import Reprocessing, Request

        lamps = LampChoice(lamp_samples, lamp or "ne") if drift else msgspec.UNSET
        with opened.reading() as connection:
            names = instrument_names(connection)
        if instrument not in (None, *names):
            raise unknown_name("instrument", str(instrument), names)
        precompile(catalogue.PIPELINE)  # or each worker would compile them all
        for each in [instrument] if instrument else names:
            for number in close_abandoned(opened, each):
                print(f"{each}: no daemon writes measurement {number}, so it is now closed", file=sys.stderr)
            bar = Progress(console=console, transient=True, disable=not console.is_terminal)
            with lock_instrument(opened, each, name) as instrument_id, bar:
                work = Reprocessing(
                    opened, instrument_id, name, Request(settings, latest_calibrations, lamps)
                )
                task = bar.add_task("reprocessing", total=work.runs_to_do)
                work.run(pool, partial(bar.advance, task))
            print(f"{each}: {work.seq} spectra in the analysis {name!r}", file=sys.stderr)
            for note in work.notes:
                print(f"{each}: {note}", file=sys.stderr)
            for flag, cause in work.flagged.items():
                print(f"{each}: some are flagged {flag}: {cause}", file=sys.stderr)


@app.command()
def backup(
    database: DatabaseName, copy: Annotated[Path, typer.Argument(help="A new file.")], force: Force = False
) -> None:
    """Copy a database as it is at one moment, also while the daemon writes."""
    from ramand.daemon.store.database import Database

    with Database(database) as opened:
        check_outputs((copy, output_kinds.BACKUP), inputs=[opened.file], force=force)
        opened.back_up(copy)


@app.command()
def delete(
    database: DatabaseName,
    measurement: OneMeasurement,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Remove a measurement with its raw runs and all its results. This cannot be undone."""
    from ramand.daemon.offline.housekeeping import contents_of, delete_measurement
    from ramand.daemon.store.database import Database

    with Database(database) as opened:
        held = contents_of(opened, measurement)
        parts = [
            f"{held.runs} raw runs",
            *(f"{count} spectra of the analysis {name!r}" for name, count in held.spectra.items()),
        ]
        print(f"measurement {measurement} ({held.kind} {held.sample!r}, begun {held.started})", end=": ")
        print(", ".join(parts))
        for kind, is_in_use in held.calibrations.items():
            use = (
                "stays in use until you measure another"
                if is_in_use
                else "stays, for the spectra that used it"
            )
            print(f"the calibration {kind!r} that was made from it {use}")
        if not (yes or (sys.stdin.isatty() and typer.confirm("Delete all of this for good?"))):
            raise InputError("nothing was deleted; add --yes to delete it without being asked")
        delete_measurement(opened, measurement)
    print("deleted")


@app.command()
def edit(
    database: DatabaseName,
    measurement: OneMeasurement,
    sample: Annotated[str | None, typer.Option(help="The corrected name of the sample.")] = None,
    note: Annotated[str | None, typer.Option(help="A note to add.")] = None,
    size: GridSize = None,
    step: GridStep = None,
    serpentine: Serpentine = False,
    by_columns: ByColumns = False,
) -> None:
    """Correct a measurement's sample name, add a note or give a map its grid. The logbook records each."""
    from ramand.daemon.offline.gridding import place_spectra
    from ramand.daemon.offline.housekeeping import add_note, rename_sample
    from ramand.daemon.store.database import Database

    grid = parse_grid(size, step, serpentine, by_columns)
    if sample is None and note is None and grid is None:
        raise InputError("give --sample, --note or --grid")
    with Database(database) as opened:
        if grid:
            place_spectra(opened, measurement, grid)
        if sample is not None:
            rename_sample(opened, measurement, sample)
        if note is not None:
            add_note(opened, measurement, note)


@app.command()
def keys(
    folder: Annotated[Path, typer.Argument(help="Holds the daemon's key; name it in publish.keys.")],
    client: Annotated[str, typer.Argument(help="A name for the new client's key.")],
    role: Annotated[Role, typer.Option(help="Whether it may only read, or steer too.")] = "read",
) -> None:
    """Make CURVE keys, which let a client on another machine in."""
    print(add_client(folder, client, role))
    print("copy that file to the client, and restart the daemon to let it in", file=sys.stderr)


def _settings(config: Path | None, changes: list[str]) -> dict[str, dict[str, Any]]:
    """Only what shapes the analysis: how the runs were taken cannot be changed afterwards."""
    from ramand.daemon.settings.load import load_recipe, with_named_files

    tables: dict[str, dict[str, Any]] = {}
    if config:
        recipe = msgspec.to_builtins(load_recipe(config))
        tables = {name: recipe[name] for name in _ANALYSIS_TABLES}
        tables["acquisition"] = {key: recipe["acquisition"][key] for key in _AVERAGING_KEYS}
        tables["instrument"] = (
            {"laser_nm": laser_nm} if (laser_nm := recipe["instrument"]["laser_nm"]) else {}
        )
    for table, values in with_named_files(parse_changes(changes), Path()).items():
        if table == "acquisition":
            check_names(values, _AVERAGING_KEYS, "averaging setting", table)
        if table == "instrument" and "laser_nm" in values:  # asked for by name, it outranks a file's own
            tables["calibration"] = tables.get("calibration", {}) | {"file_laser": False}
        tables[table] = tables.get(table, {}) | values
    return tables
