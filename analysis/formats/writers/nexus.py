"""NeXus HDF5 after the application definition NXraman. Frames that share an axis share an entry."""

import io
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.readers.recording import MAX_POINTS, Recording, check_size, restored
from ramand.analysis.formats.readers.tables.cells import FormatError

from .output import metadata_json, parse_metadata, printable

_AXES = {"cm-1": ("raman_shift", "1/cm"), "nm": ("wavelength", "nm"), "pixel": ("pixel", "")}
_DEFINITION = {
    "version": "v2024.02-2012-g0ff01bca",
    "URL": "https://manual.nexusformat.org/classes/applications/NXraman.html",
}
_POINTS_AT_ONCE = 2**16
_FRAMES_AT_ONCE = 256


def _h5py() -> Any:
    try:
        import h5py
    except ImportError:
        raise InputError("NeXus files need h5py; install it with: pip install 'ramand[nexus]'") from None
    return h5py


def write_nexus(path: Path, spectra: Iterator[Spectrum]) -> None:
    with _h5py().File(path, "w", track_order=True) as file:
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
    axis, units = _AXES[first.unit]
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
        texts = np.array([metadata_json(each.metadata) for each in batch], _h5py().string_dtype())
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


def is_hdf5(content: bytes) -> bool:
    return content.startswith(b"\x89HDF\r\n\x1a\n")


def read_nexus(content: bytes) -> Iterator[Recording | Spectrum]:
    """The default data of each entry, whose last dimension must be the spectral one."""
    try:
        with _h5py().File(io.BytesIO(content), "r") as file:
            entries = _members(file, "NXentry")
            if not entries:
                raise FormatError("this HDF5 file has no NeXus entry; export a text table")
            for entry in entries:
                yield from _entry_spectra(entry)
    except InputError:
        raise
    except (
        OSError,
        LookupError,
        ValueError,
        TypeError,
        RuntimeError,
        OverflowError,
        AttributeError,
    ) as error:
        raise FormatError(f"the NeXus file is cut short, damaged or holds no spectra ({error})") from None


def _members(parent: Any, kind: str) -> list[Any]:
    found = (_member(parent, name) for name in parent)
    return [each for each in found if each is not None and _text(each.attrs.get("NX_class", "")) == kind]


def _member(parent: Any, path: str) -> Any:
    """None if it is missing or lies in another file."""
    for name in path.split("/"):
        link = parent.get(name, getlink=True)
        if link is None or isinstance(link, _h5py().ExternalLink):
            return None
        parent = parent[name]
    return parent


def _values(parent: Any, path: str) -> Any:
    if (dataset := _member(parent, path)) is None:
        return None
    if dataset.external or dataset.is_virtual or dataset.nbytes > 8 * MAX_POINTS:
        raise FormatError(f"{dataset.name} lies in other files or is too big; export it on its own")
    return dataset[()]


def _text(value: Any) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def _entry_spectra(entry: Any) -> Iterator[Recording | Spectrum]:
    data = _member(entry, _text(entry.attrs.get("default", "data"))) or _members(entry, "NXdata")[0]
    signal, axis = _text(data.attrs["signal"]), _text(np.atleast_1d(data.attrs["axes"])[-1])
    x = np.asarray(_values(data, axis), float)
    y, sigma = _values(data, signal), _values(data, f"{signal}_errors")
    if x.ndim != 1 or np.shape(y)[-1:] != x.shape:
        raise FormatError(f"the last dimension of {signal!r} is not that of the axis {axis!r}")
    check_size(y.size // x.size, y.size)
    y = y.reshape(-1, x.size)
    if (texts := _values(entry, "ramand/metadata")) is None:
        yield _foreign(entry, x, y, sigma, f"{axis} {_text(data[axis].attrs.get('units', ''))}")
        return
    unit = {name: unit for unit, (name, _) in _AXES.items()}[axis]
    sigmas = [None] * len(y) if sigma is None else sigma.reshape(y.shape)
    flags = _values(entry, "ramand/flags").reshape(y.shape)
    for row, errors, marks, text in zip(y, sigmas, flags, np.atleast_1d(texts), strict=True):
        yield restored(x, row, errors, unit, marks, parse_metadata(text))


def _foreign(entry: Any, x: Any, y: Any, sigma: Any, axis: str) -> Recording:
    laser = "instrument/beam_incident/wavelength"
    wavelength = _values(entry, laser)
    in_nm = np.size(wavelength) == 1 and wavelength and _text(entry[laser].attrs.get("units")) == "nm"
    errors = None if sigma is None else sigma.reshape(y.shape)
    return Recording(x, y, axis, laser_nm=float(wavelength.item()) if in_nm else None, sigmas=errors)
