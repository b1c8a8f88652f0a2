"""NeXus HDF5 after the application definition NXraman. Frames that share an axis share an entry."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.exports import NEXUS_AXES, import_h5py

from .output import metadata_json, printable

_DEFINITION = {
    "version": "v2024.02-2012-g0ff01bca",
    "URL": "https://manual.nexusformat.org/classes/applications/NXraman.html",
}
_POINTS_AT_ONCE = 2**16
_FRAMES_AT_ONCE = 256


def write_nexus(path: Path, spectra: Iterator[Spectrum]) -> None:
    with import_h5py().File(path, "w", track_order=True) as file:
        file.attrs.update(NX_class="NXroot", default="entry1", creator="ramand")
        for number, (_, alike) in enumerate(itertools.groupby(spectra, _shared_facts), 1):
            first = next(alike)
            _write_frames(_new_entry(file, f"entry{number}", first), first, alike)


def _shared_facts(spectrum: Spectrum) -> tuple[Any, ...]:
    named = (str(spectrum.metadata.get(key)) for key in ("sample", "laser_nm"))
    return spectrum.x.tobytes(), spectrum.unit, spectrum.given_sigma is None, *named


def _group(parent: Any, name: str, kind: str, /, **fields: Any) -> Any:
    group = parent.create_group(name)
    group.attrs["NX_class"] = kind
    group.update(fields)
    return group


def _new_entry(file: Any, name: str, first: Spectrum) -> Any:
    """What the definition requires, with "unknown" and NaN where a spectrum does not tell."""
    entry = _group(file, name, "NXentry", definition="NXraman", experiment_type="Raman spectroscopy")
    entry["raman_experiment_type"] = "unspecified"
    entry["raman_experiment_type"].attrs["custom"] = True  # it is not among the definition's choices
    entry.attrs["default"] = "data"
    entry["definition"].attrs.update(_DEFINITION)
    if time := first.metadata.get("time"):
        entry["start_time"] = printable(time).replace(" ", "T")
    _group(entry, "sample", "NXsample", name=printable(first.metadata.get("sample") or "unknown"))
    instrument = _group(entry, "instrument", "NXinstrument", scattering_configuration="unknown")
    laser_nm = first.metadata.get("laser_nm")
    beam = _group(instrument, "beam_incident", "NXbeam", parameter_reliability="nominal")
    beam["wavelength"] = float(laser_nm) if isinstance(laser_nm, int | float) else np.nan
    beam["wavelength"].attrs["units"] = "nm"
    _group(instrument, "detector_main", "NXdetector", detector_channel_type="multichannel")
    return entry


def _write_frames(entry: Any, first: Spectrum, others: Iterator[Spectrum]) -> None:
    """A lone spectrum has one dimension, and a series two."""
    axis, units = NEXUS_AXES[first.unit]
    data, provenance = (
        _group(entry, "data", "NXdata", **{axis: first.x}),
        _group(entry, "ramand", "NXcollection"),
    )
    data[axis].attrs["units"] = units
    at_once = min(_POINTS_AT_ONCE // len(first) + 1, _FRAMES_AT_ONCE)
    batch = [first, *itertools.islice(others, at_once)]
    is_series = len(batch) > 1
    data.attrs.update({"signal": "intensity", "axes": [".", axis] if is_series else [axis]})
    data.attrs[f"{axis}_indices"] = np.uint32(is_series)
    while batch:
        texts = np.array([metadata_json(each.metadata) for each in batch], import_h5py().string_dtype())
        _append(provenance, "metadata", texts, is_series)
        _append(provenance, "flags", np.array([each.flags for each in batch]), is_series)
        _append(data, "intensity", np.array([each.y for each in batch]), is_series)
        if first.given_sigma is not None:
            _append(data, "intensity_errors", np.array([each.sigma for each in batch]), is_series)
        batch = list(itertools.islice(others, at_once))


def _append(group: Any, name: str, rows: Any, is_series: bool) -> None:
    if not is_series:
        group[name] = rows[0]
    elif name not in group:
        group.create_dataset(name, data=rows, chunks=rows.shape, maxshape=(None, *rows.shape[1:]))
    else:
        group[name].resize(len(group[name]) + len(rows), axis=0)
        group[name][-len(rows) :] = rows
