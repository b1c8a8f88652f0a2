"""A mixture's identity and shares on the page, in a real browser."""

from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect

from support.daemon import Lab, free_address, wait_until
from support.questions import AXIS_CM1, invented, write_library

pytestmark = pytest.mark.slow


def test_a_share_is_drawn_against_time(tmp_path, visit):
    port, curves, rng = int(free_address().rpartition(":")[2]), invented(), np.random.default_rng(0)
    shares = np.linspace(0.9, 0.6, 30)
    runs = [
        rng.poisson(300 + 1e6 * (share * curves["material 0"] + (1 - share) * curves["material 1"]))
        for share in shares
    ]
    np.savetxt(tmp_path / "runs.txt", np.column_stack([AXIS_CM1, *runs]), fmt="%d")
    write_library(tmp_path / "library", curves)
    with closing(Lab(tmp_path)) as lab:
        instrument = {"driver": "replay", "files": ["runs.txt"], "rate_hz": 20, "loop": True}
        lab.configure(instrument=instrument, identify={"library": "library"}, web={"port": port})
        with lab.running(), visit(f"http://127.0.0.1:{port}/") as page:
            expect(page.locator("#live .derived")).to_contain_text("Identitymaterial 0")
            canvas = page.locator("#live .tracks .canvas")
            drawn = wait_until(lambda: (y := canvas.evaluate("plot => plot.data?.[1]?.y ?? []"))[29:] and y)
            assert drawn[:30] == pytest.approx(shares, abs=0.02)
            assert page.errors == []
