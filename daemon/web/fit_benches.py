"""The fit benches that browsers have open. The fitter and the file readers are imported on first use."""

import os
import secrets
import tempfile
import threading
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from . import curves
from .archive import Archive, OneSpectrum
from .endpoints import Id

if TYPE_CHECKING:
    from .fit_bench import FitBench

MAX_UPLOAD_BYTES = 32_000_000
_MOST_BENCHES = 16
_MOST_POINTS = 100_000


class Upload(msgspec.Struct, frozen=True):
    name: str
    frame: Id = 1


class BenchKey(msgspec.Struct, frozen=True):
    key: str


class FitBenches:
    """The open fit benches. One fit runs at a time, so that they cannot crowd out the pipeline."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._open: dict[str, FitBench] = {}  # the longest unused first
        self._lock = threading.Lock()

    def open_stored(self, asked: OneSpectrum, _: bytes) -> dict[str, Any]:
        spectrum = self._archive.of(asked.instrument).spectrum(asked.seq)
        title = f"{spectrum.metadata['sample']}, spectrum {asked.seq}"
        _check_size(spectrum, title)
        return self._add(spectrum, title, frames=1)

    def open_file(self, asked: Upload, content: bytes) -> dict[str, Any]:
        from ramand.analysis.formats.readers.read import read_spectra
        from ramand.daemon.offline.file_analysis import FileRecipe, analyse_frames

        with self._lock, tempfile.TemporaryDirectory(prefix="ramand-") as folder:
            path = Path(folder, "upload")  # formats are known by content, so the given name is only shown
            path.write_bytes(content)
            try:
                spectra = read_spectra(path)
            except InputError as error:
                raise InputError(str(error).replace(os.fspath(path), asked.name)) from None
        if not 1 <= asked.frame <= len(spectra):
            raise InputError(f"{asked.name} has frames 1 to {len(spectra)}, so there is no {asked.frame}")
        _check_size(max(spectra[: asked.frame], key=len), asked.name)
        with self._lock:  # a frame is cleaned by comparing it with those before it
            (cleaned,) = deque(analyse_frames(spectra[: asked.frame], FileRecipe(fit=None)), maxlen=1)
        return self._add(cleaned.spectrum, asked.name, len(spectra))

    def move(self, asked: BenchKey, body: bytes) -> dict[str, Any]:
        from .fit_bench import FitAction

        move = msgspec.json.decode(body, type=FitAction)
        with self._lock:
            if asked.key not in self._open:
                raise InputError("this fit is no longer open; open its spectrum again")
            bench = self._open[asked.key] = self._open.pop(asked.key)
            return bench.make(move)

    def _add(self, spectrum: Spectrum, title: str, frames: int) -> dict[str, Any]:
        from .fit_bench import FitBench

        key = secrets.token_hex(8)
        with self._lock:
            bench = self._open[key] = FitBench(spectrum)
            if len(self._open) > _MOST_BENCHES:
                del self._open[next(iter(self._open))]
            facts = {"key": key, "title": title, "frames": frames}
            return facts | {"points": curves.points(spectrum), "state": bench.state()}


def _check_size(spectrum: Spectrum, title: str) -> None:
    if len(spectrum) > _MOST_POINTS:
        raise InputError(f"the bench takes {_MOST_POINTS} points at most; use `ramand fit` for {title}")
