"""Calibrating, from a file or on the running instrument: `calibrate`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from ramand.analysis.calibration.axis_check import AxisCheck
from ramand.analysis.calibration.calibration import Calibration
from ramand.analysis.core.errors import InputError
from ramand.daemon.client import Client
from ramand.daemon.core import output_kinds
from ramand.daemon.core.overwriting import check_outputs
from ramand.daemon.core.validation import validated
from ramand.daemon.messages.commands import Calibrate, Certificate
from ramand.daemon.messages.schema import CalibrationReport
from ramand.daemon.settings.schema import DEFAULT_CONTROL

from .options import AsJson, Control, Force, Timeout
from .output import print_json, table_lines

app = typer.Typer()

_VERIFICATION_FAILED = 1


@app.command()
def calibrate(
    file: Annotated[
        Path | None, typer.Argument(help="Its spectrum; without one the daemon measures it.")
    ] = None,
    lamp: Annotated[str | None, typer.Option(help="Find the axis from ne, ar, kr, xe, hg or hg-ar.")] = None,
    standard: Annotated[
        str | None, typer.Option(help="Fix the laser, or the whole axis, by a material.")
    ] = None,
    verify: Annotated[
        str | None, typer.Option(help="Check the axis on a material; exits 1 on a fail.")
    ] = None,
    response: Annotated[
        str | None,
        typer.Option(help="Correct intensities by a temperature in K, srm2241... or a certificate."),
    ] = None,
    blank: Annotated[bool, typer.Option("--blank", help="Learn the lines that show with no sample.")] = False,
    tolerance: Annotated[float, typer.Option(help="For --verify, in cm-1.")] = 1.0,
    runs: Annotated[int | None, typer.Option(help="Runs that the daemon averages.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="The daemon does not store the result.")] = False,
    laser_nm: Annotated[float | None, typer.Option(help="For a file: the nominal laser.")] = None,
    axis: Annotated[Path | None, typer.Option(help="For a file: the calibration to build on.")] = None,
    instrument: Annotated[
        str | None, typer.Option(help="For a file: the name that the result records.")
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Save the result as JSON.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw lines and residuals; PNG, PDF or SVG.")] = None,
    force: Force = False,
    as_json: AsJson = False,
    control: Control = DEFAULT_CONTROL,
    timeout_s: Timeout = 5.0,
) -> None:
    """Do one step of a calibration: a lamp, a standard, a check, the response or a blank."""
    step = {
        "lamp": lamp,
        "standard": standard,
        "verify": verify,
        "response": _reference(response),
        "blank": blank,
    }
    options = {"tolerance_cm1": tolerance, "runs": runs, "accept": not dry_run, "private": dry_run}
    request = validated({"command": "calibrate", **step, **options}, Calibrate, "option")
    if plot and not (lamp or standard or verify):
        raise InputError("--plot draws the lines of --lamp, --standard or --verify")
    if output and (verify or blank or (response and not file)):
        raise InputError("--output saves an axis, or the response from a file")
    # --axis is not among the inputs, as a step may bring that calibration up to date.
    kind = output_kinds.RESPONSE if response else output_kinds.CALIBRATION
    check_outputs((output, kind), (plot, output_kinds.PLOT), inputs=[file], force=force)
    if plot:
        from ramand.analysis.plots.style import image_format

        image_format(plot)  # before the daemon measures and stores anything
    saved: Any = None
    if file:
        from ramand.daemon.offline.file_calibration import evaluate_file

        outcome = evaluate_file(request, file, laser_nm, Calibration.load(axis) if axis else None, instrument)
        report, saved = outcome.report, getattr(outcome.calibration, "response", None)
    elif laser_nm or axis or instrument:
        raise InputError("--laser-nm, --axis and --instrument go with a file; the daemon knows its own")
    else:
        with Client(control, timeout_s=timeout_s) as client:
            report = client.calibrate(**step, **options)
    if output and (result := saved or report.axis):
        result.save(output)
    _show(report, as_json)
    if plot:
        _draw(report, plot)
    if report.passed is False:
        raise typer.Exit(_VERIFICATION_FAILED)


def _reference(text: str | None) -> Any:
    if text is None or (text.lower().startswith("srm") and not Path(text).exists()):
        return text
    try:
        return float(text)
    except ValueError:
        from ramand.analysis import read_spectra

        table = read_spectra(text, unit="nm")[0].ascending()
        errors = None if table.given_sigma is None else table.sigma.tolist()
        return msgspec.to_builtins(Certificate(table.x.tolist(), table.y.tolist(), errors))


def _show(report: CalibrationReport, as_json: bool) -> None:
    if as_json:
        print_json(
            {name: value for name, value in msgspec.to_builtins(report).items() if name not in ("x", "y")}
        )
        return
    rows = [msgspec.structs.asdict(line) for line in (report.axis.lines if report.axis else ())]
    if report.check:
        rows = _band_rows(report.check)
    print(*(table_lines(rows, list(rows[0])) if rows else ()), report.text, sep="\n")


def _band_rows(check: AxisCheck) -> list[dict[str, Any]]:
    """Every band in the measured range, found or not."""
    columns = ("expected_cm1", "found_cm1", "found_err_cm1", "error_cm1", "limit_cm1")
    rows: list[dict[str, Any]] = [
        {name: round(getattr(band, name), 2) for name in columns}
        | {"result": "passed" if band.passed else "failed"}
        for band in check.bands
    ]
    rows += [
        dict.fromkeys(columns) | {"expected_cm1": band.expected_cm1, "result": f"not found ({band.reason})"}
        for band in check.missing
    ]
    return sorted(rows, key=lambda row: row["expected_cm1"])


def _draw(report: CalibrationReport, plot: Path) -> None:
    from ramand.analysis import Spectrum, plot_axis_check, plot_calibration

    spectrum = Spectrum(report.x, report.y, unit=report.unit)  # type: ignore[arg-type]
    if report.check:
        plot_axis_check(report.check, spectrum, plot)
    elif report.axis:
        plot_calibration(report.axis, spectrum, plot)
    print(f"wrote {plot}", file=sys.stderr)
