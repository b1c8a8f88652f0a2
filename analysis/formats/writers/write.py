"""The one way out to a spectrum file. The ending of its name chooses the format."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from .jcamp import write_jcamp
from .nexus import write_nexus
from .output import replacing
from .ramand_json import write_json
from .ramand_table import write_table

_WRITERS: dict[str, Callable[[Path, Iterator[Spectrum]], None]] = {
    ".csv": partial(write_table, separator=","),
    ".json": write_json,
    **dict.fromkeys((".tsv", ".txt"), partial(write_table, separator="\t")),
    **dict.fromkeys((".jdx", ".dx", ".jcamp"), write_jcamp),
    **dict.fromkeys((".nxs", ".h5", ".hdf5"), write_nexus),
}


def write_spectra(path: str | os.PathLike[str], spectra: Iterable[Spectrum]) -> None:
    """Writes CSV, TSV, JSON, JCAMP-DX (.jdx) or NeXus (.nxs), from which `read_spectra` gets them back.

    The spectra are taken one at a time and may have different axes. An estimated sigma is not written,
    and what is not finite becomes NaN. After a failure, an earlier file of that name is as it was.
    """
    writer = _WRITERS.get(Path(path).suffix.lower())
    if writer is None:
        raise InputError(f"cannot tell the format of {path}; end its name in .csv, .tsv, .json, .jdx or .nxs")
    with replacing(path) as draft:
        remaining = iter([spectra] if isinstance(spectra, Spectrum) else spectra)
        if (first := next(remaining, None)) is None:
            raise InputError(f"there are no spectra to write to {path}")
        writer(draft, itertools.chain([first], remaining))
