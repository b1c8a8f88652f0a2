"""Which address does what. These addresses serve the page alone; programs use the control socket."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.responses import FileResponse
from starlette.routing import Route

from ramand.analysis.core.errors import RamandError
from ramand.analysis.fitting.kernels.profiles import PROFILES
from ramand.analysis.fitting.model.checks import BACKGROUNDS, ERRORS, METHODS
from ramand.daemon.client import Client

from .archive import Archive, Listing, Near, OfMeasurement, OneSpectrum, OverTime
from .by_condition import ByCondition, ConditionRows
from .downloads import Download, download
from .endpoints import Key, Named, get, post
from .explorations import ExplorationDownload, Explorations, Part, Run
from .fit_benches import MAX_UPLOAD_BYTES, BenchDownload, FitBenches, read_model
from .live import Live
from .regions import OfRegion, download_mean, show_mean

_STATIC = Path(__file__).with_name("static")
# Spelled out, as Windows' registry may call a module plain text.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class Page:
    """The web application, on a database and, where there is one, a running daemon."""

    def __init__(self, database: str, connect: Callable[[], Client] | None) -> None:
        self._archive = archive = Archive(database)
        self._live = live = Live(archive, connect)
        benches = FitBenches(archive)
        self._explorations = explorations = Explorations(archive)
        files = {f"/{path.name}": path for path in _STATIC.iterdir() if path.suffix in _MEDIA_TYPES}
        files |= {"/": _STATIC / "index.html", "/plotly.js": _plotly_file()}
        self.app = Starlette(
            routes=[
                get("/api/now", dict, live.now),
                get("/api/about", dict, lambda _: _about(connect is not None)),
                get("/api/spectrum", OneSpectrum, archive.spectrum),
                get("/api/tracks", OverTime, archive.tracks),
                get("/api/waterfall", OverTime, archive.waterfall),
                get("/api/conditions", ByCondition, ConditionRows(archive).rows),
                get("/api/measurements", Listing, archive.measurements),
                get("/api/near", Near, archive.near),
                get("/api/download", Download, partial(download, archive)),
                get("/api/events", OfMeasurement, archive.events),
                get("/api/mean", OfRegion, partial(show_mean, archive)),
                get("/api/mean/download", OfRegion, partial(download_mean, archive)),
                post("/api/command", dict, live.command),
                post("/api/bench/stored", OneSpectrum, benches.open_stored),
                post("/api/bench/file", Named, benches.open_file, MAX_UPLOAD_BYTES),
                post("/api/bench/mean", OfRegion, benches.open_mean),
                post(
                    "/api/bench/part", Part, lambda asked, _: benches.open_spectrum(*explorations.part(asked))
                ),
                post("/api/bench/model", Named, read_model),
                get("/api/bench/again", Key, benches.reopen),
                get("/api/bench/download", BenchDownload, benches.download),
                post("/api/bench/series", Key, benches.go_on),
                post("/api/bench/move", Key, benches.move),
                post("/api/explore/stored", OfMeasurement, explorations.open_stored),
                post("/api/explore/file", Named, explorations.open_file, MAX_UPLOAD_BYTES),
                post(
                    "/api/explore/bench",
                    Key,
                    lambda asked, _: explorations.open_file(*benches.file_of(asked)),
                ),
                post("/api/explore/run", Run, explorations.run),
                post("/api/explore/stop", Key, explorations.stop),
                get("/api/explore/state", Key, explorations.state),
                get("/api/explore/answer", Key, explorations.answer),
                get("/api/explore/download", ExplorationDownload, explorations.download),
                *(_file_route(address, path) for address, path in files.items()),
            ]
        )

    def close(self) -> None:
        self._live.close()
        self._explorations.close()
        self._archive.close()


def _about(has_instrument: bool) -> dict[str, Any]:
    return {
        "has_instrument": has_instrument,
        "profiles": [profile.name for profile in PROFILES if profile.name != "tabulated"],
        "backgrounds": BACKGROUNDS,
        "methods": METHODS,
        "errors": ERRORS,
        "max_upload_bytes": MAX_UPLOAD_BYTES,
    }


def _file_route(address: str, path: Path) -> Route:
    return get(address, dict, lambda _: FileResponse(path, media_type=_MEDIA_TYPES[path.suffix]))


def _plotly_file() -> Path:
    """Found without importing plotly, which is slow."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise RamandError("the page needs plotly; pip install plotly, or set web.port = 0")
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"
