"""The sheets of an xlsx workbook as text, for the one reader of tables."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ramand.analysis.formats.errors import FormatError

MAX_UNPACKED_BYTES = 128 * 2**20
MAX_CELLS = 4_000_000
_MAX_PACKING_RATIO = 200  # sheets of numbers reach about 10


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def sheet_texts(content: bytes) -> dict[str, str]:
    """By the name of each visible sheet, its rows as lines of cells parted by tabs."""
    import openpyxl  # slow to import; it refuses XML entities through defusedxml

    try:
        _check_archive(content)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            return dict(_texts([sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]))
    except FormatError:
        raise
    except Exception as error:  # zipfile and openpyxl raise all kinds
        problem = f"the workbook is cut short or damaged ({type(error).__name__}); save it again as xlsx"
        raise FormatError(problem) from None


def _check_archive(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        raise FormatError("this archive is not an xlsx workbook; unpack it, or save it as xlsx")
    limit = min(MAX_UNPACKED_BYTES, 2**20 + _MAX_PACKING_RATIO * len(content))
    if sum(member.file_size for member in members) > limit:
        raise FormatError(f"it unpacks to over the limit of {limit:,} bytes; save the table as text")


def _texts(sheets: list[Any]) -> Iterator[tuple[str, str]]:
    room = MAX_CELLS
    for sheet in sheets:
        sheet.reset_dimensions()  # a wrong size in the file would crop the table
        rows, width = [], 1
        for row in sheet.values:
            rows.append(["" if cell is None else " ".join(str(cell).split()) for cell in row])
            width = max(width, len(row))
            if width * len(rows) > room:
                raise FormatError(f"more than the limit of {MAX_CELLS:,} cells; save the table as text")
        room -= width * len(rows)
        yield sheet.title, "".join("\t".join(row + [""] * (width - len(row))) + "\n" for row in rows)
