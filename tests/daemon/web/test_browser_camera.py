"""The camera's image on the page, in a real browser."""

from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect

from support.daemon import Lab, free_address, wait_until

pytestmark = pytest.mark.slow


def test_the_image_shows_the_summed_rows_at_each_position(tmp_path, visit):
    port = int(free_address().rpartition(":")[2])
    with closing(Lab(tmp_path)) as lab:
        lab.configure(
            instrument={"driver": "spectrograph", "simulate": True},
            acquisition={"regions": [{"range": [200, 3200]}]},
            web={"port": port},
        )
        with lab.running(), visit(f"http://127.0.0.1:{port}/") as page:
            wait_until(lambda: lab.column("SELECT seq FROM spectrum_results"))
            page.get_by_role("button", name="Image…").click()
            dialog = page.locator("#camera")
            expect(dialog.locator("output")).to_contain_text("are summed")
            expect(dialog.locator("option")).to_have_count(3)

            def brightest_column():
                image, low, high = dialog.locator(".canvas").evaluate("plot => plot.data")
                assert np.mean([low["y"], high["y"]]) == pytest.approx(138, abs=2)
                return int(np.median(image["z"][55:80], axis=0).argmax())

            first = brightest_column()
            dialog.locator("select").select_option(index=2)
            wait_until(lambda: abs(brightest_column() - first) > 20)
            assert page.errors == []
