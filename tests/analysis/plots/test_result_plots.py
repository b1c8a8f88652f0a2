from datetime import UTC, datetime, timedelta
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from ramand.analysis import (
    InputError,
    PeakGuess,
    Spectrum,
    compare_profiles,
    fit,
    plot_fit,
    plot_series,
    plot_tracks,
)

X = np.arange(100.0, 1500)
CENTRES = (500, 512, 524, 1200)
Y = 50 + sum(900 / (1 + ((X - centre) / 2) ** 2) for centre in CENTRES)
SPECTRUM = Spectrum(X, Y + np.random.default_rng(1).normal(size=X.size), 1, metadata={"sample": "$x^ 硅"})


def times(*seconds):
    return [datetime(2026, 1, 1, tzinfo=UTC) + timedelta(seconds=each) for each in seconds]


def fitted(low, high):
    guesses = [PeakGuess("lorentzian", centre) for centre in CENTRES if low < centre < high]
    return fit(SPECTRUM.select((low <= X) & (high >= X)), guesses, 1)


def assert_apart(figure, texts):
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [text.get_window_extent(renderer) for text in texts]
    assert len(boxes) > 1 and not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_fits_keep_to_their_ranges_and_their_labels_apart(tmp_path):
    figure = plot_fit(SPECTRUM, [fitted(400, 600), fitted(1100, 1300)], tmp_path / "a.pdf")
    upper, lower = figure.axes
    spans = [line.get_xdata()[[0, -1]].tolist() for line in upper.lines if line.get_label() == "fit"]
    assert spans == [[400, 600], [1100, 1300]]
    assert [round(float(text.get_text())) for text in upper.texts] == list(CENTRES)
    assert_apart(figure, upper.texts)
    assert np.std(lower.lines[0].get_ydata()) == pytest.approx(1, rel=0.2)
    assert lower.get_xlabel() == "Raman shift (cm⁻¹)"
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_rival_fits_differ_in_their_dashes(tmp_path):
    rivals = compare_profiles(SPECTRUM, (1180, 1220)).values()
    upper = plot_fit(SPECTRUM, rivals, tmp_path / "a.svg", (1150, 1250)).axes[0]
    assert len({line.get_linestyle() for line in upper.lines if "χ²" in line.get_label()}) == 3
    assert upper.get_xlim() == (1150, 1250)


def test_tracks_share_their_time_and_may_lack_errors(tmp_path):
    series = {"G": (times(0, 600), [1580.0, 1581.0], [0.1, None]), 2: (times(300), [1350.0], None)}
    figure = plot_tracks(series, tmp_path / "a.svg", "fwhm")
    assert [axes.lines[0].get_xydata().tolist() for axes in figure.axes] == [
        [[0, 1580], [10, 1581]],
        [[5, 1350]],
    ]
    assert figure.axes[1].get_xlabel() == "Time since 2026-01-01 00:00:00 UTC (min)"
    assert figure.get_supylabel() == "FWHM (cm⁻¹)"


def test_a_long_waterfall_is_thinned_and_says_so(tmp_path):
    figure = plot_series([SPECTRUM] * 100, tmp_path / "a.svg")
    (axes,) = figure.axes
    assert (len(axes.lines), axes.get_title("left")) == (25, "25 of 100 spectra")
    assert_apart(figure, axes.child_axes[0].get_yticklabels())


def test_a_heat_map_leaves_a_pause_blank(tmp_path):
    figure = plot_series([SPECTRUM] * 6, tmp_path / "a.png", "heatmap", times(0, 1, 2, 100, 101, 102))
    mesh = figure.axes[0].collections[0]
    row_at_50_s = np.searchsorted(mesh.get_coordinates()[:, 0, 1], 50) - 1
    assert mesh.get_array().mask[row_at_50_s].all()
    np.testing.assert_allclose(mesh.get_array()[0], SPECTRUM.y)


@pytest.mark.parametrize("kind", ["waterfall", "heatmap", "surface"])
def test_a_series_may_have_other_axes_gaps_and_equal_times(tmp_path, kind):
    spectra = [SPECTRUM, Spectrum(X[::-9] + 50, Y[::-9]), Spectrum([200, 300], [np.nan] * 2)]
    low, high = plot_series(spectra, tmp_path / "a.svg", kind, times(0, 0, 1)).axes[0].get_xlim()
    assert low < 105 and high > 1540


def test_what_cannot_be_drawn_is_named(tmp_path):
    for cause, arguments in {
        "did you mean 'heatmap'": ([SPECTRUM], "heat-map"),
        "2 or more": ([SPECTRUM], "surface"),
        "different units": ([SPECTRUM, SPECTRUM.replace(unit="nm")], "heatmap"),
    }.items():
        with pytest.raises(InputError, match=cause):
            plot_series(arguments[0], tmp_path / "a.png", arguments[1])
    with pytest.raises(InputError, match="not 0"):
        plot_tracks({}, tmp_path / "a.png")
    assert not list(tmp_path.iterdir())
