"""What a map or a series is made of, with no reference: `unmix` and `cluster`."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ramand.daemon.core import output_kinds
from ramand.daemon.core.overwriting import check_outputs

from .options import Analysis, AsJson, Chain, Force, Sample, Sources, gathered, named_subject
from .output import print_json, table_lines, with_progress

if TYPE_CHECKING:
    from ramand.analysis import Spectrum

app = typer.Typer()

Range = Annotated[
    tuple[float, float] | None, typer.Option("--range", metavar="LOW HIGH", help="Use only this of the axis.")
]
Names = Annotated[Path | None, typer.Option(help="A folder of references that names what is found.")]
Plot = Annotated[Path | None, typer.Option(help="Draw the spectra, and where or when they occur.")]
Table = Annotated[
    Path | None,
    typer.Option("--output", "-o", help="A .csv, .tsv or .xlsx file with a row for each spectrum."),
]


@app.command()
def unmix(
    sources: Sources,
    components: Annotated[
        int | None, typer.Option(help="Their number; by default it follows the noise.")
    ] = None,
    measurement: Chain = None,
    sample: Sample = None,
    x_range: Range = None,
    library: Names = None,
    plot: Plot = None,
    output: Table = None,
    spectra: Annotated[Path | None, typer.Option(help="Write the components to this file.")] = None,
    references: Annotated[
        Path | None, typer.Option(help="A new folder to save them in, for [quantify].")
    ] = None,
    instrument: str | None = None,
    analysis: Analysis = "live",
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Find the components of a series or a map, and their amounts, with no reference."""
    from ramand.analysis import Library, unmix, write_spectra
    from ramand.analysis.plots.components import plot_components
    from ramand.daemon.offline import exploring

    if references:
        exploring.check_is_new(references)
    known = Library.from_folder(library) if library else None
    data = _chosen(
        sources, measurement, sample, x_range, (plot, output, spectra), instrument, analysis, force
    )
    parts = unmix(data, components, progress=partial(with_progress, doing="Unmixing"))
    names = exploring.component_names(parts, known)
    records = exploring.component_records(parts, names)
    if as_json:
        print_json({"spectra": len(data), "components": records, "unexplained": parts.unexplained})
    else:
        shown = [each | {key: f"{each[key]:.2f}" for key in ("share", "agreement")} for each in records]
        print(*table_lines(shown, ("component", "share", "agreement")), sep="\n")
        print(f"they leave {100 * parts.unexplained:.1f} % of the bands' variance in {len(data)} spectra")
    if doubtful := [each["component"] for each in records if each["ambiguous"]]:
        reason = "no spectrum comes near to holding one alone, so other divisions fit as well"
        print(f"ramand: the answer is ambiguous for {', '.join(doubtful)}: {reason}", file=sys.stderr)
    if output:
        exploring.write_by_spectrum(output, data, dict(zip(names, parts.amounts.T.tolist(), strict=True)))
    if spectra:
        write_spectra(spectra, exploring.named(parts.components, names))
    if plot:
        plot_components(plot, parts, names, exploring.layout_of(data))
    if references:
        exploring.save_references(references, parts, names)


@app.command()
def cluster(
    sources: Sources,
    clusters: Annotated[int | None, typer.Option(help="Their number; by default what divides best.")] = None,
    measurement: Chain = None,
    sample: Sample = None,
    x_range: Range = None,
    library: Names = None,
    plot: Plot = None,
    output: Table = None,
    spectra: Annotated[Path | None, typer.Option(help="Write each cluster's mean to this file.")] = None,
    instrument: str | None = None,
    analysis: Analysis = "live",
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Group the spectra of a map or a series that are alike, and give each group's mean spectrum."""
    from ramand.analysis import Library, cluster, write_spectra
    from ramand.analysis.plots.components import plot_clusters
    from ramand.daemon.offline import exploring

    known = Library.from_folder(library) if library else None
    data = _chosen(
        sources, measurement, sample, x_range, (plot, output, spectra), instrument, analysis, force
    )
    groups = cluster(data, clusters, progress=partial(with_progress, doing="Clustering"))
    records = exploring.cluster_records(groups, known)
    if as_json:
        print_json({"spectra": len(data), "clusters": records, "separation": groups.separation})
    else:
        print(*table_lines(records, ("cluster", "spectra", *["identity"] * bool(known))), sep="\n")
        print(groups.verdict)
    if output:
        exploring.write_by_spectrum(output, data, {"cluster": (groups.labels + 1).tolist()})
    if spectra:
        write_spectra(
            spectra, exploring.named(groups.means, [f"cluster {each['cluster']}" for each in records])
        )
    if plot:
        plot_clusters(plot, groups, exploring.layout_of(data))


def _chosen(
    sources: list[str],
    measurement: int | None,
    sample: str | None,
    x_range: tuple[float, float] | None,
    outputs: tuple[Path | None, Path | None, Path | None],
    instrument: str | None,
    analysis: str,
    force: bool,
) -> list["Spectrum"]:
    """The spectra to work on, once it is sure that the plot, the table and the spectra can be written."""
    from ramand.analysis.formats.writers.sheets import sheet_ending
    from ramand.analysis.plots.style import image_format
    from ramand.analysis.tools.points import within

    plot, table, _ = outputs
    if plot:
        image_format(plot)
    if table:
        sheet_ending(table)
    kinds = output_kinds.PLOT, output_kinds.BY_SPECTRUM, output_kinds.SPECTRA
    check_outputs(*zip(outputs, kinds, strict=True), inputs=sources, force=force)
    subject = named_subject(measurement, sample)
    subjects = [] if subject is None else [subject]
    found = gathered(
        sources, subjects, instrument, analysis, without=[*filter(None, outputs)], or_latest=True
    )
    return [each.select(within(each, *x_range)) for each in found] if x_range else found
