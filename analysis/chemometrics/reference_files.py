"""A folder of spectra as references."""

from collections import defaultdict
from pathlib import Path

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.formats.readers.read import read_spectra
from ramand.analysis.identification.files import as_one, files_in, name_of
from ramand.analysis.identification.grid import in_cm1

from .references import References

_LEFT_BY_WINDOWS = ("thumbs.db", "desktop.ini")


def read_reference_folder(folder: Path, most: int) -> dict[str, Spectrum]:
    """By name. Unlike a library it passes over no file, since the others would take up its bands."""
    if not folder.is_dir():
        raise InputError(f"there is no folder {folder} of references")
    files = [path for path in files_in(folder) if path.name.lower() not in _LEFT_BY_WINDOWS]
    if not 0 < len(files) <= most:
        raise InputError(f"{folder} holds {len(files)} files; give from 1 to {most} references")
    found: dict[str, list[Spectrum]] = defaultdict(list)
    for path in files:
        spectrum = as_one(read_spectra(path))
        try:
            found[name_of(path, spectrum)].append(in_cm1(spectrum))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if twice := [name for name, spectra in found.items() if len(spectra) > 1]:
        raise InputError(f"{folder} holds several references called {twice[0]}; keep one")
    references = {name: spectra[0] for name, spectra in found.items()}
    References(references)
    return references
