"""The entry point: gathers the commands, and turns errors into one line."""

import atexit
import gc
import io
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from ramand.analysis.core.errors import RamandError

from . import (
    calibrate,
    control,
    convert,
    experiment,
    fit,
    identify,
    instruments,
    process,
    query,
    run,
    transfer,
    upkeep,
    watch,
)

BAD_INPUT = 2

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for module in (
    run,
    watch,
    control,
    experiment,
    calibrate,
    instruments,
    query,
    transfer,
    upkeep,
    fit,
    identify,
    process,
    convert,
):
    app.add_typer(module.app)


@app.callback(invoke_without_command=True)
def overview(
    context: typer.Context, show_version: Annotated[bool, typer.Option("--version", help="Print it.")] = False
) -> None:
    """Calibrate, clean, fit, store and publish Raman spectra as they are measured. Try `ramand demo`."""
    if context.invoked_subcommand is None:
        print(f"ramand {version('ramand')}" if show_version else context.get_help())


def main() -> None:
    # Our matrices are small, so BLAS threads would only fight ours. This must precede NumPy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # a last sweep through SciPy's and numba's objects would take a second
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # Windows would pipe JSON and CSV in a legacy code page
    try:
        sys.exit(app(standalone_mode=False))
    except RamandError as error:
        _refuse(str(error))
    except typer.TyperException as error:
        _refuse(f"{error.format_message().rstrip('.')}; see --help")
    except OSError as error:
        _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _refuse(message: str) -> None:
    print("ramand:", " ".join(message.splitlines()), file=sys.stderr)
    sys.exit(BAD_INPUT)
