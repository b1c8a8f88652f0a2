"""The guide to a map of graphene, typed from its page, against what can be read off the raw frames."""

import shutil

import numpy as np
import pandas
import pytest
from matplotlib.image import imread
from scipy.signal import savgol_filter

from ramand.analysis import read_spectra
from ramand.daemon.results import Results
from support.data import real_file
from support.docs import examples, follow

PAGE = "how-to/graphene.md"


def by_hand(frame, centre, reach=90):
    """The height and the FWHM of a band, above the line through its feet."""
    near = frame.select(abs(frame.x - centre) < reach).ascending()
    feet = abs(near.x - centre) > reach - 15
    band = savgol_filter(near.y - np.polyval(np.polyfit(near.x[feet], near.y[feet], 1), near.x), 11, 2)
    return band.max(), np.gradient(near.x)[band > band.max() / 2].sum()


@pytest.mark.slow
def test_from_a_real_map_to_images_clusters_and_a_mean(lab):
    shutil.copy(real_file("series/graphene_map_cosmic.wdf"), lab.folder / "graphene.wdf")
    (lab.folder / "graphene.toml").write_text(*examples(PAGE, "toml"), encoding="utf-8")
    printed = follow(PAGE, lab)
    for name in ("ratio", "width", "clusters", "region"):
        assert imread(lab.folder / f"{name}.png")[..., :3].std() > 0.05

    frames = read_spectra(lab.folder / "graphene.wdf")
    heights, widths = np.transpose([by_hand(frame, 2707) for frame in frames])
    ratios = heights / [by_hand(frame, 1583)[0] for frame in frames]
    with Results(lab.folder / "maps.db") as results:
        ratio = results.map(1, derived="2D/G").values.ravel()
        width = results.map(1, near=2700, within=30, quantity="fwhm").values.ravel()
    np.testing.assert_allclose(ratio, ratios, rtol=0.2)
    # A line through its feet cuts 5 % off the width of a Lorentzian.
    np.testing.assert_allclose(width, 1.05 * widths, rtol=0.15)
    assert np.histogram(ratio, [0, 1.1, 3, 5])[0].tolist() == [2, 1, 33]

    assert any("slices of a gradual change" in said for said in printed.values())
    clusters = pandas.read_csv(lab.folder / "clusters.csv")["cluster"]
    assert (clusters == 4).tolist() == (ratios < 1.5).tolist()
    assert (clusters == 3).sum() == 7
    assert widths[clusters == 3].max() < np.median(widths)

    (mean,) = read_spectra(lab.folder / "region.csv")
    assert np.median(abs(mean.y - np.mean([frame.y for frame in frames[:5]], 0))) < 0.01
    peaks = pandas.read_csv(lab.folder / "region-peaks.csv")
    (d_height,), (g_height,) = (peaks["height"][abs(peaks["position"] - at) < 10] for at in (1365, 1583))
    assert 0.08 < d_height / g_height < 0.17
