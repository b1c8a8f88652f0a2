"""NeXus HDF5, as ramand and other programs write it."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.errors import FormatError
from ramand.analysis.formats.exports import NEXUS_AXES, import_h5py

from .file_format import FileFormat, starts_with
from .recording import MAX_POINTS, Recording, check_size, parse_metadata, restored


def read_nexus(content: bytes) -> Iterator[Recording | Spectrum]:
    """The default data of each entry, whose last dimension must be the spectral one."""
    try:
        with import_h5py().File(io.BytesIO(content), "r") as file:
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
        if link is None or isinstance(link, import_h5py().ExternalLink):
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
    unit = {name: unit for unit, (name, _) in NEXUS_AXES.items()}[axis]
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


FORMAT = FileFormat("NeXus HDF5", starts_with(b"\x89HDF\r\n\x1a\n"), read_nexus)
