"""A library of references, against which spectra are identified."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.tables import standard_bands, standard_names

from .files import files_in, read_references
from .grid import GRID_CM1, on_grid
from .matching import Matching
from .references import Reference, References, prepare
from .result import Identification

log = logging.getLogger("ramand")

# How a list of bands is drawn as a spectrum, by judgement.
_FWHM_CM1, _CH_FWHM_CM1, _CH_FROM_CM1 = 6.0, 14.0, 2500.0
_HEIGHT_PER_CLASS = 0.55


class Library:
    """Reference spectra with names. Make one with `from_files`, `from_folder`, `from_spectra` or `standards`.

    `len` gives the number of entries. A library may be used from several threads.

    Attributes:
        names: The name of each entry. Entries of one name count as one material.
        skipped: The files that were passed over, each with the reason.
    """

    def __init__(self, references: Sequence[Reference], skipped: Mapping[Path, str] | None = None) -> None:
        self.skipped = dict(skipped or {})
        if not references:
            reasons = "".join(f"; {path.name}: {reason}" for path, reason in list(self.skipped.items())[:1])
            raise InputError(f"the library has no usable reference{reasons}")
        self._references = References.of(references)
        self.names = tuple(self._references.names)

    def __len__(self) -> int:
        return len(self.names)

    @classmethod
    def from_files(cls, paths: Iterable[str | os.PathLike[str]]) -> "Library":
        """Read references from files. What is prepared from each is cached until the file changes.

        Args:
            paths: Files in any readable format. An entry is named after its file, without the suffix, or
                after the mineral of a RRUFF file. Of several frames, the median is taken.

        Returns:
            The library. A file that is damaged, has no band or is not in shift is logged and passed over.

        Raises:
            InputError: If no file gives a reference.
        """
        if isinstance(paths, str | os.PathLike):
            raise InputError("from_files takes a list of files; for a folder, use from_folder")
        found, skipped = read_references(map(Path, paths))
        for path, reason in skipped.items():
            log.warning("the library passes over %s: %s", path.name, reason)
        return cls(list(found.values()), skipped)

    @classmethod
    def from_folder(cls, folder: str | os.PathLike[str]) -> "Library":
        """Read all files in a folder and its subfolders, as `from_files` does.

        Args:
            folder: The folder. Hidden files are left out.

        Returns:
            The library.

        Raises:
            InputError: If there is no such folder, or no file in it gives a reference.
        """
        return cls.from_files(files_in(Path(folder)))

    @classmethod
    def from_spectra(cls, spectra: Mapping[str, Spectrum]) -> "Library":
        """Make a library of spectra that you already have.

        Args:
            spectra: The references by name, in cm-1, or in nm with `laser_nm` in their metadata.

        Returns:
            The library.

        Raises:
            InputError: If there are none, or one has no band or is not in Raman shift.
        """
        references = []
        for name, spectrum in spectra.items():
            try:
                references.append(prepare(name, spectrum))
            except InputError as error:
                raise InputError(f"{name} cannot be a reference: {error}") from None
        return cls(references)

    @classmethod
    def standards(cls) -> "Library":
        """Make a library of the shift standards, from their lists of bands.

        Returns:
            The library. The lists leave out weak bands, so measured references are surer.
        """
        return cls.from_spectra({name: _drawn(name) for name in standard_names()})

    def identify(self, spectrum: Spectrum) -> Identification:
        """Say what a spectrum is made of, or that the library does not explain it.

        Args:
            spectrum: A spectrum without cosmic rays, in cm-1, or in nm with `laser_nm` in its metadata. It
                may have a background, and come from another instrument whose axis is up to 10 cm-1 off.

        Returns:
            The identification. A spectrum that cannot be compared gives one with no name and a `reason`.
        """
        try:
            gridded = on_grid(spectrum)
        except InputError as error:
            return Identification(reason=str(error))
        return Matching(self._references, gridded).identify()


def _drawn(material: str) -> Spectrum:
    x = np.arange(GRID_CM1[0] - 2, GRID_CM1[-1] + 3)
    y = np.zeros(x.size)
    for band in standard_bands(material):
        height = (
            band.intensity / 100 if band.intensity else _HEIGHT_PER_CLASS ** (5 - (band.intensity_class or 1))
        )
        fwhm_cm1 = _CH_FWHM_CM1 if band.shift_cm1 > _CH_FROM_CM1 else _FWHM_CM1
        y += height / (1 + (2 * (x - band.shift_cm1) / fwhm_cm1) ** 2)
    return Spectrum(x, y, 0.0)
