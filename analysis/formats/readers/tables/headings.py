"""Finding the headings of a table's columns."""

import re

import numpy as np

from ramand.analysis.formats.errors import FormatError
from ramand.analysis.formats.readers.cells import Dialect

from .heading_words import UNIT_ONLY, axis_rank
from .locate import Table


def find_headings(table: Table) -> tuple[list[str], int]:
    """A heading for each column ("" without any), and how many lines above the table hold only them."""
    width = table.values.shape[1]
    if not table.above:
        return [""] * width, 0
    filled = [not np.isnan(column).all() for column in table.values.T]
    *higher, last = table.above[-2:]
    texts = table.labels.texts
    with_texts = [k in texts or (k < width and filled[k]) for k in range(max(width - 1, 0, *texts) + 1)]
    if texts and _split_headings(last, table.dialect, with_texts):  # the columns of text have headings too
        filled = with_texts
    headings = _split_headings(last, table.dialect, filled)
    if headings is None:
        words = last.lstrip("#/% ").split(table.dialect.separator)
        names_axis = len(words) > 1 and axis_rank(words[0]) is not None and not re.search(r"[=:]|,\d", last)
        if names_axis and table.dialect.separator == "," and width == 2 * len(words):
            raise FormatError(
                "twice as many cells as headings; save decimal commas with semicolons", table.lines[0]
            )
        return [last if names_axis else ""] + [""] * (width - 1), 0
    if higher and UNIT_ONLY.fullmatch(headings[0]):
        names = _split_headings(higher[0], table.dialect, filled)
        if names and axis_rank(names[0]) is not None:
            return [f"{name} ({unit})" for name, unit in zip(names, headings, strict=True)], 2
    return headings, int(any(axis_rank(heading) is not None for heading in headings))


def _split_headings(line: str, dialect: Dialect, filled: list[bool]) -> list[str] | None:
    line = re.sub(r"^ *(?:[#%/]+|\w+:(?= )) *", "", line)
    splits = [re.split(r"\t|\s{2,}", line), re.split("[,;]", line)]
    if dialect.separator or '"' in line:
        splits.insert(0, dialect.split(line))
    words = re.split(r"\s+(?![\s(\[])", line)
    if "=" not in words and (dialect.separator is None or axis_rank(words[0]) is not None):
        splits.append(words)  # otherwise it is a title that happens to have as many words
    for cells in splits:
        cells = [cell.strip(' \t"').lstrip("#") for cell in cells]
        named = [cell for cell in cells if cell]
        if len(named) <= 2 and any(dialect.number(cell) is not None or cell[-1] == "=" for cell in named):
            return None  # a key and its value
        if len(named) == sum(filled):
            names = iter(named)
            return [next(names) if has_values else "" for has_values in filled]
        if len(cells) >= len(filled) and len(named) > 1 and not any(cells[len(filled) :]):
            return cells[: len(filled)]
    return None
