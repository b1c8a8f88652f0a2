"""Rows onto standard output, as JSON, CSV or a table. Rows are streamed, never gathered."""

import csv
import errno
import itertools
import os
import stat
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import msgspec

from ramand.analysis.core.errors import InputError
from ramand.analysis.formats.spreadsheet import spreadsheet_cell
from ramand.daemon.core.rounding import with_error as with_error

Row = Mapping[str, Any]
T = TypeVar("T")

_ROWS_THAT_SET_WIDTHS = 200


def print_rows(rows: Iterable[Row], columns: Sequence[str], *, as_json: bool, as_csv: bool) -> None:
    if as_json and as_csv:
        raise InputError("choose one of --json and --csv")
    if as_json:
        print_json_array(rows)
    elif as_csv:
        print_csv(rows, columns)
    else:
        for line in table_lines(rows, columns):
            print(line)


def with_progress(items: Iterable[T], total: int, doing: str) -> Iterable[T]:
    """The items, behind a bar on standard error if that is a terminal."""
    if total < 2 or not sys.stderr.isatty():
        return items
    from rich.console import Console
    from rich.progress import track

    return track(items, doing, total, console=Console(stderr=True), transient=True)


def is_closed_pipe(error: OSError) -> bool:
    """Whether the reader of our output has left, as `head` does. Windows calls that an invalid argument."""
    is_vague = sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (is_vague and stat.S_ISFIFO(os.fstat(1).st_mode))


def print_json(value: Any) -> None:
    print(msgspec.json.encode(value).decode(), flush=True)


def print_json_array(items: Iterable[Any]) -> None:
    opening = "[\n"
    for item in items:
        sys.stdout.write(opening + msgspec.json.encode(item).decode())
        opening = ",\n"
    print("[]" if opening == "[\n" else "\n]")


def print_csv(rows: Iterable[Row], columns: Sequence[str]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(spreadsheet_cell, columns))
    writer.writerows([spreadsheet_cell(row[column]) for column in columns] for row in rows)


def table_lines(rows: Iterable[Row], columns: Sequence[str]) -> Iterable[str]:
    """An aligned table in which each value stands with its error."""
    shown = [column for column in columns if not (column.endswith("_err") and column[:-4] in columns)]
    cells = ([_table_cell(row, column) for column in shown] for row in rows)
    first = [shown, *itertools.islice(cells, _ROWS_THAT_SET_WIDTHS)]
    widths = [max(map(len, column)) for column in zip(*first, strict=True)]
    for line in itertools.chain(first, cells):
        yield "  ".join(map(str.ljust, line, widths)).rstrip()


def _table_cell(row: Row, column: str) -> str:
    value = row[column]
    if isinstance(value, float):
        return with_error(value, row[f"{column}_err"]) if f"{column}_err" in row else f"{value:.6g}"
    return "" if value is None else ",".join(value) if isinstance(value, tuple) else str(value)
