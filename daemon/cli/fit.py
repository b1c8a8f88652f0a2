"""Fitting files: `fit`."""

from pathlib import Path
from typing import Annotated

import typer

from ramand.analysis.calibration.calibration import Calibration
from ramand.analysis.errors import InputError
from ramand.analysis.fitting.guesses import FitModel

from ..messages.schema import PEAK_FIELDS
from .options import AsCsv, AsJson
from .output import print_json_array, print_rows

app = typer.Typer()


@app.command()
def fit(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    model: Annotated[Path | None, typer.Option(help="A model file, in place of the automatic fit.")] = None,
    axis: Annotated[Path | None, typer.Option(help="A saved calibration to apply first.")] = None,
    x_range: Annotated[
        tuple[float, float] | None, typer.Option("--range", metavar="LOW HIGH", help="Fit only this part.")
    ] = None,
    compare_profiles: Annotated[
        bool, typer.Option("--compare-profiles", help="Fit the tallest band with each of three profiles.")
    ] = False,
    keep_spikes: Annotated[bool, typer.Option("--keep-spikes", help="Do not remove cosmic rays.")] = False,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Remove spikes from every spectrum in the files and fit its peaks."""
    if model and compare_profiles:
        raise InputError("choose one of --model and --compare-profiles")
    from ..batch import FitJob, fit_file

    job = FitJob(
        FitModel.load(model) if model else None,
        Calibration.load(axis) if axis else None,
        x_range,
        compare_profiles,
        keep_spikes,
    )
    fits = [one for file in files for one in fit_file(file, job)]
    columns = ("file", "frame", "unit", *PEAK_FIELDS, *(("rmse", "reduced_chi2") if compare_profiles else ()))
    if as_json and not as_csv:
        print_json_array(fits)
    else:
        rows = (one | peak for one in fits for peak in one["peaks"])
        print_rows(rows, columns, as_json=as_json, as_csv=as_csv)
