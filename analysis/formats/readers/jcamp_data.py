"""The data lines of JCAMP-DX: plain, packed, squeezed, in differences and with repeats."""

import re

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.formats.errors import FormatError

Lines = list[tuple[int, str]]  # each with its number in the file


def _letters(positive: str, negative: str, first: int = 0) -> dict[str, str]:
    codes = {letter: str(digit) for digit, letter in enumerate(positive, first)}
    return codes | {letter: f"-{digit}" for digit, letter in enumerate(negative, 1)}


_SQUEEZED = _letters("@ABCDEFGHI", "abcdefghi")
_DIFFERENCE = _letters("%JKLMNOPQR", "jklmnopqr")
_REPEAT = _letters("STUVWXYZs", "", first=1)
_DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)"
_PLAIN = re.compile(rf"{_DECIMAL}(?:[Ee][-+]?\d+)?|[^\s,;]")
_COMPRESSED = re.compile(rf"{_DECIMAL}(?:[Ee][-+]\d\d\b)?|[@%A-Za-s]\d*\.?\d*|[^\s,;]")
_ONLY_COMPRESSED = re.compile(r"[@%A-DF-Za-df-s]")


def numbers(lines: Lines) -> list[float]:
    return [_number(token, line) for line, text in lines for token in _tokens(_PLAIN, text, line)]


def pairs(lines: Lines) -> FloatArray:
    """The (XY..XY) form, as two columns."""
    values = numbers(lines)
    if len(values) % 2:
        raise FormatError("the last x has no y; the data are cut short or damaged", lines[-1][0])
    return np.reshape(values, (-1, 2))


def ordinates(lines: Lines, points: int) -> tuple[FloatArray, FloatArray]:
    """The (X++(Y..Y)) form: every y, and for each line its number, its x and the index of its first y."""
    if not any(_ONLY_COMPRESSED.search(text) for _, text in lines):
        # "1E2" is 100, or else x = 1 and y = 52 squeezed. Only one reading gives the right count.
        y, marks = _decoded(lines, _PLAIN, points)
        if y.size == points:
            return y, marks
    return _decoded(lines, _COMPRESSED, points)


def _decoded(lines: Lines, pattern: re.Pattern[str], points: int) -> tuple[FloatArray, FloatArray]:
    y: list[float] = []
    marks = []
    repeats_last = False  # a line that ends in a difference has its last value said again in the next
    for line, text in lines:
        x, *tokens = _tokens(pattern, text, line)
        values, ends_in_difference = _line_values(tokens, line, points - len(y) + repeats_last)
        if repeats_last and values:
            is_end_mark = len(y) == points and values == [0]  # some writers close with a zero instead
            if not is_end_mark and abs(values[0] - y[-1]) > 1e-9 * max(abs(y[-1]), 1):
                problem = f"the Y-check fails, {values[0]:g} after {y[-1]:g}; the data are damaged"
                raise FormatError(problem, line)
        marks.append((line, _number(x, line), len(y) - repeats_last))
        y += values[repeats_last:]
        repeats_last = ends_in_difference
    return np.array(y), np.reshape(marks, (-1, 3))


def _line_values(tokens: list[str], line: int, room: int) -> tuple[list[float], bool]:
    values: list[float] = []
    step = None
    for token in tokens:
        code, digits = token[0], token[1:]
        if not values and (code in _DIFFERENCE or code in _REPEAT):
            raise FormatError(f"{token[:20]!r} has no value before it; the line is damaged", line)
        if code in _DIFFERENCE:
            step = _number(_DIFFERENCE[code] + digits, line)
            values.append(values[-1] + step)
        elif code in _REPEAT:  # of the value or of the difference; the count includes the first
            more = int(min(_number(_REPEAT[code] + digits, line) - 1, room + 1))
            values += (values[-1] + (step or 0) * np.arange(1.0, more + 1)).tolist()
        else:
            step = None
            values.append(_number(_SQUEEZED.get(code, code) + digits, line))
        if len(values) > room:
            raise FormatError("more points than NPOINTS gives; the file is damaged", line)
    return values, step is not None


def _tokens(pattern: re.Pattern[str], text: str, line: int) -> list[str]:
    if re.search(r"\.\d*\.", text) and not _ONLY_COMPRESSED.search(text):
        raise FormatError("two numbers run together; the line is damaged", line)
    return pattern.findall(text)


def _number(token: str, line: int) -> float:
    try:
        return np.nan if token == "?" else float(token)
    except ValueError:
        raise FormatError(f"{token[:20]!r} is not a number; the line is damaged", line) from None
