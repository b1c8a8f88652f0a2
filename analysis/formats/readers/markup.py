"""XML without entities, and the lists of numbers inside it."""

from xml.etree import ElementTree

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.formats.errors import FormatError

MAX_TAGS = 2_000_000


def parse_xml(text: str) -> ElementTree.Element:
    if text.count("<") > MAX_TAGS:
        raise FormatError(f"more than the limit of {MAX_TAGS:,} XML tags; split the file")
    try:
        root: ElementTree.Element = fromstring(text)
    except DefusedXmlException:
        raise FormatError("XML that declares entities is not read; export the spectrum again") from None
    except ElementTree.ParseError as error:
        raise FormatError(f"its XML is cut short or damaged ({error})") from None
    return root


def numbers(text: str | None) -> FloatArray:
    """Values parted by white space or commas."""
    try:
        return np.array((text or "").replace(",", " ").split(), float)
    except ValueError:
        raise FormatError("a list of values holds something that is not a number") from None
