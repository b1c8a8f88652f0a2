import numpy as np

from ramand.analysis import PeakGuess, PointFlag, Spectrum, fit, plot_fit
from ramand.daemon.web import curves


def with_a_gap_and_masks():
    """No points from 600 to 700, a long mask from 800 to 850, and a short one on the band."""
    x = np.concatenate([np.arange(400.0, 601), np.arange(700.0, 1000)])
    y = np.random.default_rng(0).poisson(200 + 2000 / (1 + ((x - 500) / 20) ** 2))
    is_masked = ((x > 800) & (x < 850)) | (np.abs(x - 510) < 2)
    spectrum = Spectrum(x, y, flags=is_masked * PointFlag.MASKED)
    return spectrum, fit(spectrum, [PeakGuess("lorentzian", 500)], 1)


def test_a_plot_draws_no_curve_where_nothing_was_measured(tmp_path):
    upper = plot_fit(*with_a_gap_and_masks(), tmp_path / "fit.png").axes[0]
    lines = {line.get_label(): line.get_xydata().T for line in upper.lines}
    for name in ("fit", "background", "components"):
        x, y = lines[name]
        assert (np.diff(x) >= 0).all() and np.isfinite(y[np.abs(x - 510) < 5]).all()
        for low, high in ((600, 700), (800, 850)):
            within = y[(x > low) & (x < high)]
            assert within.size and np.isnan(within).all()
    (shade,) = upper.collections
    assert not any(600 < x < 700 for path in shade.get_paths() for x, _ in path.vertices)


def test_the_page_is_told_the_same_gaps():
    spectrum, result = with_a_gap_and_masks()
    assert curves.fitted(spectrum, result.model, None)["gaps"] == [[600, 700], [800, 850]]
