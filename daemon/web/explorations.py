"""The unmixings and clusterings that browsers have open. Each is worked out by a process of its own."""

import os
import secrets
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from starlette.responses import FileResponse, Response

from ramand import analysis
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum

from .archive import Archive, OfMeasurement
from .downloads import file_response
from .endpoints import Key, Named
from .explorer_files import ANSWER, LOG, SPECTRA, UPLOAD, Chain, Progress, Question, Task

_MOST_OPEN = 8
_LONGEST_S = 1800
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")


class Run(Question, frozen=True, kw_only=True):
    key: str


class Part(Key, frozen=True):
    number: Annotated[int, msgspec.Meta(ge=0)]


class ExplorationDownload(Key, frozen=True):
    file: Literal["table.csv", "spectra.csv", "plot.png", "plot.pdf", "references.zip"]


class _Exploration:
    """A folder that holds a file to work on, if it is one, and the latest question's results."""

    def __init__(self, title: str, database: str, chain: Chain | None) -> None:
        self.title, self._database, self._chain = title, database, chain
        self._scratch = tempfile.TemporaryDirectory(prefix="ramand-", ignore_cleanup_errors=True)
        self.folder = Path(self._scratch.name)
        self._question: Question | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._deadline: threading.Timer | None = None
        self._cause: str | None = None  # of its being stopped

    def start(self, question: Question) -> None:
        for path in self.folder.iterdir():
            if path.name != UPLOAD:
                path.unlink()
        task = Task(question, os.fspath(self.folder), self.title, self._database, self._chain)
        with (self.folder / LOG).open("wb") as log:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.explorer"],
                stdin=subprocess.PIPE,
                stdout=log,
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
        assert process.stdin
        with process.stdin:  # the address of a database may hold a password, which no list of processes shows
            process.stdin.write(msgspec.json.encode(task))
        self._question, self._process, self._cause = question, process, None
        self._deadline = threading.Timer(_LONGEST_S, self.stop, ["it took too long; use the command line"])
        self._deadline.daemon = True
        self._deadline.start()

    def stop(self, cause: str) -> None:
        if self._deadline:
            self._deadline.cancel()
        if self._process and self._process.poll() is None:
            self._cause = cause
            self._process.kill()
            self._process.wait()

    def state(self) -> dict[str, Any]:
        facts = {"title": self.title, "question": self._question}
        if self._process is None:
            return facts
        status = self._process.poll()
        lines = (self.folder / LOG).read_bytes().split(b"\n")[:-1]
        last = msgspec.json.decode(lines[-1], type=Progress) if lines else Progress("Starting")
        if status is None:
            return facts | {"progress": last}
        failure = self._cause or last.failure or f"the work ended with status {status}; is memory short?"
        return facts | ({"is_done": True} if status == 0 else {"failure": failure})

    def result(self, name: str) -> Path:
        if not self.state().get("is_done"):
            raise InputError("there is no result yet")
        if not (path := self.folder / name).exists():
            refusals = msgspec.json.decode((self.folder / ANSWER).read_bytes())["refusals"]
            raise InputError(refusals.get(name, "only components can be references"))
        return path

    def close(self) -> None:
        self.stop("it was closed")
        self._scratch.cleanup()


class Explorations:
    """Only one is worked on at a time, so that they cannot crowd out the pipeline."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._open: dict[str, _Exploration] = {}  # the oldest first
        self._lock = threading.Lock()

    def open_stored(self, asked: OfMeasurement, _: bytes) -> dict[str, str]:
        results = self._archive.of(asked.instrument, asked.analysis)
        chain = Chain(asked.instrument, asked.analysis, results.chained(asked.measurement))
        samples = {row["measurement"]: row["sample"] for row in results.measurements()}
        return self._add(_Exploration(samples[chain.measurements[-1]], self._archive.database, chain))

    def open_file(self, asked: Named, content: bytes) -> dict[str, str]:
        exploration = _Exploration(asked.name, self._archive.database, None)
        (exploration.folder / UPLOAD).write_bytes(content)
        return self._add(exploration)

    def run(self, asked: Run, _: bytes) -> dict[str, Any]:
        with self._lock:
            exploration = self._named(asked.key)
            for other in self._open.values():
                other.stop("it was stopped, as another was started")
            exploration.start(msgspec.convert(asked, Question, from_attributes=True))
            return exploration.state()

    def stop(self, asked: Key, _: bytes) -> dict[str, Any]:
        with self._lock:
            exploration = self._named(asked.key)
            exploration.stop("it was stopped")
            return exploration.state()

    def state(self, asked: Key) -> dict[str, Any] | None:
        """None if it is gone."""
        with self._lock:
            return self._open[asked.key].state() if asked.key in self._open else None

    def answer(self, asked: Key) -> Response:
        with self._lock:
            return Response(self._named(asked.key).result(ANSWER).read_bytes(), media_type="application/json")

    def download(self, asked: ExplorationDownload) -> FileResponse:
        with self._lock:
            content = self._named(asked.key).result(asked.file).read_bytes()
        return file_response(asked.file, lambda path: path.write_bytes(content))

    def part(self, asked: Part) -> tuple[str, Spectrum]:
        """A component or a cluster's mean, and its title."""
        with self._lock:
            exploration = self._named(asked.key)
            parts = analysis.read_spectra(exploration.result(SPECTRA))
        if asked.number >= len(parts):
            raise InputError(f"there are only {len(parts)}")
        return f"{exploration.title}, {parts[asked.number].metadata['sample']}", parts[asked.number]

    def close(self) -> None:
        with self._lock:
            while self._open:
                self._open.popitem()[1].close()

    def _named(self, key: str) -> _Exploration:
        if key not in self._open:
            raise InputError("these spectra are no longer open; open them again")
        return self._open[key]

    def _add(self, exploration: _Exploration) -> dict[str, str]:
        key = secrets.token_hex(8)
        with self._lock:
            if len(self._open) >= _MOST_OPEN:
                self._open.pop(next(iter(self._open))).close()
            self._open[key] = exploration
        return {"key": key}
