"""Naming the spectra of a measurement from the recipe's library."""

from functools import lru_cache
from pathlib import Path

from ramand.analysis.core.errors import InputError
from ramand.analysis.identification.files import folder_stamp
from ramand.analysis.identification.library import Library

from .interface import DerivedValue, Finished, Values


class Identifier:
    """It holds no library itself, so that it is cheap to send to a worker, which keeps its own."""

    step = "identification"

    def __init__(self, folder: str | None) -> None:
        self._folder = Path(folder) if folder else None  # None is the built-in standards
        self._stamp: str | None = None

    def library(self) -> Library:
        """As the folder was when this was first asked. Raises InputError if it holds no reference."""
        if self._folder and self._stamp is None:
            self._stamp = folder_stamp(self._folder)
        if isinstance(found := _loaded(self._folder, self._stamp), str):
            raise InputError(found)
        return found

    def values(self, finished: Finished) -> Values:
        if not finished.spectrum.usable.any():
            return Values({})
        found = self.library().identify(finished.spectrum)
        shares = {
            f"share of {each.name}": DerivedValue(each.share, each.share_err, unit="")
            for each in found.components
        }
        return Values(shares, found.name, found.unexplained_cm1)


@lru_cache(2)
def _loaded(folder: Path | None, stamp: str | None) -> Library | str:
    """A failure is kept too, or every spectrum would try all the files again."""
    try:
        return Library.from_folder(folder) if folder else Library.standards()
    except InputError as error:
        return str(error)
