"""Our own CSV and TSV: one long table with a row for each point, which a spreadsheet or pandas can open."""

import csv
import itertools
from collections.abc import Iterator
from pathlib import Path

import msgspec

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.exports import TABLE_COLUMNS
from ramand.analysis.formats.spreadsheet import spreadsheet_cell

from .output import metadata_json, printable


def number_texts(values: FloatArray, missing: str) -> list[str]:
    """The shortest digits that give the same numbers back; ten times as fast as `repr`."""
    return msgspec.json.encode(values.tolist())[1:-1].decode().replace("null", missing).split(",")


def write_table(path: Path, spectra: Iterator[Spectrum], separator: str) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=separator, lineterminator="\n")
        writer.writerow(TABLE_COLUMNS)
        for frame, spectrum in enumerate(spectra):
            sigma = spectrum.given_sigma
            points = zip(
                number_texts(spectrum.x, "nan"),
                number_texts(spectrum.y, "nan"),
                itertools.repeat("") if sigma is None else number_texts(sigma, "nan"),
                map(str, spectrum.flags.tolist()),
                strict=False,
            )
            shown = [printable(spectrum.metadata.get(key) or "") for key in ("sample", "time")]
            facts = (len(spectrum), *map(spreadsheet_cell, shown), metadata_json(spectrum.metadata))
            writer.writerow((*next(points), spectrum.unit, frame, *facts))
            ending = separator.join(("", spectrum.unit, str(frame), "", "", "", "\n"))
            file.write("".join([separator.join(point) + ending for point in points]))
