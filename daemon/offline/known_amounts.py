"""Which known values belong to which spectra: from a table, or from their stored conditions."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.errors import InputError, unknown_name
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.errors import naming_file
from ramand.analysis.formats.readers.known_values import Column, read_columns
from ramand.analysis.formats.readers.times import parsed_time

# Headings of columns that number or name the samples, and are no quantity even if they hold numbers.
_LABEL = re.compile(
    r"((sample|file|spectrum|run|batch|vial|replicate|repeat)[ _]?)?(name|id|no\.?|nr\.?|number|index|#)?"
    r"|date|time",
    re.I,
)
_SAMPLE = re.compile(r"sample[ _]?(name|id|no\.?|nr\.?|number|#)?", re.I)
_SLASHED = re.compile(r"^(\d\d?)/(\d\d?)/(\d{4})(?!.*[AP]M)")
_DATE_ORDERS = (r"\3-\2-\1", r"\3-\1-\2")  # the spectra's own times tell which is meant
_CLOCK_S = 60.0  # people note the time of sampling to the minute
_NEAR_INTERVALS = 2

Matches = list[list[int]]  # the spectra of each row


class KnownAmounts(NamedTuple):
    amounts: dict[str, FloatArray]  # for each spectrum; NaN where unknown
    units: dict[str, str]
    samples: list[str]
    notes: list[str]


def from_conditions(spectra: Sequence[Spectrum], names: Sequence[str]) -> KnownAmounts:
    conditions = [spectrum.metadata.get("conditions", {}) for spectrum in spectra]
    numeric = {name for each in conditions for name, value in each.items() if not isinstance(value, str)}
    if missing := [name for name in names if name not in numeric]:
        if not numeric:
            raise InputError("these spectra have no numeric conditions; give a table with --reference")
        raise unknown_name("numeric condition", missing[0], numeric)
    rows = [[np.nan if isinstance(v := each.get(name), str) else v for name in names] for each in conditions]
    values = np.array(rows, float)
    labels = [
        ", ".join(f"{name}={value:g}" for name, value in zip(names, row, strict=True)) for row in values
    ]
    return KnownAmounts(dict(zip(names, values.T, strict=True)), {}, labels, [])


def from_table(spectra: Sequence[Spectrum], table: Path, wanted: Sequence[str]) -> KnownAmounts:
    """Rows are matched by whichever column names most of the spectra's files, samples or times."""
    columns = read_columns(table)
    key, matches = _best_key(spectra, columns, table)
    quantities = _quantities([column for column in columns if column is not key], wanted, table)
    with naming_file(table):
        values = np.array([column.numbers() for column in quantities]).T
    labels = next((column.cells for column in columns if _SAMPLE.fullmatch(column.name)), key.cells)
    labels = [label or cell for label, cell in zip(labels, key.cells, strict=True)]
    # Rows with the same values are repeats of one sample, whatever they are called.
    first_named: dict[bytes, str] = {}
    sums, counts = np.zeros((2, len(spectra), len(quantities)))
    samples = [""] * len(spectra)
    for row, found in enumerate(matches):
        sums[found] += np.nan_to_num(values[row])
        counts[found] += np.isfinite(values[row])
        for number in found:
            samples[number] = first_named.setdefault(values[row].tobytes(), labels[row])
    known = np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)
    unmatched = [key.cells[row] for row, found in enumerate(matches) if not found and key.cells[row]]
    notes = [f"{np.count_nonzero(counts.any(1))} of {len(spectra)} spectra have a row in {table}"]
    if unmatched:
        notes.append(f"no spectrum was found for {_some(unmatched)}")
    amounts = {column.name: each for column, each in zip(quantities, known.T, strict=True)}
    return KnownAmounts(amounts, {column.name: column.unit for column in quantities}, samples, notes)


