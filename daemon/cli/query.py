"""Asking the database. All of it is safe while the daemon writes."""

import math
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from ramand.analysis.core.errors import InputError
from ramand.daemon.core import output_kinds
from ramand.daemon.core.condition_columns import table_with_conditions
from ramand.daemon.core.overwriting import check_outputs

from .options import (
    Analysis,
    AsCsv,
    AsJson,
    ConditionValues,
    DatabaseName,
    Force,
    Id,
    Number,
    Quantity,
    Time,
    Within,
    open_results,
    parse_conditions,
)
from .output import print_json, print_rows, with_error

app = typer.Typer()


@app.command()
def query(
    database: DatabaseName,
    instrument: str | None = None,
    sample: str | None = None,
    measurement: Number = None,
    track: Number = None,
    since: Time = None,
    until: Time = None,
    min_position: float | None = None,
    max_position: float | None = None,
    conditions: ConditionValues = None,
    derived: Annotated[bool, typer.Option("--derived", help="List derived values instead.")] = False,
    analysis: Analysis = "live",
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """List stored peaks."""
    from ramand.daemon.store.reading.queries import DERIVED_COLUMNS, PEAK_COLUMNS

    if derived and (track, min_position, max_position) != (None, None, None):
        raise InputError("derived values have no track or position; leave those options out")
    which = {
        "sample": sample,
        "measurement": measurement,
        "since": since,
        "until": until,
        "conditions": parse_conditions(conditions),
    }
    with open_results(database, instrument, analysis) as results:
        peaks = results.peaks(track=track, min_position=min_position, max_position=max_position, **which)
        rows: Iterable[dict[str, Any]] = results.derived(None, **which) if derived else peaks
        columns: Sequence[str] = DERIVED_COLUMNS if derived else PEAK_COLUMNS
        if not as_json:
            rows, columns = table_with_conditions(rows, columns, results.condition_names(**which))
        print_rows(rows, columns, as_json=as_json, as_csv=as_csv)


@app.command()
def measurements(
    database: DatabaseName,
    instrument: str | None = None,
    sample: str | None = None,
    near: Annotated[float | None, typer.Option(help="Only those with a peak near this position.")] = None,
    within: Within = 5.0,
    analysis: Analysis = "live",
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """List measurements, or find the samples that have a peak."""
    from ramand.daemon.store.reading.browsing import MEASUREMENT_COLUMNS, NEAR_COLUMNS

    with open_results(database, instrument, analysis) as results:
        if near is None:
            print_rows(results.measurements(sample), MEASUREMENT_COLUMNS, as_json=as_json, as_csv=as_csv)
        else:
            rows = (row for row in results.samples_near(near, within) if sample in (None, row["sample"]))
            print_rows(rows, NEAR_COLUMNS, as_json=as_json, as_csv=as_csv)


@app.command()
def events(
    database: DatabaseName,
    instrument: str | None = None,
    measurement: Number = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Print the logbook."""
    columns = ("time", "instrument", "measurement", "level", "kind", "text")
    with open_results(database, instrument, "live") as results:
        print_rows(results.events(measurement), columns, as_json=as_json, as_csv=as_csv)


@app.command()
def calibrations(
    database: DatabaseName,
    instrument: str | None = None,
    plot: Annotated[Path | None, typer.Option(help="Draw them as a control chart; PNG, PDF or SVG.")] = None,
    force: Force = False,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """List each calibration and check with its date and figures."""
    from ramand.daemon.results.calibration_history import COLUMNS, SUMMARY_COLUMNS

    check_outputs((plot, output_kinds.PLOT), force=force)
    with open_results(database, instrument, "live") as results:
        records = results.calibrations()
    if plot:
        from ramand.analysis.plots.control_chart import plot_control_chart

        plot_control_chart(records, plot)
        print(f"wrote {plot}", file=sys.stderr)
    print_rows(records, COLUMNS if as_csv else SUMMARY_COLUMNS, as_json=as_json, as_csv=as_csv)


@app.command()
def provenance(
    database: DatabaseName, seq: Id, instrument: str | None = None, analysis: Analysis = "live"
) -> None:
    """Print, as JSON, the runs, recipe, device and calibrations behind a spectrum."""
    with open_results(database, instrument, analysis) as results:
        print(msgspec.json.format(msgspec.json.encode(results.provenance(seq))).decode())


def _in_place_of_near(context: typer.Context, name: str | None) -> str | None:
    """A derived value has no position, so it stands in for the one that is otherwise required."""
    if name is not None:
        context.default_map = {"near": math.nan}
    return name


@app.command()
def compare(
    database: DatabaseName,
    first: Annotated[str, typer.Argument(help="A measurement; with --against, a value of that condition.")],
    second: Annotated[str, typer.Argument(help="The other.")],
    near: Annotated[float, typer.Option(help="The position of the peak. Leave it out with --derived.")],
    within: Within = 5.0,
    quantity: Quantity = "position",
    derived: Annotated[
        str | None,
        typer.Option(
            help="In place of a peak: this derived value.", callback=_in_place_of_near, is_eager=True
        ),
    ] = None,
    against: Annotated[str | None, typer.Option(help="Compare two values of this condition.")] = None,
    measurement: Annotated[
        int | None,
        typer.Option(min=1, max=2**31 - 1, help="With --against; by default the latest with spectra."),
    ] = None,
    confidence: float = 0.95,
    analysis: Analysis = "live",
    as_json: AsJson = False,
) -> None:
    """Test whether a peak differs between two measurements or two values of a condition (Welch's t-test)."""
    from ramand.daemon.offline.exports import latest_measurement

    one, other = (
        int(text)
        if against is None and text.isdecimal() and len(text) < 20
        else parse_conditions([f"value={text}"])["value"]
        for text in (first, second)
    )
    with open_results(database, None, analysis) as results:
        test = results.compare(
            one,
            other,
            None if math.isnan(near) else near,
            within=within,
            quantity=quantity,
            confidence=confidence,
            derived=derived,
            against=against,
            measurement=measurement if against is None else measurement or latest_measurement(results),
        )
    if as_json:
        print_json(test)
        return
    side, name = "measurement" if against is None else f"{against} =", derived or quantity
    print(f"{side} {first}: mean {name} {test.first_mean:.7g} in {test.first_count} spectra")
    print(f"{side} {second}: mean {name} {test.second_mean:.7g} in {test.second_count} spectra")
    print(f"difference {with_error(test.difference, test.difference_err)}", end=", ")
    print(f"{100 * confidence:g} % interval {test.low:.4g} to {test.high:.4g}")
    verdict = "they differ" if test.differs else "no difference is shown"
    print(f"t = {test.t:.3f} with {test.dof:.1f} degrees of freedom, p = {test.p_value:.3g}: {verdict}")
