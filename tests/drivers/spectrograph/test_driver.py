import numpy as np
import PIL.Image
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramand.analysis import InputError
from ramand.analysis.calibration.grating import Grating
from ramand.analysis.core.units import scattered_nm
from ramand.drivers import DeviceError, DeviceTimeout, Exposure, Monitor, SweepRegion
from ramand.drivers.spectrograph.windows import USUAL_OPTICS, centres_nm, window_nm
from support.spectrograph import fixed_spectrograph


class Warnings(Monitor, list):
    warn = list.append


def one_run(driver, monitor=None):
    driver.configure(Exposure(0.1))
    return driver.acquire(Monitor() if monitor is None else monitor)


def test_settings_are_read_back():
    rig = fixed_spectrograph(binning=2, readout_rows=(30, 109), detector_c=-60.4, properties={"Gain": 2})
    instrument = rig.driver.open()
    readout = instrument.readout
    assert (readout.first_row, readout.rows, readout.columns, readout.properties) == (
        30,
        80,
        512,
        {"Gain": "2"},
    )
    assert instrument.cooled_to_c == -60 and "-60 °C" in instrument.warnings[0]
    run = one_run(rig.driver)
    assert (run.unit, run.x.size) == ("pixel", 512)
    assert np.mean(run.images[0].rows) == pytest.approx(138 / 2 - 30, abs=1.5)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"binning": 3}, "bins 1 pixels when asked for 3"),
        ({"rows": (100, 256)}, "rows 0 to 255"),
        ({"readout_rows": (100, 300)}, "reads rows 100 to 255"),
        ({"properties": {"Gian": 2}}, "Gain"),
        ({"monochromator": "spex"}, "monochromator_port"),
    ],
)
def test_what_the_camera_cannot_do_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        fixed_spectrograph(**settings).driver.open()


def test_a_fixed_grating_has_an_axis_if_its_centre_is_given_but_takes_no_regions():
    driver = fixed_spectrograph(centre_nm=557, red_first=True, pixel_um=26).driver
    assert "focal_length_mm = 500" in driver.open().warnings[0]
    run = one_run(driver)
    assert run.unit == "nm" and run.x[0] > 557 > run.x[-1]
    with pytest.raises(InputError, match="fixed grating"):
        driver.configure(Exposure(0.1, (SweepRegion(200, 3000, 0, 0.1),), 532))


@pytest.mark.parametrize(("fault", "error"), [("hangs", DeviceTimeout), ("is_plugged_in", DeviceError)])
def test_a_camera_that_hangs_or_vanishes_can_be_opened_again(fault, error):
    rig = fixed_spectrograph()
    rig.driver.open()
    before = one_run(rig.driver)
    setattr(rig.camera, fault, not getattr(rig.camera, fault))
    with pytest.raises(error):
        one_run(rig.driver)
    setattr(rig.camera, fault, not getattr(rig.camera, fault))
    rig.driver.open()
    assert one_run(rig.driver).counts.sum() == pytest.approx(before.counts.sum(), rel=0.01)


def test_kept_images_are_whole_and_a_failure_to_keep_one_loses_no_run(tmp_path):
    folder, warnings = tmp_path / "images", Warnings()
    driver = fixed_spectrograph(keep_images=str(folder)).driver
    driver.open()
    run = one_run(driver)
    (path,) = folder.iterdir()
    with path.open("rb") as file, PIL.Image.open(file) as kept:  # Pillow would keep a path mapped
        np.testing.assert_array_equal(kept, run.images[0].pixels)
    path.unlink()
    folder.rmdir()
    assert all([one_run(driver, warnings), one_run(driver, warnings)])
    assert len(warnings) == 1


@given(
    st.floats(-2000, 3000), st.floats(1, 4000), st.sampled_from([455, 532, 785]), st.sampled_from([300, 1200])
)
def test_the_windows_cover_the_range_and_overlap(low_cm1, width_cm1, laser_nm, grooves_per_mm):
    grating = Grating(**USUAL_OPTICS | {"grooves_per_mm": grooves_per_mm}, columns=1024)
    region = SweepRegion(low_cm1, min(low_cm1 + width_cm1, 3500), 0, 0.1)
    windows = np.array(
        [window_nm(grating, nm) for nm in centres_nm(grating, Exposure(0.1, (region,), laser_nm))]
    )
    low_nm, high_nm = scattered_nm([region.start_cm1, region.stop_cm1], laser_nm)
    assert windows[0, 0] < low_nm and high_nm < windows[-1, 1]
    assert (windows[:-1, 1] - windows[1:, 0] > 0.08 * np.ptp(windows[-1])).all()
