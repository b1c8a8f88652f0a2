"""Options that several commands share."""

import glob
import os
import re
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ramand.analysis.core.conditions import checked_conditions
from ramand.analysis.core.errors import InputError

from .output import with_progress

if TYPE_CHECKING:
    from ramand.analysis import Spectrum
    from ramand.daemon.offline.gridding import Grid
    from ramand.daemon.results import Results

_PATTERN_OPTIONS = ("--pattern", "--lamp-samples")
_NUMBER = re.compile(r"[-+]?(?!0\d)(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.A)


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
Force = Annotated[bool, typer.Option("--force", help="Replace a file that is not an earlier such output.")]
SpectrumCount = Annotated[int | None, typer.Option("--spectra", min=1, help="End after this many spectra.")]
DatabaseName = Annotated[str, typer.Argument(metavar="DB", help="A path or an SQLAlchemy URL.")]
Sources = Annotated[list[str], typer.Argument(metavar="DB|FILE...", help="A database, or files and folders.")]
Chain = Annotated[
    int | None, typer.Option(min=1, max=2**31 - 1, help="Its chain; by default the latest with spectra.")
]
Sample = Annotated[str | None, typer.Option(help="All measurements of this sample instead.")]
Analysis = Annotated[str, typer.Option(help="The live one, or the name of a reprocessing.")]
Time = Annotated[
    datetime | None, typer.Option(parser=_time, metavar="TIME", help="ISO 8601; local unless zoned.")
]
Number = Annotated[int | None, typer.Option(min=1, max=2**31 - 1)]
Id = Annotated[int, typer.Argument(min=1, max=2**31 - 1)]
Within = Annotated[float, typer.Option(min=0, help="How near the position a peak must be.")]
Jobs = Annotated[int, typer.Option(min=0, max=1024, help="Local processes; 0 is one for each core.")]
Scheduler = Annotated[str | None, typer.Option(help="The address of a Dask scheduler to use instead.")]
ConditionValues = Annotated[
    list[str] | None,
    typer.Option("--condition", metavar="NAME=VALUE", help='May be repeated. Digits in "quotes" are text.'),
]
Ranges = Annotated[
    list[str] | None,
    typer.Option("--region", metavar="NAME=LOW:HIGH", help="Such as x_um=0:10. Repeat it for another axis."),
]
GridSize = Annotated[
    str | None,
    typer.Option("--grid", metavar="COLUMNSxROWS", help="Give a map without places its grid, such as 60x10."),
]
GridStep = Annotated[
    str | None,
    typer.Option("--step", metavar="X[xY]", help="Of the grid in µm, such as 2 or 2x5; or else 1."),
]
Serpentine = Annotated[
    bool, typer.Option("--serpentine", help="Every second line of the grid ran backwards.")
]
ByColumns = Annotated[bool, typer.Option("--by-columns", help="The grid was scanned along y first.")]
Quantity = Literal["position", "height", "fwhm", "area"]
Integral = Annotated[
    tuple[float, float] | None,
    typer.Option(
        metavar="LOW HIGH", help="In place of a peak: this range, integrated above a straight line."
    ),
]
Over = Annotated[
    tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="Divide by the integral of this range.")
]
Order = Annotated[
    Literal["first", "second"] | None, typer.Option("--kinetics", help="Fit a reaction of this order.")
]
ORDERS = {None: None, "first": 1, "second": 2}


def with_wildcards_expanded(arguments: list[str]) -> list[str]:
    """Do a Unix shell's part for `~`, `*` and `?`, as Windows leaves it to each program.

    Typer's own way would also expand `--pattern`, the brackets in a file's name, and `$` and `%` in any text.
    """
    expanded = []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        word = os.path.expanduser(argument) if argument[:2] in ("~", "~/", "~\\") else argument  # noqa: PTH111
        is_wild = before not in _PATTERN_OPTIONS and ("*" in word or "?" in word)
        matches = glob.glob(word.replace("[", "[[]"), recursive=True) if is_wild else []  # noqa: PTH207
        expanded += sorted(matches) or [word]
    return expanded


