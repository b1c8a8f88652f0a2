"""What ramand writes that holds no spectra, and must not pass for a table of them."""

import re
from typing import NoReturn

from ramand.analysis.formats.errors import FormatError
from ramand.analysis.formats.exports import REPORT_START

from .file_format import text_format

_BETWEEN = r'[ "]*[,;\t ][ "]*'
_HEADINGS = (
    "instrument seq measurement sample",  # of `table` and `query`
    "position position_err height",  # of `fit`, its log and `acquire`
    "measurement instrument sample",
    "instrument sample measurement",
    r"source time(?: \(UTC\))? (?:seq|frame)",  # of `unmix` and `cluster`
    "time instrument (?:kind|measurement)",
)
RESULTS_START = re.compile("|".join(rf"\b{each.replace(' ', _BETWEEN)}\b" for each in _HEADINGS))


def refuse_results(_: str) -> NoReturn:
    raise FormatError(
        "this holds results of ramand's and no spectra, so it cannot be read; use `ramand export`"
    )


FORMAT = text_format("ramand results", RESULTS_START.pattern, refuse_results)
REPORT = text_format("ramand report", REPORT_START, refuse_results)
