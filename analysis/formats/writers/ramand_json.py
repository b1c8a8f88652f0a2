"""Our own JSON: strict, with null for what is not known, and a line for each spectrum."""

import re
from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np

from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.readers.recording import restored
from ramand.analysis.formats.readers.tables.cells import FormatError

from .output import metadata_json, parse_metadata

JSON_START = re.compile(r'\A\s*\{\s*"format"\s*:\s*"ramand-spectra"')
_VERSION = 1


class _Frame(msgspec.Struct):
    unit: str
    x: list[float]
    y: list[float | None]
    sigma: list[float | None] | None = None
    flags: list[int] | None = None
    metadata: msgspec.Raw = msgspec.Raw(b"{}")


class _Document(msgspec.Struct):
    version: int
    spectra: list[msgspec.Raw]


def write_json(path: Path, spectra: Iterator[Spectrum]) -> None:
    with path.open("wb") as file:
        opening = b'{"format": "ramand-spectra", "version": %d, "spectra": [\n' % _VERSION
        for spectrum in spectra:
            sigma = None if spectrum.given_sigma is None else spectrum.given_sigma.tolist()
            metadata = msgspec.Raw(metadata_json(spectrum.metadata))
            x, y, flags = spectrum.x.tolist(), spectrum.y.tolist(), spectrum.flags.tolist()
            file.write(opening + msgspec.json.encode(_Frame(spectrum.unit, x, y, sigma, flags, metadata)))
            opening = b",\n"
        file.write(b"\n]}\n")


def read_json(text: str) -> Iterator[Spectrum]:
    try:
        document = msgspec.json.decode(text, type=_Document)
        if document.version != _VERSION:
            raise FormatError(f"this is version {document.version} of the format; update ramand")
        for raw in document.spectra:
            frame = msgspec.json.decode(raw, type=_Frame)
            sigma = None if frame.sigma is None else np.array(frame.sigma, float)
            metadata = parse_metadata(bytes(frame.metadata))
            yield restored(frame.x, np.array(frame.y, float), sigma, frame.unit, frame.flags, metadata)
    except (msgspec.DecodeError, RecursionError) as error:
        raise FormatError(f"the JSON is cut short or damaged ({error})") from None
