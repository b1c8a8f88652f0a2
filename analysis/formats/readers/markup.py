"""XML without entities, and the lists of numbers inside it."""

from xml.etree import ElementTree

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.formats.errors import FormatError

MAX_TAGS = 2_000_000


def parse_xml(text: str) -> ElementTree.Element:
    if "<!DOCTYPE" in text:  # only there can entities be declared, which may expand without bound
        raise FormatError("XML with a DOCTYPE is not read; export the spectrum again")
    if text.count("<") > MAX_TAGS:
        raise FormatError(f"more than the limit of {MAX_TAGS:,} XML tags; split the file")
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise FormatError(f"its XML is cut short or damaged ({error})") from None


def numbers(text: str | None) -> FloatArray:
    """Values parted by white space or commas."""
    try:
        return np.array((text or "").replace(",", " ").split(), float)
    except ValueError:
        raise FormatError("a list of values holds something that is not a number") from None
