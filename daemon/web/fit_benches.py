"""The fit benches that browsers have open. The fitter and the file readers are imported on first use."""

import os
import secrets
import tempfile
import threading
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import msgspec
from starlette.responses import FileResponse

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.point_arrays import CHANGED
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.fitting.model.fit_model import FitModel

from .archive import Archive, OneSpectrum
from .downloads import file_response
from .endpoints import Key, Named
from .regions import OfRegion, mean_spectrum

if TYPE_CHECKING:
    from .bench_sources import Source
    from .fit_bench import FitBench

T = TypeVar("T")

MAX_UPLOAD_BYTES = 32_000_000
_MOST_BENCHES = 16
_MOST_POINTS = 100_000  # of one spectrum
_MOST_HELD_POINTS = 16_000_000  # on all benches


class BenchDownload(Key, frozen=True):
    file: Literal["peaks.csv", "curves.csv", "fit.png", "fit.pdf", "fit.svg", "frames.csv"]


class FitBenches:
    """The open fit benches. One fit runs at a time, so that they cannot crowd out the pipeline."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._open: dict[str, FitBench] = {}  # the longest unused first
        self._lock = threading.Lock()

    def open_stored(self, asked: OneSpectrum, _: bytes) -> dict[str, Any]:
        results = self._archive.of(asked.instrument, asked.analysis)
        spectrum = results.spectrum(asked.seq)
        raw = results.uncleaned(asked.seq) if (spectrum.flags & CHANGED).any() else None
        return self.open_spectrum(f"{spectrum.metadata['sample']}, spectrum {asked.seq}", spectrum, raw)

    def open_mean(self, asked: OfRegion, _: bytes) -> dict[str, Any]:
        mean = mean_spectrum(self._archive, asked)
        sample = mean.metadata.get("sample", f"measurement {asked.measurement}")
        return self.open_spectrum(f"{sample}, mean of {mean.metadata['spectra']}", mean)

    def open_spectrum(self, title: str, spectrum: Spectrum, raw: Spectrum | None = None) -> dict[str, Any]:
        """One that is already clean."""
        from .bench_sources import Frame, StoredSource

        _check_size([spectrum], title)
        facts = spectrum.metadata
        frame = Frame(spectrum, raw, tuple(facts.get("flags", ())), facts.get("conditions", {}))
        return self._add(StoredSource(title, frame))

    def open_file(self, asked: Named, content: bytes) -> dict[str, Any]:
        from ramand.analysis.formats.readers.read import read_spectra

        from .bench_sources import FileSource

        with self._lock:
            frames = _read_upload(read_spectra, asked.name, content)
        _check_size(frames, asked.name)
        named = [each.replace(metadata=each.metadata | {"source": asked.name}) for each in frames]
        return self._add(FileSource(asked.name, named, content))

    def file_of(self, asked: Key) -> tuple[Named, bytes]:
        """The file that lies on a bench, as it came."""
        from .bench_sources import FileSource

        with self._lock:
            if not isinstance(source := self._used(asked).source, FileSource):
                raise InputError("the bench holds only one spectrum")
            return Named(source.name), source.content

    def reopen(self, asked: Key) -> dict[str, Any] | None:
        """For a page that was reloaded. None if its bench is gone."""
        with self._lock:
            return self._open[asked.key].whole() if asked.key in self._open else None

    def move(self, asked: Key, body: bytes) -> dict[str, Any]:
        from .fit_bench import FitAction

        move = msgspec.json.decode(body, type=FitAction)
        with self._lock:
            return self._used(asked).make(move)

    def go_on(self, asked: Key, _: bytes) -> dict[str, Any]:
        """Fit the next few of all frames."""
        with self._lock:
            bench = self._used(asked)
            bench.series.go_on()
            return bench.series.progress(bench.model)

    def download(self, asked: BenchDownload) -> FileResponse:
        from .bench_results import write_frame

        with self._lock:
            bench = self._used(asked)
            if asked.file == "frames.csv":
                return file_response(asked.file, bench.series.write)
            what = Path(asked.file).stem
            return file_response(
                asked.file, partial(write_frame, bench.source, bench.frame, bench.model, what)
            )

    def _used(self, asked: Key) -> "FitBench":
        if asked.key not in self._open:
            raise InputError("this fit is no longer open; save its model, and open its spectrum again")
        bench = self._open[asked.key] = self._open.pop(asked.key)
        return bench

    def _add(self, source: "Source") -> dict[str, Any]:
        from .fit_bench import FitBench

        key = secrets.token_hex(8)
        with self._lock:
            bench = FitBench(source)
            while self._open and (
                len(self._open) >= _MOST_BENCHES
                or source.points + sum(each.source.points for each in self._open.values()) > _MOST_HELD_POINTS
            ):
                del self._open[next(iter(self._open))]
            self._open[key] = bench
            return {"key": key} | bench.whole()


def read_model(asked: Named, content: bytes) -> FitModel:
    return _read_upload(FitModel.load, asked.name, content)


def _read_upload(read: Callable[[Path], T], name: str, content: bytes) -> T:
    with tempfile.TemporaryDirectory(prefix="ramand-") as folder:
        path = Path(folder, "upload")  # formats are known by content, so the given name is only shown
        path.write_bytes(content)
        try:
            return read(path)
        except InputError as error:
            raise InputError(str(error).replace(os.fspath(path), name)) from None


def _check_size(frames: Sequence[Spectrum], title: str) -> None:
    if max(map(len, frames)) > _MOST_POINTS:
        raise InputError(f"the bench takes {_MOST_POINTS} points at most; use `ramand fit` for {title}")
