"""The entry point: gathers the commands, and turns errors into one line."""

import atexit
import gc
import io
import os
import sys
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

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

_TOPICS = {
    "Running the daemon": ("demo", "init", "run", "devices", "simulate"),
    "Steering it": ("status", "start", "stop", "pause", "resume", "set", "laser", "watch"),
    "Measuring and calibrating": ("acquire", "map", "dark", "calibrate"),
    "Reading results": (
        "view",
        "query",
        "measurements",
        "events",
        "provenance",
        "compare",
        "trend",
        "plot",
        "export",
    ),
    "Keeping a database": ("import", "reprocess", "edit", "delete", "backup", "keys"),
    "Working on files": ("fit", "identify", "library", "process", "convert"),
}


class _CommandsByTopic(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Each with the whole first paragraph of its help."""
        width = max(map(len, self.commands))
        for topic, names in _TOPICS.items():
            with formatter.section(topic):
                formatter.write_dl(
                    [
                        (name.ljust(width), (self.commands[name].help or "").partition("\n\n")[0])
                        for name in names
                    ]
                )


app = typer.Typer(
    cls=_CommandsByTopic, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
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
