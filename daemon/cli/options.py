"""Options that several commands share."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from ramand.daemon.results import Results


def _time(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError, OSError):
        raise typer.BadParameter(f"write {text!r} as 2026-01-31T18:00, with Z at the end for UTC") from None


Control = Annotated[
    str, typer.Option("--control", envvar="RAMAND_CONTROL", help="The daemon's control address.")
]
Timeout = Annotated[
    float, typer.Option("--timeout", min=0.1, max=1e6, help="Seconds to wait for a silent daemon.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print CSV.")]
SpectrumCount = Annotated[int | None, typer.Option("--spectra", min=1, help="End after this many spectra.")]
DatabaseName = Annotated[str, typer.Argument(metavar="DB", help="A path or an SQLAlchemy URL.")]
Analysis = Annotated[str, typer.Option(help="The live one, or the name of a reprocessing.")]
Time = Annotated[
    datetime | None, typer.Option(parser=_time, metavar="TIME", help="ISO 8601; local unless zoned.")
]
Number = Annotated[int | None, typer.Option(min=1, max=2**31 - 1)]
Id = Annotated[int, typer.Argument(min=1, max=2**31 - 1)]
Within = Annotated[float, typer.Option(min=0, help="How near the position a peak must be.")]
Jobs = Annotated[int, typer.Option(min=0, max=1024, help="Local processes; 0 is one for each core.")]
Scheduler = Annotated[str | None, typer.Option(help="The address of a Dask scheduler to use instead.")]
Quantity = Literal["position", "height", "fwhm", "area"]


def open_results(database: str, instrument: str | None, analysis: str) -> "Results":
    from ramand.daemon.results import Results

    return Results(database, instrument=instrument, analysis=analysis)
