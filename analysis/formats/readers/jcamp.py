"""JCAMP-DX, after McDonald and Wilks, Appl. Spectrosc. 42, 151 (1988), with linked blocks and NTUPLES.

The jcamp package is not used: when a check fails it prints to standard output and returns the data anyway.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.errors import FormatError
from ramand.analysis.formats.exports import JCAMP_X_UNITS

from . import header as headers
from .cells import NUMBER
from .file_format import text_format
from .jcamp_data import Lines, numbers, ordinates, pairs
from .recording import Recording, parse_metadata, restored
from .tables.locate import MAX_LINES

_TABLES = ("XYDATA", "XYPOINTS", "DATATABLE")
_MAX_DEPTH = 16
_MAX_POINTS = 2**22  # a few bytes of repeats can claim any number
_FORM = re.compile(r"\((?P<x>\w)(?:\+\+\((?P<even>\w)\.\.(?P=even)\)|(?P<paired>\w)\.\.(?P=x)(?P=paired))\)")


@dataclass
class _Block:
    labels: headers.Header = field(default_factory=dict)  # in capitals, without spaces, dashes and slashes
    form: str = ""  # of the table being collected, if any
    start: int = 0
    lines: Lines = field(default_factory=list)
    ours: dict[str, Lines] = field(default_factory=dict)  # under the private labels of our exports


def read_jcamp(text: str) -> Iterator[Recording | Spectrum]:
    """A spectrum for each table of points. Peak tables, assignments and structures are passed over."""
    if text.count("\n") > MAX_LINES:
        raise FormatError(f"more than the limit of {MAX_LINES:,} lines; split the file")
    room = _MAX_POINTS + len(text)
    for recording in _recordings(text):
        if (room := room - recording.x.size) < 0:
            raise FormatError(f"its repeats unfold to over the limit of {_MAX_POINTS:,} points")
        yield recording


def _recordings(text: str) -> Iterator[Recording | Spectrum]:
    blocks: list[_Block] = []
    announced, closed, line = 0.0, 0, 0
    for line, label, value, following in _records(text):
        if (label == "TITLE" and (not blocks or "TITLE" in blocks[-1].labels)) or not (blocks or closed):
            blocks.append(_Block())
        if not blocks:
            if label in _TABLES:
                raise FormatError("data outside any block; a ##TITLE= is missing", line)
            continue
        block = blocks[-1]
        if len(blocks) > _MAX_DEPTH:
            raise FormatError("blocks without ##END=; the file is damaged", line)
        if block.form and label in ("END", "PAGE", "ENDNTUPLES", *_TABLES):
            yield _recording(block, blocks[0].labels)
            block.form = ""
        if label in _TABLES:
            block.form, block.start, block.lines = value or "?", line, following
        elif label == "END":
            blocks.pop()
            closed += 1
        elif label.startswith("$RAMAND"):
            block.ours[label.removeprefix("$RAMAND")] = following
        elif label:
            block.labels[label] = " ".join([value, *(more for _, more in following[:20])]).strip()
            announced += headers.leading_number(value) if label == "BLOCKS" else 0
    if blocks or closed < announced:
        raise FormatError("a block or its ##END= is missing; the file is cut short", line)


def _records(text: str) -> Iterator[tuple[int, str, str, Lines]]:
    """Each label with its line number, its value and the lines that follow it."""
    record: tuple[int, str, str, Lines] | None = None
    for line, content in enumerate(text.split("\n"), 1):
        content = content.partition("$$")[0].strip()
        if content.startswith("##"):
            if record:
                yield record
            label, _, value = content[2:].partition("=")
            record = (line, re.sub(r"[\s/_-]", "", label).upper(), value.strip(), [])
        elif record and content.strip(",; \t"):
            record[3].append((line, content))
    if record:
        yield record


def _recording(block: _Block, outer: headers.Header) -> Recording | Spectrum:
    form = _FORM.match(block.form.replace(" ", "").upper())
    if not form:
        raise FormatError(f"data of the form {block.form[:40]!r} are not read; export XYDATA", block.start)
    labels = _of_variables(block.labels, form["x"], form["even"] or form["paired"]) | block.labels
    try:
        x, y = _even(block.lines, labels) if form["even"] else _paired(block.lines, labels)
    except FormatError as error:
        raise FormatError(str(error), error.line or block.start) from None
    header = outer | labels
    frames = y[None] * _value(labels, "YFACTOR", 1)
    if "METADATA" in block.ours:
        return _exported(block, x, frames[0])
    return Recording(
        x, frames, labels.get("XUNITS", ""), header, headers.laser_nm(header), headers.exposure_s(header)
    )


def _exported(block: _Block, x: FloatArray, y: FloatArray) -> Spectrum:
    sigma, flags = (numbers(block.ours[name]) if name in block.ours else None for name in ("SIGMA", "FLAGS"))
    metadata = parse_metadata("".join(text[1:-1] for _, text in block.ours["METADATA"]), block.start)
    stated = block.labels.get("XUNITS", "")
    unit = next((unit for unit, name in JCAMP_X_UNITS.items() if name == stated), stated)
    return restored(x, y, sigma, unit, flags, metadata, block.start)


def _of_variables(labels: headers.Header, x: str, y: str) -> headers.Header:
    """NTUPLES list an attribute for all variables at once. These are the plain labels for x and y."""
    symbols = [symbol.strip().upper() for symbol in labels.get("SYMBOL", "").split(",")]
    sources = {
        "XUNITS": ("UNITS", x), "FIRSTX": ("FIRST", x), "LASTX": ("LAST", x),
        "XFACTOR": ("FACTOR", x), "YFACTOR": ("FACTOR", y), "NPOINTS": ("VARDIM", y),
    }  # fmt: skip
    found = {
        plain: dict(zip(symbols, labels.get(listed, "").split(","), strict=False)).get(symbol, "").strip()
        for plain, (listed, symbol) in sources.items()
    }
    return {plain: value for plain, value in found.items() if value}


def _even(lines: Lines, labels: headers.Header) -> tuple[FloatArray, FloatArray]:
    points = _value(labels, "NPOINTS")
    if not 2 <= points <= _MAX_POINTS:
        raise FormatError(f"NPOINTS must be from 2 to {_MAX_POINTS:,}, not {points:g}")
    y, marks = ordinates(lines, int(points))
    _check_count(y.size, points)
    x, step = np.linspace(_value(labels, "FIRSTX"), _value(labels, "LASTX"), y.size, retstep=True)
    factor = _value(labels, "XFACTOR", 1)
    line, stated, expected = marks[:, 0], marks[:, 1] * factor, x[0] + step * marks[:, 2]
    if np.array_equal(marks[:, 2], np.arange(y.size)) and np.abs(stated - x).max() > 0.1 * abs(step):
        ends_agree = np.abs(stated - x)[[0, -1]].max() <= abs(step)
        if ends_agree and (np.diff(stated) * step > 0).all() and (marks[:, 1] % 1).any():
            return stated, y  # every point has its own x, and they are not evenly spaced
    # Writers round x, and some give that of the point after the Y-check.
    slack = 1.5 * abs(step) + (0 if (marks[:, 1] % 1).any() else abs(factor))
    for wrong in np.flatnonzero(~(np.abs(stated - expected) <= slack))[:1]:
        problem = f"the X-check fails, {stated[wrong]:g} where {expected[wrong]:g} is due"
        raise FormatError(problem, int(line[wrong]))
    return x, y


def _paired(lines: Lines, labels: headers.Header) -> tuple[FloatArray, FloatArray]:
    x, y = pairs(lines).T
    _check_count(y.size, _value(labels, "NPOINTS", y.size))
    return x * _value(labels, "XFACTOR", 1), y


def _check_count(found: int, promised: float) -> None:
    if found != promised:
        raise FormatError(
            f"{found} points where NPOINTS gives {promised:g}; the data are cut short or damaged"
        )


def _value(labels: headers.Header, label: str, default: float | None = None) -> float:
    text = labels.get(label, "")
    if not text and default is not None:
        return default
    if not NUMBER.fullmatch(text):
        raise FormatError(f"##{label}= must give a number, not {text[:20]!r}")
    return headers.leading_number(text)


FORMAT = text_format("JCAMP-DX", r"(?im)^ *##(JCAMP.?DX|XY ?DATA|XY ?POINTS|PEAK ?TABLE) *=", read_jcamp)
