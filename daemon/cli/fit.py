"""Fitting files: `fit`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from ..messages.schema import TrackedPeak
from .options import AsCsv, AsJson
from .output import print_json_array, print_rows

app = typer.Typer()

_PEAK_FIELDS = TrackedPeak.__struct_fields__[1:]


@app.command()
def fit(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Remove spikes from every spectrum in the files and fit its peaks automatically."""
    fits = list(_fit_files(files))
    if as_json and not as_csv:
        print_json_array(fits)
    else:
        rows = (one | peak for one in fits for peak in one["peaks"])
        print_rows(rows, ("file", "frame", "unit", *_PEAK_FIELDS), as_json=as_json, as_csv=as_csv)


def _fit_files(files: list[Path]) -> Iterator[dict[str, Any]]:
    from ramand.analysis import auto_fit, despike, read_spectra

    for file in files:
        for frame, spectrum in enumerate(read_spectra(file)):
            result = auto_fit(despike(spectrum))
            yield {
                "file": str(file),
                "frame": frame,
                "unit": spectrum.unit,
                "reduced_chi2": result.reduced_chi2,
                "flags": result.flags,
                "peaks": [{name: getattr(peak, name) for name in _PEAK_FIELDS} for peak in result.peaks],
            }
