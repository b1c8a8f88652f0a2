"""References from files, with a cache so that each file is read once."""

import hashlib
import os
import tempfile
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ramand.analysis.core.arrays import are_same
from ramand.analysis.core.cache import cache_folder
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.readers.read import read_spectra

from .references import Reference, prepare

MAX_FILES = 100_000
_PACKED = (".gz", ".xz", ".bz2")
_MOST_CACHES = 20


def files_in(folder: Path) -> list[Path]:
    """The files of a library, also in its subfolders, without hidden ones."""
    if not folder.is_dir():
        raise InputError(f"there is no folder {folder} to serve as a library")
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        found += [Path(parent, name) for name in names if not name.startswith(".")]
        if len(found) > MAX_FILES:
            raise InputError(
                f"{folder} holds over {MAX_FILES:,} files; choose a folder with only the references"
            )
    return sorted(found)


def folder_stamp(folder: Path) -> str:
    """It changes whenever a file of the library does."""
    stamps = []
    for path in files_in(folder):
        with suppress(InputError):
            stamps.append(_stamp(path))
    return _digest("".join(stamps))


def as_one(frames: list[Spectrum]) -> Spectrum:
    """The median of the frames that share the first one's axis, which has no cosmic rays."""
    same = [frame for frame in frames if are_same(frame.x, frames[0].x)]
    if len(same) == 1:
        return frames[0]
    return frames[0].replace(y=np.median([frame.y for frame in same], axis=0), sigma=None)


def name_of(path: Path, spectrum: Spectrum) -> str:
    """The file's name without its suffix, or the mineral of a RRUFF file."""
    header = spectrum.metadata.get("header")
    if isinstance(header, dict) and header.get("RRUFFID") and str(header.get("NAMES") or "").strip():
        name = str(header["NAMES"]).strip()
    else:
        name = (path.with_suffix("") if path.suffix.lower() in _PACKED else path).stem
    return "".join(letter if letter.isprintable() else "?" for letter in name)[:150]


def read_references(paths: Iterable[Path]) -> tuple[dict[Path, Reference], dict[Path, str]]:
    """The reference in each file that has one, and why each of the others has none."""
    paths = list(dict.fromkeys(paths))
    cache = _cache_file(paths)
    known = _load(cache)
    found, stamped, skipped = {}, {}, {}
    for path in paths:
        try:
            stamp = _stamp(path)
            if (reference := known.get(stamp)) is None:
                spectrum = as_one(read_spectra(path))
                reference = prepare(name_of(path, spectrum), spectrum)
            found[path] = stamped[stamp] = reference
        except InputError as error:
            skipped[path] = str(error)
    if stamped.keys() - known.keys():
        _save(cache, stamped)
    return found, skipped


def _stamp(path: Path) -> str:
    try:
        facts = path.stat()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return _digest(f"{path.absolute()}|{facts.st_size}|{facts.st_mtime_ns}|{facts.st_ctime_ns}")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "backslashreplace")).hexdigest()[:32]


def _cache_file(paths: list[Path]) -> Path:
    """One for each set of folders, and for each version of the code that prepares references."""
    folders = sorted({str(path.parent.absolute()) for path in paths})
    code = [source.read_text("utf-8") for source in sorted(Path(__file__).parent.glob("*.py"))]
    return cache_folder() / "libraries" / f"{_digest(str([folders, code]))}.npz"


def _load(cache: Path) -> dict[str, Reference]:
    try:
        with cache.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            stamps, names, cells = (arrays[name].tolist() for name in ("stamps", "names", "cells"))
            rows = zip(stamps, names, arrays["curves"], arrays["features"], cells, strict=True)
            return {
                stamp: Reference(name, curve, ranked, tuple(ends))
                for stamp, name, curve, ranked, ends in rows
            }
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return {}


def _save(cache: Path, stamped: dict[str, Reference]) -> None:
    """Without a cache, the next start is only slower."""
    names, curves, ranked, cells = zip(*stamped.values(), strict=True)
    with suppress(OSError):
        cache.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=cache.parent, delete=False) as file:
            np.savez(file, stamps=list(stamped), names=names, curves=curves, features=ranked, cells=cells)
        Path(file.name).replace(cache)
        for old in sorted(cache.parent.iterdir(), key=lambda path: path.stat().st_mtime)[:-_MOST_CACHES]:
            old.unlink()
