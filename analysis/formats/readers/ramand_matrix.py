"""ramand's own matrix of spectra, also after it was worked on in a spreadsheet."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.errors import FormatError
from ramand.analysis.formats.exports import MATRIX_CONDITION, MATRIX_FACTS, XLSX_TIME

from .file_format import text_format
from .ramand_table import numbers_of, rows_from
from .recording import restored

# The first x may be damaged, or the file would be taken for another program's table.
MATRIX_START = re.compile(
    r"""(?im)^(?=.*\b(?:seq|laser_nm)\b).*[,;\t][ "]*unit[ "]*[,;\t](?:[^,;\t\n]*[,;\t])?[ "']*[-+]?\d.*"""
)
_NUMBER = re.compile(r"[-+]?(?!0\d)\d+([.,]\d*)?([eE][-+]?\d+)?")
_QUOTED_FORMULA = re.compile(r"^'(?=\s*[-+=@])")


def read_matrix(text: str) -> Iterator[Spectrum]:
    """Any column that was added before `unit` is a condition."""
    if not text.rstrip(" ").endswith("\n"):
        problem = "the last row has no line end, so it may be cut short; add one if it is whole"
        raise FormatError(problem, text.count("\n") + 1)
    if not (start := MATRIX_START.search(text)):
        raise FormatError("the headings are damaged")
    rows = rows_from(text, start)
    top, headings = next(rows)
    headings = [heading.strip().replace(XLSX_TIME, "time") for heading in headings]
    while headings and not headings[-1]:
        headings.pop()
    unit_at = max((at for at, heading in enumerate(headings) if heading.lower() == "unit"), default=0)
    x = numbers_of([each.lstrip("'") for each in headings[unit_at + 1 :]], [top] * len(headings))
    for line, row in rows:
        if "".join(row[len(headings) :]).strip():
            raise FormatError("there are values in a column that has no heading", line)
        named = zip(headings[:unit_at], (_QUOTED_FORMULA.sub("", cell.strip()) for cell in row), strict=False)
        y = numbers_of(row[unit_at + 1 : len(headings)], [line] * len(headings))
        metadata = _metadata({name: cell for name, cell in named if name and cell}, line)
        yield restored(x, y, None, row[unit_at].strip(), None, metadata, line)


def _metadata(cells: dict[str, str], line: int) -> dict[str, Any]:
    facts: dict[str, Any] = {
        name.lower(): cell for name, cell in cells.items() if name.lower() in MATRIX_FACTS
    }
    others = {name: _value(cell) for name, cell in cells.items() if name.lower() not in MATRIX_FACTS}
    facts |= {name: _value(facts[name]) for name in ("seq", "laser_nm") if name in facts}
    if isinstance(facts.get("seq"), float) and facts["seq"].is_integer():
        facts["seq"] = int(facts["seq"])
    if "time" in facts:
        facts["time"] = _utc(facts["time"], line)
    conditions = {name.removeprefix(MATRIX_CONDITION): value for name, value in others.items()}
    return facts | ({"conditions": conditions} if conditions else {})


def _utc(cell: str, line: int) -> str:
    with suppress(ValueError, OverflowError):
        time = datetime.fromisoformat(cell)
        return time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC).isoformat()
    raise FormatError(f"write the time {cell[:40]!r} as 2026-01-31T18:00:00Z, or empty it", line)


def _value(cell: str) -> float | str:
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else cell


FORMAT = text_format("ramand matrix", MATRIX_START.pattern, read_matrix)
