"""The process that unmixes or clusters for the page. It leaves the files of `ramand unmix` or `cluster`."""

import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np

from ramand.analysis import Library, RamandError, Spectrum, Unmixing, cluster, unmix, write_spectra
from ramand.analysis.plots.components import Layout, plot_clusters, plot_components
from ramand.analysis.tools.points import within
from ramand.daemon.offline import exploring, gathering
from ramand.daemon.results.page_queries import PageQueries

from . import curves
from .endpoints import as_json
from .explorer_files import ANSWER, SPECTRA, UPLOAD, Progress, Task

T = TypeVar("T")
Writers = dict[str, Callable[[Path], object]]

_NICENESS = 10
_STEPS_TOLD = 50
_PLOTS = ("plot.png", "plot.pdf")


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's business
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    task = msgspec.json.decode(sys.stdin.buffer.read(), type=Task)
    try:
        _explore(task)
    except RamandError as error:
        _tell(Progress("", failure=str(error).replace(os.fspath(Path(task.folder, UPLOAD)), task.title)))
        sys.exit(2)


def _explore(task: Task) -> None:
    spectra, library = _gathered(task)
    question, layout = task.question, exploring.layout_of(spectra)
    if question.low is not None or question.high is not None:
        spectra = [each.select(within(each, question.low, question.high)) for each in spectra]
    method = _unmixed if question.method == "unmix" else _clustered
    answer, writers = method(spectra, question.count, library, layout)
    refusals = {}
    for name, write in _shown(writers.items(), len(writers), "Writing the results"):
        try:
            write(Path(task.folder, name))
        except RamandError as error:  # a component in pixels is no reference, but is still worth seeing
            refusals[name] = str(error)
    places = {"axes": list(layout.axes.items()), "rows": layout.rows}
    whole = answer | places | {"spectra": len(spectra), "refusals": refusals}
    Path(task.folder, ANSWER).write_bytes(as_json(whole))


def _gathered(task: Task) -> tuple[list[Spectrum], Library | None]:
    chain = task.chain
    whose = {"instrument": chain.instrument, "analysis": chain.analysis} if chain else {}
    with closing(PageQueries(task.database, **whose)) as results:
        if chain:
            count = sum(
                row["spectra"] for row in results.measurements() if row["measurement"] in chain.measurements
            )
            stored = results.spectra(measurements=chain.measurements)
            spectra = gathering.limited(_shown(stored, count, "Reading the spectra"))
        else:
            _tell(Progress("Reading and cleaning the spectra"))
            frames = gathering.file_spectra([os.fspath(Path(task.folder, UPLOAD))], lambda paths, _: paths)
            spectra = [each.replace(metadata=each.metadata | {"source": task.title}) for each in frames]
        folder = results.held_library(chain.measurements if chain else ())
    return spectra, Library.from_folder(folder) if folder and spectra[0].unit == "cm-1" else None


def _unmixed(
    spectra: Sequence[Spectrum], count: int | None, library: Library | None, layout: Layout
) -> tuple[dict[str, Any], Writers]:
    parts = unmix(spectra, count, progress=partial(_shown, doing="Comparing the spectra", then="Unmixing"))
    names = exploring.component_names(parts, library)
    records = zip(exploring.component_records(parts, names), parts.components, parts.amounts.T, strict=True)
    shown = [
        record | {"points": curves.points(each), "amounts": amounts} for record, each, amounts in records
    ]
    columns = dict(zip(names, parts.amounts.T.tolist(), strict=True))
    return {"components": shown, "unexplained": parts.unexplained}, {
        SPECTRA: partial(write_spectra, spectra=exploring.named(parts.components, names)),
        "table.csv": partial(exploring.write_by_spectrum, spectra=spectra, columns=columns),
        "references.zip": partial(_write_references, parts=parts, names=names),
        **dict.fromkeys(_PLOTS, partial(plot_components, parts=parts, names=names, layout=layout)),
    }


def _clustered(
    spectra: Sequence[Spectrum], count: int | None, library: Library | None, layout: Layout
) -> tuple[dict[str, Any], Writers]:
    groups = cluster(
        spectra, count, progress=partial(_shown, doing="Comparing the spectra", then="Clustering")
    )
    records = exploring.cluster_records(groups, library)
    shown = [
        record | {"points": curves.points(each)} for record, each in zip(records, groups.means, strict=True)
    ]
    names, numbers = [f"cluster {each['cluster']}" for each in records], np.add(groups.labels, 1).tolist()
    return {"clusters": shown, "labels": numbers, "verdict": groups.verdict}, {
        SPECTRA: partial(write_spectra, spectra=exploring.named(groups.means, names)),
        "table.csv": partial(exploring.write_by_spectrum, spectra=spectra, columns={"cluster": numbers}),
        **dict.fromkeys(_PLOTS, partial(plot_clusters, groups=groups, layout=layout)),
    }


def _write_references(path: Path, parts: Unmixing, names: Sequence[str]) -> None:
    with tempfile.TemporaryDirectory(prefix="ramand-") as folder:
        exploring.save_references(Path(folder), parts, names)
        shutil.make_archive(os.fspath(path.with_suffix("")), "zip", folder)


def _shown(items: Iterable[T], total: int, doing: str, then: str | None = None) -> Iterator[T]:
    for number, item in enumerate(items):
        if number % -(-total // _STEPS_TOLD) == 0:
            _tell(Progress(doing, min(number / total, 1)))
        yield item
    if then:
        _tell(Progress(then))


def _tell(progress: Progress) -> None:
    sys.stdout.buffer.write(msgspec.json.encode(progress) + b"\n")
    sys.stdout.flush()


if __name__ == "__main__":
    main()
