"""The mean of a region or of a stretch of time, and the grid of a map that came without places."""

import numpy as np
import pytest

from ramand.analysis import InputError, PointFlag, Spectrum, read_spectra
from ramand.daemon.results import Results
from ramand.daemon.results.means import mean_of
from support.daemon import ramand, refusal, write_runs
from support.experiments import map_points, serpentine, strained, write_experiment

XS, YS = [0, 2.5, 5, 7.5], [0, 10, 20]
SNAKE = ("--grid", "4x3", "--step", "2.5x10", "--serpentine")


def bare_map(folder, places):
    return write_experiment(folder / "scan.json", [({}, strained(*place)) for place in places])


def assert_is_the_map(database, analysis="live"):
    with Results(database, analysis=analysis) as results:
        image = results.map(1, near=1000)
        assert len(list(results.summaries(conditions={"y_um": 10}))) == len(XS)
    assert (image.x_um.values.tolist(), image.y_um.values.tolist()) == (XS, YS)
    np.testing.assert_allclose(image, strained(*np.meshgrid(XS, YS)), atol=0.2)


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mapped")
    file = write_experiment(folder / "map.json", map_points(serpentine(XS, YS)))
    ramand("import", file, folder / "maps.db")
    return folder


def test_the_exported_mean_is_that_of_the_files_own_frames(mapped, tmp_path):
    region = ("--region", "x_um=5:2.5", "--region", "y_um=10:inf")
    said = ramand("export", mapped / "maps.db", tmp_path / "mean.csv", "--mean", *region).stderr
    (mean,) = read_spectra(tmp_path / "mean.csv")
    inside = [
        frame
        for frame in read_spectra(mapped / "map.json")
        if frame.metadata["conditions"]["x_um"] in (2.5, 5) and frame.metadata["conditions"]["y_um"] > 0
    ]
    assert (said, mean.metadata["spectra"], len(inside)) == ("spectra in the mean: 4\n", 4, 4)
    np.testing.assert_allclose(mean.y, np.mean([frame.y for frame in inside], 0), rtol=1e-6)
    np.testing.assert_allclose(mean.sigma, np.sqrt(mean.y / 4), rtol=0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--region", "x=0:5"), "x_um"),
        (("--region", "x_um=0,5"), "NAME=LOW:HIGH"),
        (("--region", "x_um=nan:5"), "two numbers"),
        (("--region", "x_um=100:200"), "no stored spectrum lies in that region"),
        (("--raw",), "leave out --raw"),
    ],
)
def test_a_mean_that_cannot_be_taken_names_the_cause(mapped, tmp_path, options, cause):
    assert cause in refusal("export", mapped / "maps.db", tmp_path / "mean.csv", "--mean", *options)


def test_no_run_counts_twice_in_a_stretch_of_rolling_averages(tmp_path):
    counts, database = write_runs(tmp_path / "a.tsv", 12), tmp_path / "results.db"
    (tmp_path / "rolling.toml").write_text('[acquisition]\naverage = 3\naveraging = "rolling"\n', "utf-8")
    ramand("import", tmp_path / "a.tsv", database, "--config", tmp_path / "rolling.toml")
    write_runs(tmp_path / "b.tsv", 1, seed=1)
    ramand("import", tmp_path / "b.tsv", database)
    with Results(database) as results:
        last = [row["seq"] for row in results.summaries(measurement=1)][-1]
        mean = results.mean("a", from_seq=last - 4)
        with pytest.raises(InputError, match="several samples"):
            results.mean()
    np.testing.assert_allclose(mean.y, counts[-6:].mean(0), rtol=1e-3)


def test_a_repair_cuts_no_notch_and_saturation_spoils_its_point():
    x, flags = np.arange(4.0), [0, PointFlag.SPIKE, PointFlag.SATURATED, 0]
    bright, dim = Spectrum(x, np.full(4, 700), 2, flags=flags), Spectrum(x, np.full(4, 100), 1)
    mean = mean_of([dim, bright, dim.replace(flags=PointFlag.MASKED), dim])
    assert mean.y.tolist() == [300] * 4
    assert mean.flags.tolist() == [0, 0, PointFlag.SATURATED, 0]
    assert mean.sigma == pytest.approx(np.sqrt(6) / 3)


def test_a_doubtful_spike_keeps_its_flag_for_as_long_as_it_shows():
    flat = Spectrum(np.arange(3.0), np.full(3, 100), 1)
    spiked = flat.replace(y=[100, 120, 100], flags=[0, PointFlag.DOUBTFUL_SPIKE, 0])
    assert mean_of([flat] * 9 + [spiked]).flags.tolist() == spiked.flags.tolist()
    assert not mean_of([flat] * 399 + [spiked]).flags.any()


def test_a_map_is_given_its_grid_as_it_is_imported(tmp_path):
    file = bare_map(tmp_path, [(x, y) for x in XS for y in YS])
    ramand("import", file, tmp_path / "maps.db", "--grid", "4 X 3", "--step", "2.5x10", "--by-columns")
    assert_is_the_map(tmp_path / "maps.db")


def test_a_folder_of_points_is_given_its_grid(tmp_path):
    (tmp_path / "points").mkdir()
    for number, place in enumerate(serpentine(XS, YS)):
        write_experiment(tmp_path / "points" / f"{number}.json", [({}, strained(*place))], seed=number)
    ramand("import", tmp_path / "points", tmp_path / "maps.db", "--series", "flake", "--jobs", 1, *SNAKE)
    assert_is_the_map(tmp_path / "maps.db")


def test_a_grid_is_corrected_in_every_analysis_and_outlasts_a_reprocessing(tmp_path):
    file, database = bare_map(tmp_path, serpentine(XS, YS)), tmp_path / "maps.db"
    done = ramand("import", file, database, "--grid", "5x3", check=False)
    assert done.returncode == 2
    assert "has 12 spectra, but a grid of 5 by 3 has 15 points; it is stored without" in done.stderr
    ramand("reprocess", database, "before", "--jobs", 1)
    ramand("edit", database, "--measurement", 1, "--grid", "6x2")
    ramand("edit", database, "--measurement", 1, *SNAKE)
    ramand("reprocess", database, "after", "--jobs", 1)
    for analysis in ("live", "before", "after"):
        assert_is_the_map(database, analysis)
    logbook = ramand("events", database, "--csv").stdout
    assert "4 by 3 points in steps of 2.5 by 10 µm, row by row, back and forth" in logbook


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--grid", "3x4"), "has places of its own"),
        (("--grid", "12"), "COLUMNSxROWS"),
        (("--grid", "4x3", "--step", "0,5"), "such as 0.5"),
        (("--serpentine",), "go with --grid"),
    ],
)
def test_a_refused_grid_changes_nothing(mapped, options, cause):
    assert cause in refusal("edit", mapped / "maps.db", "--measurement", 1, *options)
    assert_is_the_map(mapped / "maps.db")