def _best_key(spectra: Sequence[Spectrum], columns: list[Column], table: Path) -> tuple[Column, Matches]:
    keys = [
        each for each in columns if each is columns[0] or not each.is_numeric or _LABEL.fullmatch(each.name)
    ]
    by_name = _by_name(spectra)
    tried = [(key, [by_name.get(_plain(cell), []) for cell in key.cells]) for key in keys]
    for key, following in zip(columns, [*columns[1:], columns[0]], strict=True):  # the hour may stand apart
        both = [
            f"{day.removesuffix(' 00:00:00')} {hour}"
            for day, hour in zip(key.cells, following.cells, strict=True)
        ]
        readings = []
        for order in _DATE_ORDERS:
            spelled = ([_SLASHED.sub(order, cell) for cell in cells] for cells in (both, key.cells))
            times = [parsed_time(one) or parsed_time(other) for one, other in zip(*spelled, strict=True)]
            shown = [time.astimezone().strftime("%Y-%m-%d %H:%M:%S") if time else "" for time in times]
            readings += [(key._replace(cells=shown), _by_time(spectra, times))] if any(times) else []
        counts = {sum(map(bool, matches)) for _, matches in readings}
        if len(counts) == 1 and readings[0][1] != readings[-1][1]:
            raise InputError(
                f"{table}: its dates fit with the day or the month first; write them as 2026-01-31"
            )
        tried += readings
    # Names come first among equals, and a column that gives each spectrum to many rows is no key.
    key, matches = max(tried, key=lambda each: len({tuple(found) for found in each[1] if found}))
    if not any(matches):
        facts = [
            str(spectra[0].metadata[name])
            for name in ("source", "sample", "time")
            if spectra[0].metadata.get(name)
        ]
        raise InputError(
            f"{table}: no column names the file, the sample or the time of a spectrum. The first row has "
            f"{_some([key.cells[0] for key in keys])}, and the first spectrum {_some(facts)}. "
            "Write a time as 2026-01-31 18:00"
        )
    return key, matches


def _by_name(spectra: Sequence[Spectrum]) -> dict[str, list[int]]:
    """A file's name fits with or without its folders and suffix, unless it then fits several files."""
    by_sample: dict[str, list[int]] = defaultdict(list)
    by_file: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for number, spectrum in enumerate(spectra):
        if sample := spectrum.metadata.get("sample"):
            by_sample[_plain(sample)].append(number)
        if source := spectrum.metadata.get("source"):
            path = PurePosixPath(source)
            for parts in {path.parts, path.with_suffix("").parts}:
                for start in range(len(parts)):
                    by_file[_plain(str(PurePosixPath(*parts[start:])))][source].append(number)
    return {
        name: next(iter(files.values())) for name, files in by_file.items() if len(files) == 1
    } | by_sample


def _by_time(spectra: Sequence[Spectrum], times: Sequence[datetime | None]) -> Matches:
    measured_s = np.array([datetime.fromisoformat(each.metadata["time"]).timestamp() for each in spectra])
    intervals_s = np.diff(np.unique(measured_s))
    near_s = max(_CLOCK_S, _NEAR_INTERVALS * float(np.median(intervals_s)) if intervals_s.size else 0)
    distances_s = (abs(measured_s - (time.timestamp() if time else np.inf)) for time in times)
    return [[int(each.argmin())] if each.min() <= near_s else [] for each in distances_s]


def _quantities(columns: list[Column], wanted: Sequence[str], table: Path) -> list[Column]:
    numeric = [column for column in columns if column.is_numeric]
    names = [column.name.casefold() for column in numeric]
    if missing := [name for name in wanted if name.casefold() not in names]:
        raise unknown_name("column of numbers", missing[0], [column.name for column in numeric])
    asked = {name.casefold() for name in wanted} or {name for name in names if not _LABEL.fullmatch(name)}
    if not asked:
        raise InputError(f"{table} has no column of numbers to train on")
    if twice := [name for name in asked if names.count(name) > 1]:
        raise InputError(f"{table} has several columns called {twice[0]}; rename one")
    return [column for column in numeric if column.name.casefold() in asked]


def _plain(name: str) -> str:
    """A spreadsheet drops the zeros before a number, and may add ".0"."""
    name = name.replace("\\", "/").strip().casefold()
    return str(int(found[1])) if (found := re.fullmatch(r"(\d{1,18})(\.0)?", name)) else name


def _some(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:80]) for name in names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)
