"""The mean spectrum of a region or of a stretch of time, as `ramand export --mean` takes it."""

from pathlib import Path
from typing import Any

import msgspec
from starlette.responses import FileResponse

from ramand import analysis
from ramand.analysis.core.spectrum import Spectrum

from . import curves
from .archive import Archive, OfMeasurement
from .downloads import file_response
from .endpoints import Id

_ENDLESS = float("inf")


class OfRegion(OfMeasurement, frozen=True, kw_only=True):
    region: str = "{}"  # as JSON, with null for an open end
    from_seq: Id | None = None
    to_seq: Id | None = None


def mean_spectrum(archive: Archive, asked: OfRegion) -> Spectrum:
    ranges = msgspec.json.decode(asked.region, type=dict[str, tuple[float | None, float | None]])
    region = {
        name: (-_ENDLESS if low is None else low, _ENDLESS if high is None else high)
        for name, (low, high) in ranges.items()
    }
    results = archive.of(asked.instrument, asked.analysis)
    return results.mean(asked.measurement, region=region, from_seq=asked.from_seq, to_seq=asked.to_seq)


def show_mean(archive: Archive, asked: OfRegion) -> dict[str, Any]:
    mean = mean_spectrum(archive, asked)
    facts = {name: mean.metadata[name] for name in ("spectra", "since", "time", "flags")}
    return facts | {"points": curves.points(mean)}


def download_mean(archive: Archive, asked: OfRegion) -> FileResponse:
    def write(path: Path) -> None:
        analysis.write_spectra(path, [mean_spectrum(archive, asked)])

    return file_response(f"measurement-{asked.measurement}-mean.csv", write)
