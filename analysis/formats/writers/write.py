"""The one way out to a spectrum file. The ending of its name chooses the format."""

import itertools
import logging
import os
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

from ramand.analysis.core.conditions import MAX_CONDITIONS
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.exports import MATRIX_FACTS
from ramand.analysis.formats.readers import read, recording
from ramand.analysis.formats.readers.tables import locate, workbook

from .jcamp import write_jcamp
from .nexus import write_nexus
from .output import replacing
from .ramand_json import write_json
from .ramand_matrix import write_matrix
from .ramand_table import write_table
from .sheets import ENDINGS, SEPARATORS

log = logging.getLogger("ramand")

_MOST_FACTS = len(MATRIX_FACTS) + MAX_CONDITIONS + 1
_WRITERS: dict[str, Callable[[Path, Iterator[Spectrum]], None]] = {
    **{ending: partial(write_table, separator=separator) for ending, separator in SEPARATORS.items()},
    ".json": write_json,
    **dict.fromkeys((".jdx", ".dx", ".jcamp"), write_jcamp),
    **dict.fromkeys((".nxs", ".h5", ".hdf5"), write_nexus),
}


def write_spectra(path: str | os.PathLike[str], spectra: Iterable[Spectrum], *, matrix: bool = False) -> None:
    """Write CSV, TSV, xlsx, JSON, JCAMP-DX (.jdx) or NeXus (.nxs), from which `read_spectra` gets them back.

    An estimated sigma is not written, and what is not finite becomes NaN. A file that is too large to be read
    again is written with a warning in the log. After a failure, an earlier file of that name is as it was.

    Args:
        path: The file, whose ending chooses the format.
        spectra: The spectra. They may have different axes and, but for a matrix, are taken one at a time.
        matrix: Whether to write a row for each spectrum, on the axis of the first and without errors and
            flags. It is for CSV and TSV, and always holds for xlsx.

    Raises:
        InputError: If the format is unknown, there are no spectra, or the file cannot be written.
    """
    ending = Path(path).suffix.lower()
    if matrix and ending not in ENDINGS:
        raise InputError(f"cannot write a matrix to {path}; end its name in .csv, .tsv or .xlsx")
    writer = partial(write_matrix, ending=ending) if matrix or ending == ".xlsx" else _WRITERS.get(ending)
    if writer is None:
        endings = ".csv, .tsv, .xlsx, .json, .jdx or .nxs"
        raise InputError(f"cannot tell the format of {path}; end its name in {endings}")
    lengths: list[int] = []

    def counted(spectrum: Spectrum) -> Spectrum:
        lengths.append(len(spectrum))
        return spectrum

    with replacing(path) as draft:
        remaining = map(counted, [spectra] if isinstance(spectra, Spectrum) else spectra)
        if (first := next(remaining, None)) is None:
            raise InputError(f"there are no spectra to write to {path}")
        writer(draft, itertools.chain([first], remaining))
        if excess := _beyond_reading(draft, ending, lengths):
            log.warning(
                "%s has over %s, so ramand cannot read it back; for that, write it in parts", path, excess
            )


def _beyond_reading(file: Path, ending: str, lengths: list[int]) -> str | None:
    """The limit of the readers that a file passes."""
    sizes = [
        (file.stat().st_size, read.MAX_BYTES, "bytes"),
        (len(lengths), recording.MAX_FRAMES, "spectra"),
        (sum(lengths), recording.MAX_POINTS, "points"),
    ]
    if _WRITERS.get(ending) is write_jcamp:
        with file.open("rb") as lines:
            sizes += [(sum(1 for _ in lines), locate.MAX_LINES, "lines")]
    if ending == ".xlsx":
        with zipfile.ZipFile(file) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        sizes += [(unpacked, workbook.MAX_UNPACKED_BYTES, "bytes unpacked")]
        sizes += [((len(lengths) + 1) * (lengths[0] + _MOST_FACTS), workbook.MAX_CELLS, "cells")]
    return next((f"{limit:,} {unit}" for size, limit, unit in sizes if size > limit), None)
