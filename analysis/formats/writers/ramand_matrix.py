"""Spectra as one matrix: a row for each, with its facts before its intensities, and x in the headings."""

import logging
import math
from collections.abc import Iterator
from pathlib import Path

from ramand.analysis.core.matrix import as_matrix
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.exports import MATRIX_CONDITION, MATRIX_FACTS

from .output import printable
from .sheets import write_sheet

log = logging.getLogger("ramand")


def write_matrix(path: Path, spectra: Iterator[Spectrum], ending: str) -> None:
    """The intensities have the seven digits that a database keeps."""
    matrix = as_matrix(spectra)
    if matrix.resampled:
        log.warning("%d spectra had another axis, and are interpolated onto the first's", matrix.resampled)
    names = list(dict.fromkeys(name for facts in matrix.metadata for name in facts.get("conditions", ())))
    headings = [*MATRIX_FACTS, *(MATRIX_CONDITION + name for name in names), "unit", *matrix.x.tolist()]
    rows = (
        [
            *(_plain(facts.get(name)) for name in MATRIX_FACTS),
            *(_plain(facts.get("conditions", {}).get(name)) for name in names),
            matrix.unit,
            *(float(f"{value:.7g}") if math.isfinite(value) else None for value in y.tolist()),
        ]
        for facts, y in zip(matrix.metadata, matrix.y, strict=True)
    )
    write_sheet(path, ending, headings, rows)


def _plain(value: object) -> object:
    return value if isinstance(value, int | float | None) else printable(value)
