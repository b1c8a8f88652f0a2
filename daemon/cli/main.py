"""The entry point: gathers the commands, and turns errors into one line."""

import io
import os
import sys
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from ramand.analysis.core.errors import RamandError
from ramand.daemon.core.garbage import collect_less_often

from . import (
    calibrate,
    check,
    control,
    experiment,
    explore,
    fit,
    identify,
    instruments,
    notify,
    process,
    query,
    run,
    takeaway,
    train,
    transfer,
    trend,
    upkeep,
    watch,
)
from .options import with_wildcards_expanded
from .output import is_closed_pipe

BAD_INPUT = 2
_ON_WINDOWS = sys.platform == "win32"

_TOPICS = {
    "Running the daemon": ("demo", "init", "check", "run", "notify", "devices", "simulate"),
    "Steering it": ("status", "start", "stop", "pause", "resume", "set", "laser", "watch"),
    "Measuring and calibrating": ("acquire", "map", "dark", "calibrate"),
    "Reading results": (
        "view",
        "query",
        "measurements",
        "events",
        "calibrations",
        "provenance",
        "compare",
        "trend",
        "plot",
        "table",
        "report",
        "export",
    ),
    "Finding how much there is": ("train", "unmix", "cluster"),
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
    check,
    notify,
    query,
    trend,
    takeaway,
    transfer,
    upkeep,
    fit,
    identify,
    train,
    explore,
    process,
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
    collect_less_often()
    _write_utf8()
    try:
        sys.exit(app(with_wildcards_expanded(sys.argv[1:]) if _ON_WINDOWS else None, standalone_mode=False))
    except RamandError as error:
        _refuse(str(error))
    except typer.TyperException as error:
        _refuse(f"{error.format_message().rstrip('.')}; see --help")
    except typer.Abort:
        _refuse("the question was not answered, so nothing was done")
    except OSError as error:
        if is_closed_pipe(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the last flush fails too
            sys.exit(1)
        _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _write_utf8() -> None:
    """Windows would use a legacy code page for pipes, files and NUL, which it calls a terminal."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and (_ON_WINDOWS or not stream.isatty()):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace" if stream is sys.stderr else None)


def _refuse(message: str) -> None:
    print("ramand:", " ".join(message.splitlines()), file=sys.stderr)
    sys.exit(BAD_INPUT)
