"""What the writers and the readers of ramand's own export formats agree on."""

from typing import Any

import msgspec

from ramand.analysis.core.errors import InputError

# The last four are filled in the first row of each frame only.
TABLE_COLUMNS = ("x", "y", "sigma", "flags", "unit", "frame", "points", "sample", "time", "metadata")
# A matrix begins with these columns, and then has the conditions, the unit and the points.
MATRIX_FACTS = ("seq", "time", "sample", "source", "laser_nm")
MATRIX_CONDITION = "condition_"
XLSX_TIME = "time (UTC)"
CURVES_START = r"x \(\S+\)([,\t])y\1sigma\1fit"
REPORT_START = r'(?s)\A<!doctype html>.{,200}"generator" content="ramand"'
JCAMP_X_UNITS = {"cm-1": "1/CM", "nm": "NANOMETERS", "pixel": "PIXELS"}
NEXUS_AXES = {"cm-1": ("raman_shift", "1/cm"), "nm": ("wavelength", "nm"), "pixel": ("pixel", "")}
JSON_VERSION = 1


class JsonFrame(msgspec.Struct):
    unit: str
    x: list[float]
    y: list[float | None]
    sigma: list[float | None] | None = None
    flags: list[int] | None = None
    metadata: msgspec.Raw = msgspec.Raw(b"{}")


def import_h5py() -> Any:
    try:
        import h5py
    except ImportError:
        raise InputError(
            'NeXus files need h5py; in the folder of ramand, run pip install ".[nexus]"'
        ) from None
    return h5py
