"""Training a concentration model: `train`."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ramand.analysis.core.errors import InputError
from ramand.daemon.core import output_kinds
from ramand.daemon.core.overwriting import check_outputs

from .options import Analysis, AsJson, Force, Sources, gathered
from .output import print_json, table_lines, with_progress

if TYPE_CHECKING:
    from ramand.analysis import Quantity

app = typer.Typer()

_COLUMNS = ("quantity", "unit", "samples", "spectra", "low", "high", "rms_error", "explained", "verdict")


@app.command()
def train(
    sources: Sources,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL", help="The JSON file to write.")],
    reference: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Known values by file, sample or time; CSV or xlsx.")
    ] = None,
    quantity: Annotated[
        list[str] | None, typer.Option(help="A column to train on; by default all. May be repeated.")
    ] = None,
    condition: Annotated[
        list[str] | None, typer.Option(help="A stored condition to train on instead. May be repeated.")
    ] = None,
    measurement: Annotated[
        list[int] | None,
        typer.Option(min=1, max=2**31 - 1, help="Its chain; by default all. May be repeated."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw predicted against known values.")] = None,
    instrument: str | None = None,
    analysis: Analysis = "live",
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Train a model that predicts concentrations, and say how well it does.

    All figures are for samples that were left out. If no quantity can be predicted, no model is written.
    """
    from ramand.analysis import ConcentrationModel
    from ramand.daemon.offline import known_amounts

    if bool(reference) == bool(condition):
        raise InputError("give the known values either as a table with --reference, or with --condition")
    if plot:
        from ramand.analysis.plots.predictions import plot_predictions
        from ramand.analysis.plots.style import image_format

        image_format(plot)
    tables = [reference] if reference else []
    outputs = (output, output_kinds.CONCENTRATION_MODEL), (plot, output_kinds.PLOT)
    check_outputs(*outputs, inputs=[*map(Path, sources), *tables], force=force)
    others = [*tables, output, *filter(None, [plot])]
    spectra = gathered(sources, measurement or [], instrument, analysis, without=others)
    known = (
        known_amounts.from_table(spectra, reference, quantity or [])
        if reference
        else known_amounts.from_conditions(spectra, condition or [])
    )
    for note in known.notes:
        print("ramand:", note, file=sys.stderr)
    progress = partial(with_progress, doing="Training")
    model = ConcentrationModel.train(
        spectra, known.amounts, known.samples, units=known.units, progress=progress
    )
    _report([_record(name, each) for name, each in model.quantities.items()], as_json)
    if plot:
        plot_predictions(model, plot)
    if all(each.verdict == "not predictable" for each in model.quantities.values()):
        raise InputError("these spectra do not predict the known values, so no model was written")
    model.save(output)


def _record(name: str, quantity: "Quantity") -> dict[str, Any]:
    facts = ("unit", "rms_error", "error", "explained", "verdict", "method", "suspects")
    counts = {"samples": len(set(quantity.samples)), "spectra": len(quantity.samples)}
    span = {"low": min(quantity.known), "high": max(quantity.known)}
    return {"quantity": name} | counts | span | {fact: getattr(quantity, fact) for fact in facts}


def _report(records: list[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        print_json(records)
        return
    rounded = [each | {key: f"{each[key]:.3g}" for key in ("rms_error", "explained")} for each in records]
    print(*table_lines(rounded, _COLUMNS), sep="\n")
    for each in records:
        print(f"{each['quantity']}: the best pretreatment is {each['method']}")
        for sample, (known, predicted) in each["suspects"].items():
            print(f"  check {sample}: its value is {known:.4g}, but the others predict {predicted:.4g}")
