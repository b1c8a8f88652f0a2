"""`unmix` and `cluster` on files and on what was stored."""

import csv
import json

import numpy as np
import openpyxl
import pytest

from ramand.analysis import References, Spectrum, read_spectra, write_spectra
from ramand.analysis.chemometrics.reference_files import read_reference_folder
from support.daemon import ramand, refusal
from support.mixtures import X, counted, fluorescence, made_up, worst_correlation

NAMES = ("=acid", "ester")
PURE = np.array([made_up("acid"), made_up("ester")])
PLACES = [(x_um, y_um) for y_um in range(4) for x_um in range(6)]
TRUTH = np.array([(0.95, 0.05) if x_um < 4 else (0.05, 0.95) for x_um, _ in PLACES])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A map whose left part is mostly acid, as a file and in a database, and a library."""
    folder, rng = tmp_path_factory.mktemp("explore"), np.random.default_rng(0)
    spectra = [
        counted(1e4 * (row @ PURE + rng.uniform(0.2, 2) * fluorescence(rng)), rng).replace(
            metadata={"conditions": {"x_um": x_um, "y_um": y_um}}
        )
        for row, (x_um, y_um) in zip(TRUTH, PLACES, strict=True)
    ]
    write_spectra(folder / "map.json", spectra)
    (folder / "library").mkdir()
    for name, y in zip(NAMES, PURE, strict=True):
        write_spectra(folder / "library" / f"{name}.csv", [Spectrum(X, y)])
    ramand("import", folder / "map.json", folder / "results.db", "--jobs", 1)
    return folder


@pytest.mark.parametrize("source", ["map.json", "results.db"])
@pytest.mark.slow
def test_components_are_named_tabled_drawn_and_saved_as_references(folder, tmp_path, source):
    outputs = "-o", tmp_path / "a.xlsx", "--plot", tmp_path / "a.svg", "--references", tmp_path / "pure"
    said = json.loads(
        ramand("unmix", folder / source, "--library", folder / "library", *outputs, "--json").stdout
    )
    assert [each["component"] for each in said["components"]] == ["1 =acid", "2 ester"]
    headings, *rows = openpyxl.load_workbook(tmp_path / "a.xlsx").active.values
    assert [(row[headings.index("x_um")], row[headings.index("y_um")]) for row in rows] == PLACES
    assert worst_correlation(TRUTH, np.array([row[-2:] for row in rows])) > 0.999
    assert "x (µm)" in (tmp_path / "a.svg").read_text("utf-8")
    later = counted(1e4 * ([0.6, 0.3] @ PURE + 1), np.random.default_rng(1))
    amounts = References(read_reference_folder(tmp_path / "pure", 20)).amounts(later).of
    assert [each.value for each in amounts.values()] == pytest.approx([6000, 3000] * PURE.max(1), rel=0.05)
    assert "not an empty folder" in refusal("unmix", folder / source, "--references", tmp_path / "pure")
    assert "no spectra" in refusal("fit", tmp_path / "a.xlsx")


def test_clusters_are_named_and_their_means_written(folder, tmp_path):
    outputs = "-o", tmp_path / "a.csv", "--spectra", tmp_path / "means.csv", "--plot", tmp_path / "a.png"
    said = ramand(
        "cluster", folder / "results.db", "--library", folder / "library", *outputs, "--range", 500, 1800
    )
    assert [line.split() for line in said.stdout.splitlines()[1:3]] == [
        ["1", "16", "=acid"],
        ["2", "8", "ester"],
    ]
    rows = csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert [int(row["cluster"]) for row in rows] == (TRUTH.argmax(1) + 1).tolist()
    means = read_spectra(tmp_path / "means.csv")
    assert [(each.metadata["sample"], each.x[0]) for each in means] == [
        ("cluster 1", 500),
        ("cluster 2", 500),
    ]
    assert "no spectra" in refusal("fit", tmp_path / "a.csv")


def test_bad_choices_are_refused(folder):
    assert "only a database" in refusal("unmix", folder / "map.json", "--measurement", 1)
    assert "end its name in .csv" in refusal("cluster", folder / "map.json", "-o", folder / "a.pdf")
    assert "no such spectra" in refusal("cluster", folder / "results.db", "--measurement", 9)
