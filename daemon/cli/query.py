"""Asking the database: `query`."""

from datetime import datetime
from typing import Annotated

import typer

from .options import AsCsv, AsJson
from .output import print_rows

app = typer.Typer()


def _time(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError, OSError):
        raise typer.BadParameter(f"write {text!r} as 2026-01-31T18:00, with Z at the end for UTC") from None


Time = Annotated[
    datetime | None, typer.Option(parser=_time, metavar="TIME", help="ISO 8601; local unless zoned.")
]
Number = Annotated[int | None, typer.Option(min=1, max=2**31 - 1)]


@app.command()
def query(
    database: Annotated[str, typer.Argument(metavar="DB", help="A path or an SQLAlchemy URL.")],
    instrument: str | None = None,
    sample: str | None = None,
    measurement: Number = None,
    track: Number = None,
    since: Time = None,
    until: Time = None,
    min_position: float | None = None,
    max_position: float | None = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """List stored peaks. It is safe while the daemon writes."""
    from ..store.database import Database
    from ..store.queries import PEAK_COLUMNS, PeakFilter, find_peaks

    wanted = PeakFilter(instrument, sample, measurement, track, since, until, min_position, max_position)
    with Database(database) as opened, opened.reading() as connection:
        print_rows(find_peaks(connection, wanted), PEAK_COLUMNS, as_json=as_json, as_csv=as_csv)
