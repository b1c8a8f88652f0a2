"""What each release offered still works. The files beside this one were written by the release itself.

`python tests/support/surface.py > surface.txt` records a release. Its databases are with the store's tests.
"""

from pathlib import Path

import numpy as np
import pytest

from ramand.analysis import Calibration, FitModel, Response, Spectrum, fit_model, read_spectra
from support.daemon import write_runs
from support.surface import surface

FIRST = Path(__file__).with_name("92f69eb")


@pytest.mark.parametrize(
    "record", sorted(FIRST.parent.glob("*/surface.txt")), ids=lambda path: path.parent.name
)
def test_every_name_command_setting_message_route_view_and_entry_point_remains(record):
    released = set(record.read_text("utf-8").splitlines())
    assert len(released) > 1000
    assert sorted(released.difference(surface())) == []


def test_its_calibration_gives_the_axis_that_it_was_made_from():
    pixel = np.arange(1024.0)
    calibration = Calibration.load(FIRST / "axis.json")
    assert calibration.wavelength_nm(pixel) == pytest.approx(540 + 0.1 * pixel - 1e-5 * pixel**2, abs=1e-3)
    assert calibration.apply(Spectrum(pixel, pixel, unit="pixel")).x[0] == pytest.approx(278.4, abs=0.1)


def test_its_response_corrects_as_it_did():
    flat = Spectrum(np.linspace(790, 1050, 40), np.full(40, 1000.0), 1.0, "nm", metadata={"laser_nm": 785})
    corrected = Response.load(FIRST / "response.json").apply(flat)
    assert corrected.y[[0, 20, 39]] == pytest.approx([835.52784018, 1003.82944453, 1127.30260276])


def test_its_model_fits_with_its_tie(tmp_path):
    write_runs(tmp_path / "runs.tsv", 1)
    first, second = fit_model(
        read_spectra(tmp_path / "runs.tsv")[0], FitModel.load(FIRST / "model.json")
    ).peaks
    assert (first.position, second.position) == pytest.approx((600, 1000), abs=0.3)
    assert second.fwhm / first.fwhm == pytest.approx(8 / 9)


@pytest.mark.parametrize("ending", ["csv", "json", "jdx", "nxs"])
def test_its_exports_open_whole(ending):
    for last, spectrum in zip((3, 4), read_spectra(FIRST / f"spectra.{ending}"), strict=True):
        np.testing.assert_array_equal([spectrum.x, spectrum.y], [[100, 101.5, 103], [1, np.nan, last]])
        np.testing.assert_array_equal([spectrum.sigma, spectrum.flags], [[0.1, 0.2, 0.3], [0, 16, 1]])
        assert spectrum.metadata == {"sample": "wafer 7", "laser_nm": 532.1}
