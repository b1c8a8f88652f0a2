"""Components and clusters for the page, against the command line and the truth."""

import io
import zipfile

import numpy as np
import pytest

from ramand.analysis import Spectrum, write_spectra
from ramand.analysis.chemometrics.reference_files import read_reference_folder
from ramand.daemon.settings.schema import WebSettings
from ramand.daemon.web.server import serve_page
from support.daemon import PATIENCE_S, ramand, wait_until
from support.experiments import PHASES, two_phases

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def site(phases, site_at):
    with serve_page(WebSettings(port=0), str(phases / "maps.db"), None) as url:
        yield site_at(url)


def ended(site, key, **question):
    site.json("explore/run", {}, key=key, **question)
    wait_until(lambda: "progress" not in site.json("explore/state", key=key), PATIENCE_S)
    return site.json("explore/state", key=key)


def downloaded(site, key, file):
    return site.send("/api/explore/download", key=key, file=file).content


def test_the_components_of_a_stored_map_are_those_of_the_command(site, phases, tmp_path):
    key = site.json("explore/stored", {}, instrument="imported", measurement=1)["key"]
    assert ended(site, key, method="unmix")["is_done"]
    answer = site.json("explore/answer", key=key)
    _, shares = two_phases()
    for component, truth in zip(answer["components"], shares.T, strict=True):
        assert np.corrcoef(component["amounts"], truth)[0, 1] > 0.99
    assert [each["component"] for each in answer["components"]] == ["1 chalk &amp; lime", "2 flint"]

    files = ("-o", "table.csv", "--spectra", "spectra.csv", "--plot", "plot.png")
    ramand("unmix", phases / "maps.db", "--library", phases / "library", *files, cwd=tmp_path)
    for file in files[1::2]:
        assert downloaded(site, key, file) == (tmp_path / file).read_bytes(), file
    zipfile.ZipFile(io.BytesIO(downloaded(site, key, "references.zip"))).extractall(tmp_path / "pure")
    tops = [each.x[each.y.argmax()] for each in read_reference_folder(tmp_path / "pure", 9).values()]
    assert tops == pytest.approx([bands[0] for bands in PHASES.values()], abs=2)


def test_the_clusters_of_a_file_on_the_bench_are_those_of_the_command(site, phases, tmp_path):
    bench = site.json("bench/file", (phases / "phases.json").read_bytes(), name="phases.json")
    key = site.json("explore/bench", {}, key=bench["key"])["key"]
    assert ended(site, key, method="cluster", count=2, low=500, high=1150)["is_done"]
    options = ("--clusters", 2, "--range", 500, 1150, "--spectra", tmp_path / "means.csv")
    ramand("cluster", "phases.json", *options, cwd=phases)
    assert downloaded(site, key, "spectra.csv") == (tmp_path / "means.csv").read_bytes()
    assert downloaded(site, key, "references.zip") == b"only components can be references"
    assert site.json("bench/part", {}, key=key, number=1)["title"] == "phases.json, cluster 2"


def test_work_can_be_stopped_and_gives_way_to_other_work(site):
    first, second = (site.json("explore/file", b"no numbers", name="notes.txt")["key"] for _ in range(2))
    assert "progress" in site.json("explore/run", {}, key=first, method="unmix")
    assert downloaded(site, first, "table.csv") == b"there is no result yet"
    site.json("explore/run", {}, key=second, method="unmix")
    assert "another was started" in site.json("explore/state", key=first)["failure"]
    assert site.json("explore/stop", {}, key=second)["failure"] == "it was stopped"
    assert ended(site, first, method="unmix")["failure"].startswith("notes.txt")
    assert site.json("explore/state", key="forgotten") is None


def test_components_in_pixels_are_shown_but_are_no_references(site, tmp_path):
    frames = [Spectrum(np.arange(len(each)), each.y, unit="pixel") for each in two_phases()[0]]
    write_spectra(tmp_path / "pixels.json", frames)
    key = site.json("explore/file", (tmp_path / "pixels.json").read_bytes(), name="pixels.json")["key"]
    assert ended(site, key, method="unmix")["is_done"]
    assert len(site.json("explore/answer", key=key)["components"]) == 2
    assert b"cannot be a reference" in downloaded(site, key, "references.zip")
