"""What lies on the fit bench: one clean spectrum, or the frames of a file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from ramand.analysis.core.conditions import Conditions
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.model.fit_model import FitModel
from ramand.daemon.offline.file_analysis import FileRecipe, analyse_frames
from ramand.daemon.settings.schema import FitSettings


class Frame(NamedTuple):
    """A cleaned spectrum, with what a table and a plot of its fit also show."""

    spectrum: Spectrum
    raw: Spectrum | None
    flags: tuple[str, ...]
    conditions: Conditions


@dataclass(frozen=True)
class StoredSource:
    name: str
    stored: Frame

    def __len__(self) -> int:
        return 1

    @property
    def points(self) -> int:
        return len(self.stored.spectrum)

    def cleaned(self, model: FitModel | None = None) -> Iterator[Frame]:
        yield self.stored


@dataclass(frozen=True)
class FileSource:
    name: str
    frames: Sequence[Spectrum]
    content: bytes

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def points(self) -> int:
        return sum(map(len, self.frames))

    def cleaned(self, model: FitModel | None = None) -> Iterator[Frame]:
        """As by `ramand fit`, which judges a frame by its neighbours and spares the peaks of a model."""
        recipe = FileRecipe(FitSettings(model=model) if model else None)
        for raw, result in zip(self.frames, analyse_frames(self.frames, recipe, fits=False), strict=True):
            spectrum, flags = result.spectrum, (*result.flags, *result.failures)
            yield Frame(spectrum, spectrum.replace(y=raw.y), flags, result.block.conditions)


Source = StoredSource | FileSource


def frame_of(source: Source, number: int, model: FitModel | None = None) -> Frame:
    if number >= len(source):
        raise InputError(f"{source.name} has frames 0 to {len(source) - 1}, so there is no frame {number}")
    return next(islice(source.cleaned(model), number, None))
