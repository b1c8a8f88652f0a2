"""Spectra from one form into another: `import`, `export`, `plot` and `convert`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from ramand.analysis.core.errors import InputError
from ramand.analysis.precompiling import catalogue
from ramand.analysis.precompiling.pool import precompile
from ramand.daemon.core import output_kinds
from ramand.daemon.core.overwriting import check_outputs

from .options import (
    Analysis,
    ConditionValues,
    DatabaseName,
    Force,
    Jobs,
    Number,
    Quantity,
    Scheduler,
    Time,
    open_results,
    parse_conditions,
)
from .output import with_progress

app = typer.Typer()

Column = Annotated[str | None, typer.Option(help="A table's column, by heading or by position from 0.")]


@app.command("import")
def import_folder(
    folder: Annotated[
        Path, typer.Argument(help="A folder of spectrum files, searched throughout; or one file.")
    ],
    database: DatabaseName,
    pattern: Annotated[str, typer.Option(help="Such as *.spc.")] = "*",
    instrument: str = "imported",
    config: Annotated[Path | None, typer.Option(help="Analyse by this config's recipe.")] = None,
    series: Annotated[
        str | None, typer.Option(metavar="NAME", help="Make one measurement of this sample from all files.")
    ] = None,
    jobs: Jobs = 0,
    scheduler: Scheduler = None,
) -> None:
    """Store and fit each file as a measurement named after it, or all as one series."""
    from msgspec.structs import replace

    from ramand.daemon.core.validation import validated
    from ramand.daemon.offline.importing import find_files, import_files
    from ramand.daemon.offline.parallel import workers
    from ramand.daemon.settings.load import load_recipe
    from ramand.daemon.settings.schema import InstrumentSettings, Name, Recipe
    from ramand.daemon.store.database import Database

    if series is not None:
        validated(series, Name, "option", "series")
    files = find_files(folder, pattern, Path(database), by_time=series is not None)
    source = validated({"driver": "replay", "name": instrument}, InstrumentSettings, "option")
    recipe = load_recipe(config) if config else Recipe(instrument=source)
    recipe = replace(recipe, instrument=replace(source, laser_nm=recipe.instrument.laser_nm))
    shown = with_progress(files, len(files), "importing")
    precompile(catalogue.PIPELINE)
    with workers(jobs, scheduler, len(files)) as pool, Database(database, create=True) as opened:
        failures = import_files(
            opened, shown, recipe, series, partial(print, "ramand:", file=sys.stderr), pool
        )
    if failures:
        raise typer.Exit(2)


@app.command()
def export(
    database: DatabaseName,
    output: Annotated[
        Path, typer.Argument(help="Its extension chooses the format: csv, tsv, json, jdx or nxs.")
    ],
    instrument: str | None = None,
    sample: str | None = None,
    measurement: Number = None,
    from_seq: Number = None,
    to_seq: Number = None,
    since: Time = None,
    until: Time = None,
    raw: Annotated[bool, typer.Option("--raw", help="The raw runs behind the spectra instead.")] = False,
    analysis: Analysis = "live",
    force: Force = False,
) -> None:
    """Write stored spectra to a file, with errors and provenance. `query --csv` exports peaks."""
    from ramand.daemon.offline.exports import export_spectra

    check_outputs((output, output_kinds.SPECTRA), force=force)
    which = {"sample": sample, "measurement": measurement, "since": since, "until": until}
    with open_results(database, instrument, analysis) as results:
        export_spectra(results, output, raw=raw, from_seq=from_seq, to_seq=to_seq, **which)


@app.command()
def plot(
    database: DatabaseName,
    output: Annotated[Path, typer.Argument(help="PNG, PDF or SVG.")],
    seq: Annotated[
        int | None, typer.Option(min=1, max=2**62, help="Draw this spectrum with its fit.")
    ] = None,
    measurement: Annotated[
        int | None,
        typer.Option(min=1, max=2**31 - 1, help="Draw this one; by default the latest with spectra."),
    ] = None,
    kind: Literal["tracks", "derived", "waterfall", "heatmap", "surface", "map"] = "tracks",
    against: Annotated[str | None, typer.Option(help="A condition to draw against, instead of time.")] = None,
    track: Annotated[
        list[int] | None, typer.Option(help="Over time it may be repeated, and defaults to the tallest few.")
    ] = None,
    near: Annotated[float | None, typer.Option(help="In place of --track: the position of the peak.")] = None,
    within: Annotated[
        float | None, typer.Option(min=0, help="How near it must be; by default its own width, or 5.")
    ] = None,
    quantity: Quantity = "position",
    derived: Annotated[str | None, typer.Option(help="In place of a peak: this derived value.")] = None,
    conditions: ConditionValues = None,
    instrument: str | None = None,
    analysis: Analysis = "live",
    force: Force = False,
) -> None:
    """Draw one stored spectrum, or a measurement over time, against a condition or as a map."""
    from ramand.daemon.offline.exports import latest_measurement, plot_measurement, plot_spectrum
    from ramand.daemon.results.condition_plots import ConditionPlots
    from ramand.daemon.results.readings import Observable

    tracks, by_condition = track or [], against is not None or kind == "map"
    if seq and (measurement or by_condition or near is not None or derived is not None):
        raise InputError("give one of --seq and --measurement; --seq draws one spectrum and takes no peak")
    if against is not None and kind not in ("tracks", "derived"):
        raise InputError(f"--against does not go with --kind {kind}")
    if conditions and not by_condition:
        raise InputError("--condition goes with --against or --kind map")
    named = len(tracks) + (near is not None) + (derived is not None)
    if named != 1 and (by_condition or named > len(tracks)):
        raise InputError("name what to draw by one of --track, --near and --derived")
    check_outputs((output, output_kinds.PLOT), force=force)
    with ConditionPlots(database, instrument=instrument, analysis=analysis) as results:
        if seq:
            plot_spectrum(results, output, seq)
            return
        measurement = measurement or latest_measurement(results)
        if by_condition:
            one = tracks[0] if tracks else None
            what = Observable(track=one, near=near, within=within, quantity=quantity, derived=derived)
            if against is None:
                results.plot_map(output, measurement, what, parse_conditions(conditions))
            else:
                results.plot_against(output, measurement, what, against, parse_conditions(conditions))
            return
        if near is not None:
            tracks = [results.track_near(measurement, near, 5.0 if within is None else within)]
        kind = kind if derived is None else "derived"
        plot_measurement(results, output, measurement, kind, tracks, quantity, derived)


@app.command()
def convert(
    files: Annotated[list[Path], typer.Argument(metavar="FILE... OUT")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="OUT; it may be an earlier one.")
    ] = None,
    x: Column = None,
    y: Column = None,
    sigma: Column = None,
    unit: Annotated[Literal["cm-1", "nm", "pixel"] | None, typer.Option(help="Of the axis to take.")] = None,
    layout: Annotated[Literal["columns", "rows"] | None, typer.Option(help="Where the frames stand.")] = None,
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="The decimal mark.")] = None,
    force: Force = False,
) -> None:
    """Write the spectra of the files to one .csv, .tsv, .json, .jdx or .nxs file."""
    if output is None:
        *files, output = files
        if not files:
            raise InputError("name the file to write, too: ramand convert FILE... OUT")
        if output.exists() and not force:  # it may be meant as an input, such as the last match of *.csv
            raise InputError(f"{output} exists; name a new file last, or name an earlier output with -o")
    check_outputs((output, output_kinds.SPECTRA), inputs=files, force=force)
    from ramand.analysis import read_spectra, write_spectra

    columns = {"x": _column(x), "y": _column(y), "sigma": _column(sigma)}
    frames = (
        spectrum
        for file in with_progress(files, len(files), "converting")
        for spectrum in read_spectra(file, unit=unit, layout=layout, decimal=decimal, **columns)
    )
    write_spectra(output, frames)


def _column(text: str | None) -> str | int | None:
    return int(text) if text and text.isdecimal() and len(text) < 10 else text
