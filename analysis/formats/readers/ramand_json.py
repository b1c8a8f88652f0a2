"""ramand's own JSON export."""

from collections.abc import Iterator

import msgspec
import numpy as np

from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.errors import FormatError
from ramand.analysis.formats.exports import JSON_VERSION, JsonFrame

from .file_format import text_format
from .recording import parse_metadata, restored


class _Document(msgspec.Struct):
    version: int
    spectra: list[msgspec.Raw]


def read_json(text: str) -> Iterator[Spectrum]:
    try:
        document = msgspec.json.decode(text, type=_Document)
        if document.version != JSON_VERSION:
            raise FormatError(f"this is version {document.version} of the format; update ramand")
        for raw in document.spectra:
            frame = msgspec.json.decode(raw, type=JsonFrame)
            sigma = None if frame.sigma is None else np.array(frame.sigma, float)
            metadata = parse_metadata(bytes(frame.metadata))
            yield restored(frame.x, np.array(frame.y, float), sigma, frame.unit, frame.flags, metadata)
    except (msgspec.DecodeError, RecursionError) as error:
        raise FormatError(f"the JSON is cut short or damaged ({error})") from None


FORMAT = text_format("ramand JSON", r'\A\s*\{\s*"format"\s*:\s*"ramand-spectra"', read_json)
