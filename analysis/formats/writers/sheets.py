"""Rows of numbers and text as CSV, TSV or xlsx, in which text stays text."""

import csv
import os
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ramand.analysis.core.errors import InputError
from ramand.analysis.formats.exports import XLSX_TIME
from ramand.analysis.formats.spreadsheet import spreadsheet_cell

from .output import printable

SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
ENDINGS = (*SEPARATORS, ".xlsx")

_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 16_384  # of a sheet
_WIDTHS = range(12, 41)  # of a column, in letters


def sheet_ending(path: str | os.PathLike[str]) -> str:
    """The ending that chooses a table's format. Raises InputError for any other."""
    if (ending := Path(path).suffix.lower()) not in ENDINGS:
        raise InputError(f"cannot tell the format of {path}; end its name in .csv, .tsv or .xlsx")
    return ending


def write_sheet(path: Path, ending: str, headings: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """None is an empty cell, and a tuple a list of names. A column "time" holds ISO 8601 text."""
    if ending == ".xlsx":
        _write_workbook(path, headings, rows)
        return
    with path.open("w", encoding="utf-8-sig", newline="") as file:  # without the mark, Excel garbles "µ"
        writer = csv.writer(file, delimiter=SEPARATORS[ending], lineterminator="\n")
        writer.writerow(map(spreadsheet_cell, headings))
        writer.writerows(map(spreadsheet_cell, row) for row in rows)


def _write_workbook(path: Path, headings: Sequence[Any], rows: Iterable[Iterable[Any]]) -> None:
    import openpyxl  # slow to import
    from openpyxl.utils import get_column_letter

    if len(headings) > _MOST_COLUMNS:
        raise InputError(f"a sheet holds {_MOST_COLUMNS:,} columns, not {len(headings):,}; write CSV instead")
    book = openpyxl.Workbook(write_only=True)
    book.properties.creator = "ramand"
    with closing(book.create_sheet("ramand")) as sheet:
        sheet.freeze_panes = "A2"
        for column, heading in enumerate(headings, 1):
            letters = len("2000-01-01 00:00:00" if heading == "time" else str(heading)) + 2
            sheet.column_dimensions[get_column_letter(column)].width = min(
                max(letters, _WIDTHS[0]), _WIDTHS[-1]
            )
        sheet.append([_cell(sheet, XLSX_TIME if heading == "time" else heading) for heading in headings])
        for number, row in enumerate(rows, 2):
            if number > _MOST_ROWS:
                raise InputError(f"a sheet holds {_MOST_ROWS:,} rows at most; write CSV instead")
            values = (
                _date(each) if name == "time" else each for name, each in zip(headings, row, strict=True)
            )
            sheet.append([_cell(sheet, value) for value in values])
    book.save(path)


def _date(text: Any) -> Any:
    """A spreadsheet can reckon with a date, but knows no time zones."""
    with suppress(TypeError, ValueError, OverflowError):
        return datetime.fromisoformat(text).astimezone(UTC).replace(tzinfo=None)
    return text


def _cell(sheet: Any, value: Any) -> Any:
    if not isinstance(value, str | tuple):
        return value
    from openpyxl.cell import WriteOnlyCell

    if not (text := printable(",".join(value) if isinstance(value, tuple) else value)):
        return None
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"  # it would take "=A1" for a formula, and "#N/A" for an error
    return cell
