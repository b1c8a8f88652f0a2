"""The JSON series of ORAS, as the ORPL package reads them (Sheehy et al., J. Biomed. Opt. 28, 2023)."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from ramand.analysis.formats.errors import FormatError

from .file_format import text_format
from .header import leading_number
from .recording import Recording, check_size


def read_oras(text: str) -> Iterator[Recording]:
    """The raw frames of one acquisition, or of a list of them. The background frame is left out."""
    if '"RawSpectra"' not in text:
        raise FormatError("this JSON has no RawSpectra, as a series of ORAS has; export a text table")
    check_size(text.count("{"), text.count(",") + 8 * text.count("["))  # a list weighs as much as 8 numbers
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        problem = getattr(error, "msg", "too deep or too long")
        line = getattr(error, "lineno", None)
        raise FormatError(f"the JSON is cut short or damaged ({problem})", line) from None
    return map(_acquisition, document if isinstance(document, list) else [document])


def _acquisition(fields: Any) -> Recording:
    try:
        counts = np.array(fields["RawSpectra"])
    except (TypeError, KeyError, ValueError):
        counts = np.array(None)
    if counts.dtype.kind not in "iuf" or counts.ndim not in (1, 2):
        raise FormatError("RawSpectra must hold, for each pixel, equally many numbers")
    frames = np.atleast_2d(counts.T)
    header = {key: str(value).strip() for key, value in fields.items() if not isinstance(value, list | dict)}
    laser_nm, exposure_ms = (leading_number(header.get(key, "")) for key in ("Wavelength", "ExpTime"))
    return Recording(np.arange(frames.shape[1]), frames, "pixel", header, laser_nm, exposure_ms / 1e3)


FORMAT = text_format("ORAS JSON", r"\A\s*(\{\s*\"|\[\s*[\[{\"]|\[\s*[-\d.]+,)", read_oras)
