"""ramand's own matrix of spectra, also after a spreadsheet has saved it again."""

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

_FACTS = '[ "]*[,;\t][ "]*'.join(MATRIX_FACTS).replace("time", f"(?:time|{re.escape(XLSX_TIME)})")
MATRIX_START = re.compile(rf'(?im)^[ ",;\t]*{_FACTS}.*')
_NUMBER = re.compile(r"[-+]?(?!0\d)\d+([.,]\d*)?([eE][-+]?\d+)?")
_QUOTED_FORMULA = re.compile(r"^'(?=\s*[-+=@])")


def read_matrix(text: str) -> Iterator[Spectrum]:
    """Any column that was added before `unit` is a condition."""
    rows = rows_from(text, next(MATRIX_START.finditer(text)))
    line, headings = next(rows)
    headings = [heading.strip() for heading in headings]
    names = [heading.lower() for heading in headings]
    if "unit" not in names:
        raise FormatError("the column unit, which stands before the intensities, is missing", line)
    first, last = names.index(MATRIX_FACTS[0]), len(names) - 1 - names[::-1].index("unit")
    points = [at for at in range(last + 1, len(names)) if names[at]]
    x = numbers_of([headings[at].lstrip("'") for at in points], [line] * len(points))
    for line, row in rows:
        cells = [_QUOTED_FORMULA.sub("", cell.strip()) for cell in row[: last + 1]]
        facts = {name: cell for name, cell in zip(MATRIX_FACTS, cells[first:], strict=False) if cell}
        others = range(first + len(MATRIX_FACTS), last)
        conditions = {
            headings[at].removeprefix(MATRIX_CONDITION): _value(cells[at]) for at in others if cells[at]
        }
        y = numbers_of([row[at] for at in points], [line] * len(points))
        metadata = _typed(facts, line) | ({"conditions": conditions} if conditions else {})
        yield restored(x, y, None, cells[last], None, metadata, line)


def _typed(facts: dict[str, str], line: int) -> dict[str, Any]:
    typed: dict[str, Any] = facts | {
        name: _value(facts[name]) for name in ("seq", "laser_nm") if name in facts
    }
    if isinstance(typed.get("seq"), float):
        typed["seq"] = int(typed["seq"])
    if "time" in facts:
        with suppress(ValueError):
            time = datetime.fromisoformat(facts["time"])
            return typed | {"time": time.replace(tzinfo=time.tzinfo or UTC).isoformat()}
        raise FormatError(f"write the time {facts['time'][:40]!r} as 2026-01-31T18:00:00Z, or empty it", line)
    return typed


def _value(cell: str) -> float | str:
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else cell


FORMAT = text_format("ramand matrix", MATRIX_START.pattern, read_matrix)
