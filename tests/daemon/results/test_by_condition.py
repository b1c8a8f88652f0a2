"""Ramps and maps of known truth, through `Results` and the commands."""

import re
import sqlite3
import sys
from contextlib import closing

import numpy as np
import pytest
from scipy import stats

from ramand.analysis import InputError, plot_tracks
from ramand.daemon.results import Results
from support.daemon import Lab, ramand, refusal, strict_json
from support.data import real_file
from support.experiments import RATIO, map_points, serpentine, strained, write_experiment

SLOPE = -0.02
XS, YS = [0, 2, 4, 6, 8], [30, 20, 10, 0]
ODD = r"$\frac{$ <b>"
RAMP, MAP, RESUMED, SCATTER, VOLUME = 1, 3, 5, 4, 6


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    """A ramp in measurements 1 and 2, and a map in 3 and 5 whose last point lacks the band."""
    lab = Lab(tmp_path_factory.mktemp("conditions"))
    ramp = [
        ({"temperature_k": kelvin, "batch": batch}, 1004 + SLOPE * kelvin)
        for kelvin in range(100, 300, 20)
        for batch in ("A", ODD)
    ]
    grid = map_points(serpentine(XS, YS))
    scatter = map_points(np.random.default_rng(0).uniform(0, 20, (12, 2)).tolist())
    volume = [(place | {"z_um": z}, position) for z in (0, 5) for place, position in grid[:10]]
    parts = (ramp[:8], ramp[8:], grid[:12], scatter, [*grid[11:-1], (grid[-1][0], None)], volume)
    (files := lab.folder / "files").mkdir()
    for number, points in enumerate(parts, 1):
        write_experiment(files / f"{number}.json", points, seed=number)
    config = lab.configure(
        instrument={"driver": "replay", "files": ["files/*"]},
        acquisition={"average": 1},
        derived={"D/G": RATIO},
    )
    ramand("import", files, lab.database, "--config", config)
    with closing(sqlite3.connect(lab.database)) as connection, connection:
        connection.executemany(
            "UPDATE measurements SET follows_id = ? WHERE id = ?", [(1, 2), (MAP, RESUMED)]
        )
    return lab.database


@pytest.fixture
def results(database):
    with Results(database) as opened:
        yield opened


def ramp_peaks(results, **which):
    return list(results.peaks(to_seq=20, min_position=990, **which))


def drawn(database, folder, *options):
    """The texts of a plot, which matplotlib keeps in the comments of an SVG."""
    ramand("plot", database, folder / "plot.svg", *options)
    return re.findall("<!-- (.*) -->", (folder / "plot.svg").read_text("utf-8"))


@pytest.mark.parametrize("measurement", [1, 2])
def test_the_slope_of_a_whole_ramp_is_scipys_and_the_true_one(results, database, measurement):
    points = [(peak["conditions"]["temperature_k"], peak["position"]) for peak in ramp_peaks(results)]
    line = results.trend(measurement, None, near=1000, against="temperature_k")
    expected = stats.linregress(*np.transpose(points))
    assert (line.count, line.slope, line.slope_err) == pytest.approx((20, expected.slope, expected.stderr))
    assert line.slope == pytest.approx(SLOPE, abs=3 * line.slope_err)
    said = ramand("trend", database, measurement, "--near", 1000, "--against", "temperature_k").stdout
    assert re.search(r"in 20 spectra is 100[34].*\nslope -0.0[12].* per unit of temperature_k", said)


def test_a_derived_value_has_a_trend_while_another_condition_is_held(database):
    options = ("--derived", "D/G", "--against", "temperature_k", "--condition", "batch=A", "--json")
    line = strict_json(ramand("trend", database, RAMP, *options).stdout)
    assert (line["count"], line["intercept"]) == (10, pytest.approx(0.45, abs=4 * line["intercept_err"]))


def test_two_values_of_a_condition_are_compared_as_by_scipy(results, database):
    sets = [
        [peak["height"] for peak in ramp_peaks(results, conditions={"batch": each})] for each in ("A", ODD)
    ]
    test = results.compare("A", ODD, 1000, quantity="height", against="batch", measurement=RAMP)
    assert test.p_value == pytest.approx(stats.ttest_ind(*sets, equal_var=False).pvalue)
    options = ("--against", "temperature_k", "--measurement", 2, "--json")
    test = strict_json(ramand("compare", database, 100, 280, "--near", 1000, *options).stdout)
    assert test["difference"] == pytest.approx(180 * SLOPE, abs=0.2)
    assert "measurement 2: mean D/G 0.4" in ramand("compare", database, 1, 2, "--derived", "D/G").stdout


