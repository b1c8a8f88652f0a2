"""Our own JSON: strict, with null for what is not known, and a line for each spectrum."""

from collections.abc import Iterator
from pathlib import Path

import msgspec

from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.exports import JSON_VERSION, JsonFrame

from .output import metadata_json


def write_json(path: Path, spectra: Iterator[Spectrum]) -> None:
    with path.open("wb") as file:
        opening = b'{"format": "ramand-spectra", "version": %d, "spectra": [\n' % JSON_VERSION
        for spectrum in spectra:
            sigma = None if spectrum.given_sigma is None else spectrum.given_sigma.tolist()
            metadata = msgspec.Raw(metadata_json(spectrum.metadata))
            x, y, flags = spectrum.x.tolist(), spectrum.y.tolist(), spectrum.flags.tolist()
            file.write(opening + msgspec.json.encode(JsonFrame(spectrum.unit, x, y, sigma, flags, metadata)))
            opening = b",\n"
        file.write(b"\n]}\n")
