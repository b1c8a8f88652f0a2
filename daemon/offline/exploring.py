"""What is said, drawn and saved of the components and clusters of gathered spectra."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ramand.analysis import Clustering, InputError, Library, Spectrum, Unmixing
from ramand.analysis.formats.writers.output import replacing
from ramand.analysis.formats.writers.sheets import sheet_ending, write_sheet
from ramand.analysis.plots.components import Layout
from ramand.analysis.plots.times import elapsed
from ramand.daemon.core.condition_columns import condition_columns
from ramand.daemon.results.courses import are_told_apart
from ramand.daemon.results.maps import lay_out
from ramand.daemon.results.readings import Reading

from .libraries import add_reference, as_file_name

Record = dict[str, Any]


def component_names(parts: Unmixing, library: Library | None) -> list[str]:
    """Each has its number, and then what the library finds in it."""
    found = [library.identify(each).components if library else () for each in parts.components]
    return [
        f"{number} {' + '.join(each.name for each in named)}" if named else f"component {number}"
        for number, named in enumerate(found, 1)
    ]


def component_records(parts: Unmixing, names: Sequence[str]) -> list[Record]:
    signals = parts.amounts.sum(0) * [each.y.sum() for each in parts.components]
    facts = zip(
        names, (signals / (signals.sum() or 1)).tolist(), parts.agreement, parts.ambiguous, strict=True
    )
    return [dict(zip(("component", "share", "agreement", "ambiguous"), each, strict=True)) for each in facts]


def cluster_records(groups: Clustering, library: Library | None) -> list[Record]:
    return [
        {"cluster": number, "spectra": size, "identity": library.identify(mean).name if library else None}
        for number, (mean, size) in enumerate(
            zip(groups.means, np.bincount(groups.labels).tolist(), strict=True), 1
        )
    ]


def layout_of(spectra: Sequence[Spectrum]) -> Layout:
    """By place if they have places, and else by time or by number. Of a volume, the middle layer."""
    numbered = [
        Reading(number, 0.0, 0.0, each.metadata.get("conditions", {}), each.unit, "", 0, 0)
        for number, each in enumerate(spectra, 1)
    ]
    found = lay_out(numbered)
    if found and found.seqs.size > 1:
        rows = found.seqs[len(found.seqs) // 2] if found.seqs.ndim == 3 else found.seqs
        return Layout(dict(list(found.axes.items())[-2:]), rows - 1)
    times = [datetime.fromisoformat(each.metadata["time"]).astimezone() for each in spectra]
    along, label = (
        elapsed(times) if are_told_apart(times) else (np.arange(len(times), dtype=float), "Spectrum")
    )
    return Layout({label: along}, np.arange(len(spectra)))


def write_by_spectrum(
    path: Path, spectra: Sequence[Spectrum], columns: Mapping[str, Sequence[float]]
) -> None:
    """A row for each spectrum, which says where and when it was taken."""
    facts = ["source", "time", "seq" if "seq" in spectra[0].metadata else "frame"]
    conditions = [each.metadata.get("conditions", {}) for each in spectra]
    headings = condition_columns(
        dict.fromkeys(name for each in conditions for name in each), [*facts, *columns]
    )
    rows = (
        [*map(spectrum.metadata.get, facts), *map(its_own.get, headings), *values]
        for spectrum, its_own, *values in zip(spectra, conditions, *columns.values(), strict=True)
    )
    with replacing(path) as draft:
        write_sheet(draft, sheet_ending(path), [*facts, *headings.values(), *columns], rows)


def check_is_new(folder: Path) -> None:
    """Old components among the new would share their amounts."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not an empty folder; name a new one for the references")


def named(spectra: Sequence[Spectrum], names: Sequence[str]) -> list[Spectrum]:
    return [each.replace(metadata={"sample": name}) for each, name in zip(spectra, names, strict=True)]


def save_references(folder: Path, parts: Unmixing, names: Sequence[str]) -> None:
    for component, name in zip(parts.components, names, strict=True):
        add_reference(folder, as_file_name(name), [component])
