"""How a stored value changes: `trend`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from ramand.analysis.core.errors import InputError

from .options import (
    ORDERS,
    Analysis,
    AsJson,
    ConditionValues,
    DatabaseName,
    Integral,
    Number,
    Order,
    Over,
    Quantity,
    Time,
    Within,
    chosen_subject,
    open_results,
    parse_conditions,
    quantity_for,
)
from .output import print_json, with_error

if TYPE_CHECKING:
    from ramand.analysis.tools.statistics import Trend

app = typer.Typer()


def _in_place_of_measurement(context: typer.Context, sample: str | None) -> str | None:
    """A sample stands in for the measurement that is otherwise required."""
    if sample is not None:
        context.default_map = {"measurement": 0}
    return sample


@app.command()
def trend(
    context: typer.Context,
    database: DatabaseName,
    measurement: Annotated[
        int, typer.Argument(min=0, max=2**31 - 1, help="Any of a chain. Leave it out with --sample.")
    ],
    sample: Annotated[
        str | None,
        typer.Option(
            help="All measurements of this sample.", callback=_in_place_of_measurement, is_eager=True
        ),
    ] = None,
    track: Number = None,
    near: Annotated[float | None, typer.Option(help="In place of --track: the position of the peak.")] = None,
    within: Within = 5.0,
    quantity: Quantity = "position",
    derived: Annotated[str | None, typer.Option(help="In place of a peak: this derived value.")] = None,
    integral: Integral = None,
    over: Over = None,
    order: Order = None,
    against: Annotated[str | None, typer.Option(help="A condition to fit against, instead of time.")] = None,
    conditions: ConditionValues = None,
    since: Time = None,
    until: Time = None,
    confidence: float = 0.95,
    instrument: str | None = None,
    analysis: Analysis = "live",
    as_json: AsJson = False,
) -> None:
    """Give the slope of a value, per hour or against a condition, or the rate constant of a reaction."""
    from ramand.daemon.results import courses
    from ramand.daemon.results.readings import Observable, unit_of
    from ramand.daemon.results.results import followed

    if [track, near, derived, integral].count(None) != 3:
        raise InputError("name what to fit by one of --track and --near, or by --derived or --integral")
    if order and against is not None:
        raise InputError("kinetics are fitted against time; leave out --against")
    if not measurement and sample is None:
        raise InputError("measurements are counted from 1")
    peak: dict[str, Any] = {"track": track, "near": near, "within": within}
    quantity_name = quantity_for(context, quantity, order)
    what = Observable(**peak, quantity=quantity_name, derived=derived, integral=integral, over=over)
    which: dict[str, Any] = {"conditions": parse_conditions(conditions), "since": since, "until": until}
    with open_results(database, instrument, analysis) as results:
        subject = chosen_subject(results, measurement, sample)
        what = followed(results, subject, what) if against is None else what
        found: Any
        if (number := ORDERS[order]) is None:
            line = results.trend(subject, **vars(what), confidence=confidence, against=against, **which)
            found, lines = line, _line_in_words(line, str(what), against, confidence)
        else:
            values = courses.sound(results.values(subject, **vars(what), **which))
            found, _ = courses.kinetics_of(values, number, confidence)
            lines = [f"{what} in {found.count} spectra, as a reaction of {order} order"]
            lines += courses.in_words(found, unit_of(values), confidence)
    if as_json:
        print_json(found)
    else:
        print(*lines, sep="\n")


def _line_in_words(line: "Trend", name: str, against: str | None, confidence: float) -> list[str]:
    start, slope = with_error(line.intercept, line.intercept_err), with_error(line.slope, line.slope_err)
    origin = f"starts at {start}" if against is None else f"is {start} at {against} = 0"
    return [
        f"{name} in {line.count} spectra {origin}, R² {line.r_squared:.3f}",
        f"slope {slope} per {'hour' if against is None else f'unit of {against}'}, "
        f"{100 * confidence:g} % interval {line.slope_low:.4g} to {line.slope_high:.4g}",
    ]
