from itertools import pairwise

import numpy as np
import pytest

from ramand.analysis.calibration.calibration import fit_calibration
from ramand.analysis.core.errors import InputError
from ramand.analysis.core.point_arrays import PointFlag
from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.plots.calibration import plot_calibration


def lamp(lines_x):
    x = np.arange(1024.0)
    y = np.exp(-(((x[:, None] - lines_x) / 2) ** 2)).sum(axis=1)
    spectrum = Spectrum(x, y, unit="pixel", flags=(y > 1.5) * PointFlag.SATURATED)
    air_nm = 700 - 0.1 * lines_x
    labels = [f"Ne {each:.3f}" for each in air_nm]
    calibration = fit_calibration(
        spectrum, lines_x, 0.05, air_nm, labels=labels, laser_nm=532, source=r"$\x$"
    )
    return calibration, spectrum


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")])
def test_the_ending_chooses_the_format(tmp_path, ending, start):
    path = tmp_path / f"lamp.{ending}"
    plot_calibration(*lamp(np.array([100.0, 400, 900])), path)
    assert path.read_bytes().startswith(start)


@pytest.mark.parametrize(("count", "labelled"), [(20, 20), (90, 50)])
def test_crowded_labels_keep_apart_and_inside_the_panel(tmp_path, count, labelled):
    upper = plot_calibration(*lamp(np.linspace(5, 150, count)), tmp_path / "lamp.png").axes[0]
    upper.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in upper.texts]
    assert len(boxes) == labelled
    assert all(left.x1 <= right.x0 for left, right in pairwise(boxes))
    assert all(upper.bbox.contains(*corner) for box in boxes for corner in box.corners())


@pytest.mark.parametrize(("name", "message"), [("lamp.doc", "format"), ("absent/lamp.svg", "cannot write")])
def test_a_bad_path_is_named(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        plot_calibration(*lamp(np.array([100.0, 400, 900])), tmp_path / name)
