"""The kinds of file that commands write, and how an earlier one of each is known: by content, not by name."""

import gzip
import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ramand.analysis.formats.exports import (
    CURVES_START,
    MATRIX_FACTS,
    REPORT_START,
    TABLE_COLUMNS,
    import_h5py,
)

RECORD_FORMAT = "ramand-check"
_END_BYTES = 2**20  # a PDF names its maker before its table of objects
_SHEET_START_BYTES = 2**21  # the widths of all columns come before the first cell


class OutputKind(NamedTuple):
    noun: str
    is_earlier: Callable[[Path], bool]  # it may raise OSError or InputError for another kind


def begins_with(path: Path, pattern: str) -> bool:
    with path.open("rb") as file:
        return bool(re.match(pattern, file.read(2048).decode("latin-1").replace("\r\n", "\n"), re.S))


def _is_export(path: Path) -> bool:
    if begins_with(path, r"\x89HDF"):
        with import_h5py().File(path, "r") as file:
            return str(file.attrs.get("creator")) == "ramand"
    table, jcamp = "[,\t]".join(TABLE_COLUMNS) + "\n", r"(##[^\n]*\n){3}##ORIGIN=ramand\n"
    return begins_with(path, rf'{table}|{jcamp}|\{{"format": "ramand-spectra"') or _is_sheet(
        path, MATRIX_FACTS[0]
    )


def _is_sheet(path: Path, first_heading: str) -> bool:
    """A workbook that a spreadsheet has saved again may hold the user's work, and no longer counts."""
    if not begins_with(path, "PK"):
        return begins_with(path, f"\xef\xbb\xbf{first_heading}[,\t](time|seq)[,\t]")
    with (
        suppress(zipfile.BadZipFile, KeyError),
        zipfile.ZipFile(path) as archive,
        archive.open("docProps/core.xml") as facts,
        archive.open("xl/worksheets/sheet1.xml") as sheet,
    ):
        about, first_cell = facts.read(2048), rf'r="A1"[^>]*><is><t>{first_heading}<'.encode()
        is_own = b">ramand</dc:creator>" in about and b"lastModifiedBy" not in about
        return is_own and bool(re.search(first_cell, sheet.read(_SHEET_START_BYTES)))
    return False


def _is_plot(path: Path) -> bool:
    if begins_with(path, "%PDF"):
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - _END_BYTES, 0))
            return b"/Creator (ramand)" in file.read(_END_BYTES)
    return begins_with(path, r"\x89PNG.*tEXtSoftware\0ramand|<\?xml.*<!DOCTYPE svg.*<dc:title>ramand<")


def _is_calibration(path: Path) -> bool:
    from ramand.analysis.calibration.calibration import Calibration

    return bool(Calibration.load(path))


def _is_response(path: Path) -> bool:
    from ramand.analysis.calibration.response import Response

    return bool(Response.load(path))


def _is_concentration_model(path: Path) -> bool:
    return begins_with(path, r'\{\s*"format": "ramand-concentration-model"')


def _is_record(path: Path) -> bool:
    try:
        with gzip.open(path) as file:
            return file.read(100).startswith(f'{{"format": "{RECORD_FORMAT}"'.encode())
    except (EOFError, zlib.error):
        return False


SPECTRA = OutputKind("export of spectra", _is_export)
PLOT = OutputKind("plot", _is_plot)
CURVES = OutputKind("table of curves", lambda path: begins_with(path, CURVES_START))
TABLE = OutputKind("table of results", lambda path: _is_sheet(path, "instrument"))
BY_SPECTRUM = OutputKind("table of amounts or clusters", lambda path: _is_sheet(path, "source"))
REPORT = OutputKind("report", lambda path: begins_with(path, REPORT_START))
FIT_LOG = OutputKind("fit log", lambda path: begins_with(path, "# profile\tposition\tposition_err\t"))
CALIBRATION = OutputKind("calibration", _is_calibration)
RESPONSE = OutputKind("response", _is_response)
CONCENTRATION_MODEL = OutputKind("concentration model", _is_concentration_model)
RECORD = OutputKind("record of a check", _is_record)
# Neither can be made again: the one holds the user's edits, and the other runs that may be gone elsewhere.
CONFIG = OutputKind("config", lambda _: False)
BACKUP = OutputKind("backup", lambda _: False)
