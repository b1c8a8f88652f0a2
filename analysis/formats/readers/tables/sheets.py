"""The tables of a text file or of a workbook."""

import re
from collections.abc import Iterator
from dataclasses import replace

from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.errors import FormatError
from ramand.analysis.formats.readers.ramand_matrix import MATRIX_START, read_matrix
from ramand.analysis.formats.readers.ramand_results import RESULTS_START, refuse_results
from ramand.analysis.formats.readers.recording import Recording
from ramand.analysis.formats.text import decode

from .choice import Choice
from .frames import table_recordings
from .locate import find_table
from .workbook import is_workbook, sheet_texts

_NUMERIC_CELL = re.compile(r"(?<![^\t\n])[-+]?\d[-+.,\deE]*+[\t\n]")
_FEWEST_NUMBERS = 32
_START_LETTERS = 4096


def read_tables(content: bytes, choice: Choice) -> Iterator[Recording | Spectrum]:
    """The frames of a text, or of each sheet in turn. Beside a sheet of data, notes are passed over."""
    if not is_workbook(content):
        yield from table_recordings(find_table(decode(content), choice.decimal), choice)
        return
    sheets = sheet_texts(content)
    names = [name for name, text in sheets.items() if len(_NUMERIC_CELL.findall(text)) >= _FEWEST_NUMBERS]
    if not (names := names or [name for name, text in sheets.items() if _NUMERIC_CELL.search(text)]):
        raise FormatError("no sheet holds a table of numbers")
    for name in names:
        try:
            if RESULTS_START.search(sheets[name], 0, _START_LETTERS):
                refuse_results(sheets[name])
            if MATRIX_START.search(sheets[name], 0, _START_LETTERS):
                yield from read_matrix(sheets[name])
                continue
            for recording in table_recordings(find_table(sheets[name], choice.decimal), choice):
                yield replace(recording, metadata=recording.metadata | {"sheet": name})
        except FormatError as error:
            raise FormatError(f"in sheet {name!r}, {error}", error.line) from None