def open_results(database: str, instrument: str | None, analysis: str) -> "Results":
    from ramand.daemon.results import Results

    return Results(database, instrument=instrument, analysis=analysis)


def gathered(
    sources: list[str],
    subjects: Sequence[int | str],
    instrument: str | None,
    analysis: str,
    *,
    without: Sequence[Path] = (),
    or_latest: bool = False,
) -> list["Spectrum"]:
    """The spectra of the files, but for those `without`; or of these chains or samples, and else of all."""
    from ramand.daemon.offline import gathering

    if len(sources) > 1 or not gathering.is_database(sources[0]):
        if subjects:
            raise InputError("only a database has measurements and samples to choose from")
        return gathering.file_spectra(sources, partial(with_progress, doing="Reading"), without)
    with open_results(sources[0], instrument, analysis) as results:
        subjects = subjects or ([chosen_subject(results, None, None)] if or_latest else [])
        chosen = tuple(each for subject in subjects for each in results.chained(subject))
        return gathering.stored_spectra(results, measurements=chosen or None)


def quantity_for(context: typer.Context, quantity: str, order: str | None) -> str:
    """Kinetics are those of a peak's area, unless the user has named another quantity."""
    source = context.get_parameter_source("quantity")
    return "area" if order and source and source.name == "DEFAULT" else quantity


def named_subject(measurement: int | None, sample: str | None) -> int | str | None:
    if measurement and sample is not None:
        raise InputError("name a measurement or a sample, not both")
    return measurement or sample


def chosen_subject(results: "Results", measurement: int | None, sample: str | None) -> int | str:
    """The chain or the sample that is named, or else the latest measurement that has spectra."""
    from ramand.daemon.offline.exports import latest_measurement

    subject = named_subject(measurement, sample)
    return latest_measurement(results) if subject is None else subject


def parse_region(ranges: list[str] | None) -> dict[str, tuple[float, float]]:
    found = {}
    for text in ranges or ():
        name, _, ends = text.rpartition("=")
        try:
            low, high = map(float, ends.split(":"))
        except ValueError:
            name = ""
        if not name.strip():
            raise InputError(f"write {text!r} as NAME=LOW:HIGH, such as x_um=0:10.5")
        found[name.strip()] = (high, low) if high < low else (low, high)
    return found


def parse_grid(size: str | None, step: str | None, is_serpentine: bool, is_by_columns: bool) -> "Grid | None":
    if size is None:
        if step is not None or is_serpentine or is_by_columns:
            raise InputError("--step, --serpentine and --by-columns go with --grid")
        return None
    from ramand.daemon.offline.gridding import Grid

    counts, steps = (re.split(r"\s*[xX\xd7]\s*", text.strip()) for text in (size, step or "1"))
    if not (len(counts) == 2 and all(re.fullmatch(r"[1-9]\d{0,6}", each, re.A) for each in counts)):
        raise InputError(f"write the grid {size!r} as COLUMNSxROWS, such as 60x10")
    if len(steps) > 2 or not all(
        _NUMBER.fullmatch(each) and 1e-4 <= abs(float(each)) < 1e6 for each in steps
    ):
        raise InputError(f"write the step {step!r} in µm, such as 0.5, or 0.5x2 if x and y differ")
    steps_um = float(steps[0]), float(steps[-1])
    return Grid(int(counts[0]), int(counts[1]), steps_um, is_serpentine, is_by_columns)


def parse_conditions(assignments: list[str] | None) -> dict[str, float | str]:
    """The conditions that NAME=VALUE spell. A value is a number if it reads as one without a leading 0."""
    found: dict[str, float | str] = {}
    for assignment in assignments or ():
        name, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"write {assignment!r} as NAME=VALUE, such as temperature_k=80")
        is_quoted = len(text) > 1 and text[0] == text[-1] == '"'
        found[name.strip()] = float(text) if _NUMBER.fullmatch(text) else text[1:-1] if is_quoted else text
    return checked_conditions(found)