@pytest.mark.parametrize("measurement", [MAP, RESUMED])
def test_a_resumed_map_is_whole_and_true(results, measurement):
    image = results.map(measurement, near=1000)
    assert (image.dims, image.attrs["units"]) == (("y_um", "x_um"), "cm-1")
    assert (image.x_um.values.tolist(), image.y_um.values.tolist()) == (XS, YS[::-1])
    assert np.isnan(image).sum() == 1
    assert np.isnan(image.sel(x_um=0, y_um=0))
    assert (abs(image - strained(image.x_um, image.y_um)) / image.error).max() < 4
    twice = results.spectrum(int(image.seq.sel(x_um=2, y_um=10))).metadata
    assert (twice["measurement"], twice["conditions"]) == (RESUMED, {"x_um": 2, "y_um": 10})


def test_volumes_lines_and_scattered_points(results):
    assert results.map(VOLUME, derived="D/G").sizes == {"z_um": 2, "y_um": 2, "x_um": 5}
    line = results.map(MAP, near=1000, conditions={"y_um": 20})
    assert (line.dims, line.y_um) == (("x_um",), 20)
    points = results.map(SCATTER, near=1000)
    assert points.sizes == {"point": 12}
    np.testing.assert_allclose(points, strained(points.x_um, points.y_um), atol=0.3)


def test_an_integral_is_mapped_from_the_stored_spectra(results):
    image = results.map(MAP, integral=(940, 1060), over=(540, 660))
    assert abs(image / image.error).sel(x_um=0, y_um=0) < 4
    assert image.median().item() == pytest.approx(2000 / 900, rel=0.05)


def test_only_the_array_needs_xarray(results, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(InputError, match=r'pip install "\.\[xarray\]"'):
        results.map(MAP, near=1000)


@pytest.mark.parametrize(
    ("options", "texts"),
    [
        (
            "--measurement 1 --against temperature_k --track 2 --quantity fwhm",
            {"FWHM of track 2 at 1000 cm⁻¹ (cm⁻¹)"},
        ),
        ("--measurement 1 --against batch --derived D/G", {"A", r"$\frac{$ &lt;b&gt;", "batch", "D/G"}),
        ("--measurement 3 --kind map --near 1000", {"x (µm)", "y (µm)", "3, found in 19 of 20 spectra"}),
        ("--measurement 3 --kind map --near 1000 --condition x_um=4", {"y (µm)"}),
        ("--measurement 4 --kind map --near 1000 --within 9", {"x (µm)", "y (µm)"}),
        ("--kind map --derived D/G", {"z = 0 µm", "z = 5 µm"}),
        ("--near 600", {"600 cm⁻¹"}),
        ("--measurement 2 --track 1 --quantity area", {"600 cm⁻¹ (track 1)", "Area (arb. units cm⁻¹)"}),
        ("--sample 4 --kind map --integral 960 1040", {"Integral from 960 to 1040 (arb. units cm⁻¹)"}),
    ],
)
def test_plots_say_what_they_show(database, tmp_path, options, texts):
    assert texts <= set(drawn(database, tmp_path, *options.split()))


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ("trend 1 --near 1000 --against batch", "is text"),
        ("trend 1 --near 1000 --against temperature", "temperature_k"),
        ("trend 1 --derived G/D --against temperature_k", "has a value for 'G/D'"),
        ("trend 99 --track 1 --against temperature_k", "no such spectra"),
        ("compare A B --near 1000 --against batch --measurement 1", "at batch = 'B' has 0 independent"),
        ("compare A B --near 1000", "not the number of a measurement"),
        ("compare 1 2 --near 1000 --derived D/G", "exactly one"),
        ("plot no.png --kind map", "one of --track, --near and --derived"),
        ("plot no.png --kind map --near nan", "finite"),
        ("plot no.png --kind map --near 1000 --measurement 1", "is no map"),
    ],
)
def test_bad_questions_are_refused_in_one_line(database, tmp_path, command, reason):
    name, *rest = command.split()
    assert reason in refusal(name, database, *rest, cwd=tmp_path)


def test_tracks_are_plotted_from_the_times_as_stored(results, tmp_path):
    times, values = zip(*((peak["time"], peak["position"]) for peak in ramp_peaks(results)), strict=True)
    figure = plot_tracks({"band": (times, values, None)}, tmp_path / "tracks.png")
    assert tuple(np.sort(figure.axes[0].lines[0].get_ydata())) == tuple(sorted(values))
    with pytest.raises(InputError, match="ISO 8601"):
        plot_tracks({"band": (["noon"], [1], None)}, tmp_path / "tracks.png")


def test_one_plot_draws_the_2d_band_of_a_real_graphene_map(tmp_path):
    database = tmp_path / "graphene.db"
    ramand("import", real_file("series/graphene_map_cosmic.wdf"), database)
    texts = drawn(database, tmp_path, "--kind", "map", "--near", 2730)
    assert {"x (µm)", "y (µm)", "Position of the peak near 2730 (cm⁻¹)", "graphene_map_cosmic"} <= set(texts)
    with Results(database) as results:
        image = results.map(1, near=2730)
    assert image.shape == (6, 6)
    assert ((image > 2695) & (image < 2720)).all()
    np.testing.assert_allclose([image.x_um.diff("x_um"), image.y_um.diff("y_um")], 6, atol=1e-3)
