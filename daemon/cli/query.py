"""Asking the database. All of it is safe while the daemon writes."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import msgspec
import typer

from ramand.analysis.core.errors import InputError

from .options import (
    Analysis,
    AsCsv,
    AsJson,
    ConditionValues,
    DatabaseName,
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
    from ramand.daemon.store.queries import DERIVED_COLUMNS, PEAK_COLUMNS, table_with_conditions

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
    from ramand.daemon.store.browsing import MEASUREMENT_COLUMNS, NEAR_COLUMNS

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
def provenance(
    database: DatabaseName, seq: Id, instrument: str | None = None, analysis: Analysis = "live"
) -> None:
    """Print, as JSON, the runs, recipe, device and calibrations behind a spectrum."""
    with open_results(database, instrument, analysis) as results:
        print(msgspec.json.format(msgspec.json.encode(results.provenance(seq))).decode())


@app.command()
def compare(
    database: DatabaseName,
    first: Id,
    second: Id,
    near: Annotated[float, typer.Option(help="The position of the peak.")],
    within: Within = 5.0,
    quantity: Quantity = "position",
    confidence: float = 0.95,
    analysis: Analysis = "live",
    as_json: AsJson = False,
) -> None:
    """Test whether a peak differs between two measurements (Welch's t-test)."""
    with open_results(database, None, analysis) as results:
        test = results.compare(first, second, near, within=within, quantity=quantity, confidence=confidence)
    if as_json:
        print_json(test)
        return
    print(f"measurement {first}: mean {quantity} {test.first_mean:.7g} in {test.first_count} spectra")
    print(f"measurement {second}: mean {quantity} {test.second_mean:.7g} in {test.second_count} spectra")
    print(f"difference {with_error(test.difference, test.difference_err)}", end=", ")
    print(f"{100 * confidence:g} % interval {test.low:.4g} to {test.high:.4g}")
    verdict = "they differ" if test.differs else "no difference is shown"
    print(f"t = {test.t:.3f} with {test.dof:.1f} degrees of freedom, p = {test.p_value:.3g}: {verdict}")


@app.command()
def trend(
    database: DatabaseName,
    measurement: Id,
    track: Number = None,
    near: Annotated[float | None, typer.Option(help="In place of --track: the position of the peak.")] = None,
    within: Within = 5.0,
    quantity: Quantity = "position",
    confidence: float = 0.95,
    analysis: Analysis = "live",
    as_json: AsJson = False,
) -> None:
    """Give the slope of a track per hour, with its confidence interval."""
    if (track is None) == (near is None):
        raise InputError("name the peak by one of --track and --near")
    with open_results(database, None, analysis) as results:
        track = track or results.track_near(measurement, near or 0.0, within)
        line = results.trend(measurement, track, quantity=quantity, confidence=confidence)
    if as_json:
        print_json(line)
        return
    start, slope = with_error(line.intercept, line.intercept_err), with_error(line.slope, line.slope_err)
    print(f"{quantity} of track {track} in {line.count} spectra starts at {start}, R² {line.r_squared:.3f}")
    print(f"slope {slope} per hour", end=", ")
    print(f"{100 * confidence:g} % interval {line.slope_low:.4g} to {line.slope_high:.4g}")
