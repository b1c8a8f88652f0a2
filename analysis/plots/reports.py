"""Fits as text: their curves, and the peak table and fit log of Manigand's PyRANA."""

import csv
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.methods.model_problem import crop_to_range
from ramand.analysis.fitting.results.result import FitResult
from ramand.analysis.formats.spreadsheet import spreadsheet_cell
from ramand.analysis.formats.writers.output import printable, replacing

Fits = FitResult | Iterable[FitResult]

_MEASURES = [name + end for name in ("position", "height", "fwhm", "area") for end in ("", "_err")]
_LOG_COLUMNS = ("profile", *_MEASURES, "chi2", "dof", "probability", "fit", "name", "flags", "parameters")


def as_list(fits: Fits) -> list[FitResult]:
    """One fit or several, as a list."""
    return [fits] if isinstance(fits, FitResult) else list(fits)


def fitted_range(result: FitResult) -> tuple[float, float]:
    """The stretch of the axis on which a fit holds, as far as the result tells."""
    low, high = (result.request and result.request.x_range) or (-np.inf, np.inf)
    for part in result.model.backgrounds:
        if hasattr(part, "low") and hasattr(part, "high"):
            low, high = max(low, part.low), min(high, part.high)
    return low, high


def write_curves(
    spectrum: Spectrum, result: Fits, path: str | os.PathLike[str], x_range: tuple[float, float] | None = None
) -> None:
    """Write the data, the fit, its residual, its background and each component as columns.

    The columns of several fits stand side by side, with NaN outside the range of each.

    Args:
        spectrum: The spectrum that was fitted.
        result: One fit or several.
        path: The file to write: with commas if it ends in .csv, and else with tabs.
        x_range: The part to write, in the spectrum's unit; by default all.

    Raises:
        InputError: If there is no fit, the range holds no points, or the file cannot be written.
    """
    results, part = as_list(result), crop_to_range(spectrum, x_range)
    columns: dict[str, Any] = {f"x ({part.unit})": part.x, "y": part.y, "sigma": part.sigma}
    for number, each in enumerate(results, 1):
        low, high = fitted_range(each)
        inside = (part.x >= low) & (part.x <= high)
        x = np.clip(part.x, low, high)  # a polynomial overflows far from its range
        total = each.model.evaluate(x)
        curves = {"fit": total, "residual": part.y - total, "background": each.model.background(x)}
        curves |= {f"{c.profile} {k}": c.evaluate(x) for k, c in enumerate(each.model.peaks, 1)}
        suffix = f" of fit {number}" if len(results) > 1 else ""
        columns |= {name + suffix: np.where(inside, y, np.nan) for name, y in curves.items()}
    if not results:
        raise InputError("there is no fit whose curves could be written")
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    _save(path, [_table([list(columns), *rows], "," if Path(path).suffix.lower() == ".csv" else "\t")])


def peak_table(result: Fits) -> str:
    """Format the fitted peaks as a table.

    Args:
        result: One fit or several.

    Returns:
        A heading that begins with "#", and a tab-separated line for each peak with its profile, position,
            height, FWHM and area, their errors, the fit's quality and the flags. Unknown errors are nan.
    """
    return _heading() + _peak_lines(as_list(result))


def write_fit_log(path: str | os.PathLike[str], fits: Mapping[str, Fits]) -> None:
    """Write the `peak_table` of many spectra into one file, each below a line with "#" and its name.

    Args:
        path: The text file to write.
        fits: The fit or fits of each spectrum, by its name.

    Raises:
        InputError: If the file cannot be written.

    References:
        After the fit log in S. Manigand, Python Raman Analyzer (PyRANA), manual, 2021.
    """
    sections = (_table([[f"# {_name(name)}"]]) + _peak_lines(as_list(each)) for name, each in fits.items())
    _save(path, [_heading(), *sections])


def _name(name: str) -> str:
    """A spreadsheet may split a comment into cells, too."""
    return printable(name).replace(",", " ").replace(";", " ").replace('"', "'")


def _heading() -> str:
    return "# " + _table([_LOG_COLUMNS])


def _peak_lines(results: list[FitResult]) -> str:
    rows = []
    for number, result in enumerate(results, 1):
        quality = (result.chi2, result.dof, result.chi2_probability, number)
        for peak in result.peaks:
            measures = [_number(getattr(peak, name)) for name in _MEASURES]
            further = " ".join(
                f"{name}={value:.6g}+-{_number(peak.parameters_err.get(name)):.2g}"
                for name, value in peak.parameters.items()
            )
            notes = (printable(peak.name or ""), peak.flags + result.flags, further)
            rows.append((peak.profile, *measures, *quality, *notes))
    return _table(
        [
            [f"{cell:.9g}" if isinstance(cell, float) else spreadsheet_cell(cell) for cell in row]
            for row in rows
        ]
    )


def _number(value: float | None) -> float:
    return np.nan if value is None else value


def _table(rows: Iterable[Sequence[Any]], separator: str = "\t") -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _save(path: str | os.PathLike[str], parts: Iterable[str]) -> None:
    with replacing(path) as draft:
        draft.write_text("".join(parts), encoding="utf-8")
