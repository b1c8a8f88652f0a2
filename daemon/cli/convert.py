"""Files into another format: `convert`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ramand.analysis.core.errors import InputError

from .output import refuse_overwriting, with_progress

app = typer.Typer()

Column = Annotated[str | None, typer.Option(help="A table's column, by heading or by position from 0.")]


@app.command()
def convert(
    files: Annotated[list[Path], typer.Argument(metavar="FILE... OUT")],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="OUT, which may then exist.")] = None,
    x: Column = None,
    y: Column = None,
    sigma: Column = None,
    unit: Annotated[Literal["cm-1", "nm", "pixel"] | None, typer.Option(help="Of the axis to take.")] = None,
    layout: Annotated[Literal["columns", "rows"] | None, typer.Option(help="Where the frames stand.")] = None,
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="The decimal mark.")] = None,
) -> None:
    """Write the spectra of the files to one .csv, .tsv, .json, .jdx or .nxs file."""
    if output is None:
        *files, output = files
        if not files:
            raise InputError("name the file to write, too: ramand convert FILE... OUT")
        if output.exists():  # such as the last match of *.txt
            raise InputError(f"{output} exists; name a new file last, or replace this one with -o")
    refuse_overwriting(files, output)
    from ramand.analysis import read_spectra, write_spectra

    columns = {"x": _column(x), "y": _column(y), "sigma": _column(sigma)}
    frames = (
        spectrum
        for file in with_progress(files, len(files), "converting")
        for spectrum in read_spectra(file, unit=unit, layout=layout, decimal=decimal, **columns)
    )
    write_spectra(output, frames)


def _column(text: str | None) -> str | int | None:
    return int(text) if text and text.isdecimal() and len(text) < 10 else text
