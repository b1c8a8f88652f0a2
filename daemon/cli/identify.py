"""Saying what a sample is: `identify`, and `library add`, `list` and `remove`."""

import itertools
import logging
import sys
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ramand.analysis.calibration.calibration import Calibration
from ramand.analysis.core.errors import InputError
from ramand.analysis.precompiling import catalogue
from ramand.analysis.precompiling.pool import precompile
from ramand.daemon.core import output_kinds
from ramand.daemon.core.overwriting import check_outputs

from .options import AsCsv, AsJson, Force, Number, open_results
from .output import print_json_array, print_rows

if TYPE_CHECKING:
    from ramand.analysis import Identification

app = typer.Typer()
library_app = typer.Typer(rich_markup_mode=None, help="Keep a folder of reference spectra.")
app.add_typer(library_app, name="library")

Folder = Annotated[Path, typer.Argument(metavar="FOLDER", help="The library.")]


@app.command()
def identify(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    library: Annotated[Path | None, typer.Option(help="A folder of references; else the standards.")] = None,
    axis: Annotated[Path | None, typer.Option(help="A saved calibration to apply first.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw each spectrum over its constituents.")] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Say what each spectrum in the files is made of.

    With several files or frames, their numbers and names are added to that of --plot.
    """
    from ramand.analysis import Library
    from ramand.analysis.formats.writers.output import printable
    from ramand.daemon.offline.libraries import cleaned_frames

    if plot:
        from ramand.analysis.plots.identification import plot_identification
        from ramand.analysis.plots.style import image_format

        image_format(plot)
    overwriting = check_outputs((plot, output_kinds.PLOT), inputs=files, force=force)
    logging.basicConfig(format="ramand: %(message)s")
    if any(file.exists() for file in files):
        precompile(catalogue.CLEANING + catalogue.IDENTIFICATION)
    references = Library.from_folder(library) if library else Library.standards()
    calibration, problems = Calibration.load(axis) if axis else None, []

    def identified() -> Iterator[tuple[str, int, bool, "Identification"]]:
        for number, file in enumerate(files, 1):
            try:
                frames = list(cleaned_frames(file, calibration))
                for frame, spectrum in enumerate(frames):
                    found = references.identify(spectrum)
                    yield printable(file), frame, len(frames) > 1, found
                    if plot and found.curves:
                        parts = [
                            plot.stem,
                            *[number, file.stem] * (len(files) > 1),
                            *[frame] * (len(frames) > 1),
                        ]
                        path = plot.with_stem("-".join(map(str, parts)))
                        plot_identification(found, overwriting.checked(path, output_kinds.PLOT), file.name)
            except InputError as error:
                problems.append(str(error))

    if as_json:
        print_json_array(_record(file, frame, found) for file, frame, _, found in identified())
    else:
        for file, frame, is_series, found in identified():
            print(f"{file}{f', frame {frame}' * is_series}: {_sentence(found)}")
    for problem in problems:
        print("ramand:", " ".join(problem.splitlines()), file=sys.stderr)
    if problems:
        raise typer.Exit(2)


def _record(file: str, frame: int, found: "Identification") -> dict[str, Any]:
    fields = asdict(replace(found, curves=None))
    return {"file": file, "frame": frame} | {
        name: value for name, value in fields.items() if name != "curves"
    }


def _sentence(found: "Identification") -> str:
    shares = [f"{each.name} {each.share:.2f} ± {each.share_err:.2f}" for each in found.components]
    parts = [", ".join(shares) if len(shares) > 1 else found.name or f"unknown, as {found.reason}"]
    if not found.name and found.candidates and found.candidates[0].score:
        parts.append(f"nearest is {found.candidates[0].name} (score {found.candidates[0].score:.2f})")
    if found.unexplained_cm1:
        parts.append(
            f"unexplained bands at {', '.join(f'{x:.0f}' for x in sorted(found.unexplained_cm1))} cm-1"
        )
    return "; ".join(parts)


@library_app.command()
def add(
    folder: Folder,
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Spectra, or one database.")],
    name: Annotated[str | None, typer.Option(help="By default that of the file, or of the sample.")] = None,
    measurement: Number = None,
    seq: Number = None,
) -> None:
    """Add files or stored spectra as references.

    Choose stored ones by --measurement or --seq. Each reference is cleaned, and its spectra are averaged.
    """
    from ramand.daemon.offline.libraries import MAX_FRAMES, add_file, add_reference

    if measurement is None and seq is None:
        for file in files:
            print(f"added {add_file(folder, Path(file), name)}")
        return
    if len(files) > 1:
        raise InputError("--measurement and --seq take one database")
    with open_results(files[0], None, "live") as results:
        stored = [results.spectrum(seq)] if seq else results.spectra(measurement=measurement)
        spectra = list(itertools.islice(stored, MAX_FRAMES))
    if not spectra:
        raise InputError(f"measurement {measurement} has no spectra; see `ramand measurements`")
    print(f"added {add_reference(folder, name or spectra[0].metadata['sample'], spectra)}")


@library_app.command("list")
def list_entries(folder: Folder, as_json: AsJson = False, as_csv: AsCsv = False) -> None:
    """List the entries, and the files that give none."""
    from ramand.daemon.offline.libraries import entries

    print_rows(
        entries(folder), ("name", "low_cm1", "high_cm1", "file", "problem"), as_json=as_json, as_csv=as_csv
    )


@library_app.command()
def remove(folder: Folder, name: Annotated[str, typer.Argument(help="As `list` shows it.")]) -> None:
    """Take out the entries of one name.

    Their files move to the subfolder .removed.
    """
    from ramand.daemon.offline.libraries import REMOVED, remove_entries

    for path in remove_entries(folder, name):
        print(f"moved {path} to {folder / REMOVED}")
