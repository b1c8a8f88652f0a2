"""Spectra from one form into another: `import`, `export`, `plot` and `convert`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ramand.analysis.core.errors import InputError
from ramand.analysis.precompiling import catalogue
from ramand.analysis.precompiling.pool import precompile
from ramand.daemon.core import output_kinds
from ramand.daemon.core.overwriting import check_outputs

from .options import (
    ORDERS,
    Analysis,
    ByColumns,
    ConditionValues,
    DatabaseName,
    Force,
    GridSize,
    GridStep,
    Integral,
    Jobs,
    Number,
    Order,
    Over,
    Quantity,
    Ranges,
    Scheduler,
    Serpentine,
    Time,
    chosen_subject,
    open_results,
    parse_conditions,
    parse_grid,
    parse_region,
    quantity_for,
)
from .output import with_progress

app = typer.Typer()

Column = Annotated[str | None, typer.Option(help="A table's column, by heading or by position from 0.")]
Matrix = Annotated[bool, typer.Option("--matrix", help="A row for each spectrum, without errors and flags.")]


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
    size: GridSize = None,
    step: GridStep = None,
    serpentine: Serpentine = False,
    by_columns: ByColumns = False,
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

    grid = parse_grid(size, step, serpentine, by_columns)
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
            opened, shown, recipe, series, partial(print, "ramand:", file=sys.stderr), pool, grid
        )
    if failures:
        raise typer.Exit(2)


@app.command()
def export(
    database: DatabaseName,
    output: Annotated[
        Path, typer.Argument(help="Its extension chooses the format: csv, tsv, xlsx, json, jdx or nxs.")
    ],
    instrument: str | None = None,
    sample: str | None = None,
    measurement: Number = None,
    from_seq: Number = None,
    to_seq: Number = None,
    since: Time = None,
    until: Time = None,
    ranges: Ranges = None,
    mean: Annotated[
        bool, typer.Option("--mean", help="Their mean, over a measurement's whole chain.")
    ] = False,
    raw: Annotated[bool, typer.Option("--raw", help="The raw runs behind the spectra instead.")] = False,
    matrix: Matrix = False,
    analysis: Analysis = "live",
    force: Force = False,
) -> None:
    """Write stored spectra or their mean, with errors and provenance. `table` exports their results."""
    from ramand.analysis import write_spectra
    from ramand.daemon.offline.exports import export_spectra

    if mean and raw:
        raise InputError("--mean is that of the cleaned spectra; leave out --raw")
    check_outputs((output, output_kinds.SPECTRA), force=force)
    which: dict[str, Any] = {"sample": sample, "since": since, "until": until, "region": parse_region(ranges)}
    which |= {"from_seq": from_seq, "to_seq": to_seq}
    with open_results(database, instrument, analysis) as results:
        if mean:
            found = results.mean(measurement, **which)
            write_spectra(output, [found], matrix=matrix)
            print(f"spectra in the mean: {found.metadata['spectra']}", file=sys.stderr)
        else:
            export_spectra(results, output, raw=raw, matrix=matrix, measurement=measurement, **which)


@app.command()
def plot(
    context: typer.Context,
    database: DatabaseName,
    output: Annotated[Path, typer.Argument(help="PNG, PDF or SVG.")],
    seq: Annotated[
        int | None, typer.Option(min=1, max=2**62, help="Draw this spectrum with its fit.")
    ] = None,
    measurement: Annotated[
        int | None,
        typer.Option(min=1, max=2**31 - 1, help="Draw its chain; by default the latest with spectra."),
    ] = None,
    sample: Annotated[str | None, typer.Option(help="Draw all measurements of this sample.")] = None,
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
    integral: Integral = None,
    over: Over = None,
    order: Order = None,
    since: Time = None,
    until: Time = None,
    conditions: ConditionValues = None,
    instrument: str | None = None,
    analysis: Analysis = "live",
    force: Force = False,
) -> None:
    """Draw one stored spectrum, or a measurement or sample over time, against a condition or as a map."""
    from ramand.daemon.offline.exports import plot_measurement, plot_spectrum
    from ramand.daemon.results import condition_plots, time_plots
    from ramand.daemon.results.readings import Observable
    from ramand.daemon.results.results import followed

    tracks, by_condition = track or [], against is not None or kind == "map"
    named = len(tracks) + sum(each is not None for each in (near, derived, integral))
    is_one_value = by_condition or order or over or named > len(tracks)
    if seq and (measurement or sample is not None or is_one_value):
        raise InputError("give one of --seq and --measurement; --seq draws one spectrum and takes no peak")
    if (against is not None or order or integral) and kind not in ("tracks", "derived", "map"):
        raise InputError(f"--against, --integral and --kinetics do not go with --kind {kind}")
    if (against is not None) + (kind == "map") + bool(order) > 1:
        raise InputError("choose one of --against, --kind map and --kinetics")
    if is_one_value and named != 1:
        raise InputError("name what to draw by one of --track, --near and --derived, or by --integral")
    check_outputs((output, output_kinds.PLOT), force=force)
    which: dict[str, Any] = {"since": since, "until": until, "conditions": parse_conditions(conditions)}
    with open_results(database, instrument, analysis) as results:
        if seq:
            plot_spectrum(results, output, seq)
            return
        subject = chosen_subject(results, measurement, sample)
        if not is_one_value:
            plot_measurement(results, output, subject, kind, tracks, quantity, **which)
            return
        peak: dict[str, Any] = {"track": tracks[0] if tracks else None, "near": near, "within": within}
        what = Observable(
            **peak,
            quantity=quantity_for(context, quantity, order),
            derived=derived,
            integral=integral,
            over=over,
        )
        if against is not None:
            condition_plots.plot_against(results, output, subject, what, against, **which)
        elif kind == "map":
            condition_plots.plot_map(results, output, subject, what, **which)
        else:
            what = followed(results, subject, what)
            time_plots.plot_values(results, output, subject, [what], ORDERS[order], **which)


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
    matrix: Matrix = False,
    force: Force = False,
) -> None:
    """Write the spectra of the files to one .csv, .tsv, .xlsx, .json, .jdx or .nxs file."""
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
    write_spectra(output, frames, matrix=matrix)


def _column(text: str | None) -> str | int | None:
    return int(text) if text and text.isdecimal() and len(text) < 10 else text
