"""What is taken away from a measurement: `table` and `report`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from ramand.analysis.core.errors import InputError
from ramand.daemon.core import output_kinds
from ramand.daemon.core.overwriting import check_outputs
from ramand.daemon.messages.schema import QUANTITIES

from .options import (
    ORDERS,
    Analysis,
    AsCsv,
    AsJson,
    Chain,
    ConditionValues,
    DatabaseName,
    Force,
    Integral,
    Order,
    Over,
    Sample,
    Time,
    chosen_subject,
    open_results,
    parse_conditions,
)
from .output import print_rows

app = typer.Typer()


@app.command()
def table(
    database: DatabaseName,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="A .csv, .tsv or .xlsx file.")] = None,
    instrument: str | None = None,
    sample: str | None = None,
    measurement: Annotated[int | None, typer.Option(min=1, max=2**31 - 1, help="Only its chain.")] = None,
    since: Time = None,
    until: Time = None,
    conditions: ConditionValues = None,
    quantity: Annotated[
        list[str] | None, typer.Option(help="Only this of position, height, fwhm and area. May be repeated.")
    ] = None,
    min_position: Annotated[
        float, typer.Option(help="Only bands from here.", show_default=False)
    ] = -math.inf,
    max_position: Annotated[
        float, typer.Option(help="Only bands up to here.", show_default=False)
    ] = math.inf,
    analysis: Analysis = "live",
    force: Force = False,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Give a row for each spectrum, with its time, source, conditions, derived values and bands, as CSV."""
    if output and (as_json or as_csv):
        raise InputError("the ending of the file chooses its format; leave out --json and --csv")
    check_outputs((output, output_kinds.TABLE), force=force)
    which: dict[str, Any] = {"sample": sample, "since": since, "until": until}
    with open_results(database, instrument, analysis) as results:
        rows = results.table(
            quantities=quantity or QUANTITIES,
            min_position=min_position,
            max_position=max_position,
            measurements=results.chained(measurement) if measurement else None,
            conditions=parse_conditions(conditions),
            **which,
        )
        if output:
            rows.write(output)
        else:
            print_rows(rows, rows.columns, as_json=as_json, as_csv=as_csv or not as_json)


@app.command()
def report(
    database: DatabaseName,
    output: Annotated[Path, typer.Option("--output", "-o", help="An .html file.")],
    measurement: Chain = None,
    sample: Sample = None,
    integral: Integral = None,
    over: Over = None,
    order: Order = None,
    instrument: str | None = None,
    analysis: Analysis = "live",
    force: Force = False,
) -> None:
    """Write one self-contained page about a sample, with its spectra, trends or maps, flags and logbook."""
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"a report is a web page; end the name {output} in .html, and print it for a PDF")
    check_outputs((output, output_kinds.REPORT), force=force)
    from ramand.daemon.offline.report.page import write_report
    from ramand.daemon.results.readings import Observable

    further = [Observable(integral=integral, over=over)] if integral or over else []
    with open_results(database, instrument, analysis) as results:
        subject = chosen_subject(results, measurement, sample)
        chain = results.chained(subject)
        instrument = next(row["instrument"] for row in results.measurements() if row["measurement"] in chain)
    with open_results(database, instrument, analysis) as results:  # a seq belongs to one instrument
        write_report(results, output, subject, further, ORDERS[order])
