"""Fitting files: `fit`."""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ramand.analysis.calibration.calibration import Calibration
from ramand.analysis.core.errors import InputError
from ramand.analysis.fitting.model.checks import check_range
from ramand.analysis.fitting.model.fit_model import FitModel
from ramand.analysis.precompiling import catalogue
from ramand.analysis.precompiling.pool import precompile
from ramand.daemon.core import output_kinds
from ramand.daemon.core.overwriting import check_outputs
from ramand.daemon.settings.schema import FitSettings

from .options import AsCsv, AsJson, Force, Jobs, Scheduler
from .output import print_json_array, print_rows, with_progress

if TYPE_CHECKING:
    from ramand.daemon.offline.file_fits import FileFits, FitJob

app = typer.Typer()


@app.command()
def fit(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    model: Annotated[Path | None, typer.Option(help="A model file, in place of the automatic fit.")] = None,
    axis: Annotated[Path | None, typer.Option(help="A saved calibration to apply first.")] = None,
    shift: Annotated[
        bool, typer.Option("--shift", help="Turn nm into Raman shift where the file names its laser.")
    ] = False,
    x_range: Annotated[
        tuple[float, float] | None, typer.Option("--range", metavar="LOW HIGH", help="Fit only this part.")
    ] = None,
    compare_profiles: Annotated[
        bool, typer.Option("--compare-profiles", help="Fit the tallest band with each of three profiles.")
    ] = False,
    keep_spikes: Annotated[
        bool, typer.Option("--keep-spikes", help="Remove neither cosmic rays nor hot pixels.")
    ] = False,
    plot: Annotated[Path | None, typer.Option(help="Plot each fit, as .png, .pdf or .svg.")] = None,
    curves: Annotated[Path | None, typer.Option(help="Write the curves of each fit as a table.")] = None,
    log: Annotated[Path | None, typer.Option(help="Write all peaks with each fit's chi-square.")] = None,
    series: Annotated[Path | None, typer.Option(help="Plot all frames in one picture.")] = None,
    kind: Annotated[
        Literal["waterfall", "heatmap", "surface"], typer.Option(help="Of --series.")
    ] = "waterfall",
    force: Force = False,
    jobs: Jobs = 0,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Clean every spectrum in the files and fit its peaks.

    The frames of a file are a series, as they are for the daemon. With several files or frames, their
    names and numbers are added to those of --plot and --curves.
    """
    if model and compare_profiles:
        raise InputError("choose one of --model and --compare-profiles")
    if as_json and as_csv:
        raise InputError("choose one of --json and --csv")
    overwriting = check_outputs(
        (plot, output_kinds.PLOT),
        (series, output_kinds.PLOT),
        (curves, output_kinds.CURVES),
        (log, output_kinds.FIT_LOG),
        inputs=files,
        force=force,
    )
    _check_names(files, names_each=bool(plot or curves), images=(plot, series))
    from ramand.daemon.offline.file_analysis import FileRecipe
    from ramand.daemon.offline.file_fits import FitJob, fit_files
    from ramand.daemon.offline.parallel import workers

    if x_range:
        check_range(x_range)
    settings = FitSettings(range=x_range, model=FitModel.load(model) if model else None)
    recipe = FileRecipe(
        None if compare_profiles else settings, Calibration.load(axis) if axis else None, shift, keep_spikes
    )
    job = FitJob(recipe, x_range, plot, curves, name_by_file=len(files) > 1, keeps_fits=bool(log))
    if plot or curves:  # the job travels with each file, and this part of it grows with their number
        job = replace(job, overwriting=overwriting)
    if any(file.exists() for file in files):
        precompile(catalogue.PIPELINE)
    with workers(jobs, scheduler, len(files)) as pool:
        done = fit_files(files, job, pool, lambda items, total: with_progress(items, total, "fitting"))
    problems = [problem for each in done for problem in each.problems]
    try:
        if any(each.frames for each in done):
            _print_fits(done, compare_profiles, as_json=as_json, as_csv=as_csv)
            if log:
                _write_log(done, log)
            if series:
                _plot_series(done, job, series, kind)
    finally:
        for problem in [warning for each in done for warning in each.warnings] + problems:
            print("ramand:", " ".join(problem.splitlines()), file=sys.stderr)
    if problems:
        raise typer.Exit(2)


def _check_names(files: list[Path], names_each: bool, images: tuple[Path | None, ...]) -> None:
    """Before the fits, which may take long."""
    for image in filter(None, images):
        from ramand.analysis.plots.style import image_format

        image_format(image)
    ((stem, count),) = Counter(file.stem.casefold() for file in files).most_common(1)
    if count > 1 and names_each:
        raise InputError(
            f"{count} files are called {stem}, so their outputs would share a name; fit them apart"
        )


def _print_fits(done: list["FileFits"], with_quality: bool, *, as_json: bool, as_csv: bool) -> None:
    from ramand.daemon.offline.file_fits import peak_rows

    fits = (record for each in done for record in each.records())
    if as_json:
        print_json_array(fits)
        return
    peakless: dict[tuple[str, tuple[str, ...]], list[int]] = defaultdict(list)

    def noting_the_peakless() -> Iterator[dict[str, Any]]:
        for one in fits:
            if one["flags"] and not one["peaks"]:
                peakless[one["file"], one["flags"]].append(one["frame"])
            yield one

    print_rows(*peak_rows(done, noting_the_peakless(), with_quality), as_json=False, as_csv=as_csv)
    for (file, flags), (first, *others) in peakless.items():  # a row would be taken for a peak
        frames = f"frame {first}{f' and {len(others)} more' if others else ''}"
        print(f"ramand: {file}, {frames}: no peaks; flagged {', '.join(flags)}", file=sys.stderr)


def _write_log(done: list["FileFits"], path: Path) -> None:
    from ramand.analysis import write_fit_log

    frames = (
        (each.file, number, frame.unit, frame.fits) for each in done for number, frame in each.frames.items()
    )
    write_fit_log(
        path, {f"{file} frame {frame} ({unit})": fits for file, frame, unit, fits in frames if fits}
    )


def _plot_series(done: list["FileFits"], job: "FitJob", path: Path, kind: str) -> None:
    """The files are read again, as a fit hands back no spectra."""
    from ramand.analysis import plot_series, read_spectra
    from ramand.analysis.fitting.methods.model_problem import crop_to_range
    from ramand.daemon.offline.file_analysis import analyse_frames

    spectra = (
        crop_to_range(result.spectrum, job.x_range)
        for each in done
        if each.frames
        for frame, result in enumerate(analyse_frames(read_spectra(each.file), replace(job.recipe, fit=None)))
        if frame in each.frames
    )
    plot_series(spectra, path, kind)
