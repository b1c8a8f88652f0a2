"""Calibrating, from a file or on the running instrument: `calibrate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
import typer

from ramand.analysis.core.errors import InputError
from ramand.daemon.client import Client
from ramand.daemon.core.validation import validated
from ramand.daemon.messages.commands import Calibrate, Certificate
from ramand.daemon.messages.schema import CalibrationReport
from ramand.daemon.settings.schema import DEFAULT_CONTROL

from .options import AsJson, Control, Timeout
from .output import print_json, table_lines

if TYPE_CHECKING:
    from ramand.daemon.pipeline.calibrating import CalibrationOutcome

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
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Save the result as JSON.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw lines and residuals; PNG, PDF or SVG.")] = None,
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
    options = {"tolerance_cm1": tolerance, "runs": runs, "accept": not dry_run}
    request = validated({"command": "calibrate", **step, **options}, Calibrate, "option")
    if plot and not (lamp or standard):
        raise InputError("--plot draws the lines of --lamp or --standard")
    if output and (verify or blank or (response and not file)):
        raise InputError("--output saves an axis, or the response from a file")
    saved: Any = None
    if file:
        outcome = _from_file(file, request, laser_nm, axis)
        report, saved = outcome.report, getattr(outcome.calibration, "response", None)
    elif laser_nm or axis:
        raise InputError("--laser-nm and --axis go with a file; the daemon knows its own")
    else:
        with Client(control, timeout_s=timeout_s) as client:
            report = client.calibrate(**step, **options)
    if output and (result := saved or report.axis):
        result.save(output)
    _show(report, as_json, plot)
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


def _from_file(
    file: Path, request: Calibrate, laser_nm: float | None, axis: Path | None
) -> "CalibrationOutcome":
    from ramand.analysis import Calibration, average, read_spectra
    from ramand.daemon.pipeline.calibrating import evaluate_calibration
    from ramand.daemon.settings.schema import CalibrationSettings, InstrumentSettings, Recipe
    from ramand.daemon.settings.setup import Setup
    from ramand.drivers import Instrument

    if request.blank:
        raise InputError("--blank is learned by the daemon, which removes its lines; leave out the file")
    spectrum = average(read_spectra(file))
    recipe = Recipe(
        instrument=InstrumentSettings(driver="replay", laser_nm=laser_nm),
        calibration=CalibrationSettings(axis=Calibration.load(axis) if axis else None),
    )
    return evaluate_calibration(
        request, spectrum, Setup(recipe, Instrument(model="", laser_nm=spectrum.metadata.get("laser_nm")))
    )


def _show(report: CalibrationReport, as_json: bool, plot: Path | None) -> None:
    rows = report.bands or [
        msgspec.structs.asdict(line) for line in (report.axis.lines if report.axis else ())
    ]
    if as_json:
        print_json(
            {name: value for name, value in msgspec.to_builtins(report).items() if name not in ("x", "y")}
        )
    else:
        print(*(table_lines(rows, list(rows[0])) if rows else ()), report.text, sep="\n")
    if plot and report.axis:
        from ramand.analysis import Spectrum, plot_calibration

        plot_calibration(report.axis, Spectrum(report.x, report.y, unit=report.unit), plot)  # type: ignore[arg-type]
        print(f"wrote {plot}", file=sys.stderr)
