"""A live model goes on when a calibration moves the axis under it."""

import numpy as np
import pytest

from ramand.analysis.fitting.automatic.live import LiveFitter
from support.exposures import PIXELS, TEN_BANDS, exposure


@pytest.mark.parametrize("moved", [-30, -8, -2, 2, 8, 30])
def test_every_band_is_found_at_its_new_place(moved):
    rng, fitter = np.random.default_rng(0), LiveFitter()
    for _ in range(3):
        before = fitter.fit(exposure(rng, TEN_BANDS)).result.peaks
    after = fitter.fit(exposure(rng, TEN_BANDS).replace(x=PIXELS + moved)).result.peaks
    assert [peak.position - moved for peak in after] == pytest.approx([p.position for p in before], abs=0.3)
