"""The camera's image on the page, in a real browser."""

import re
from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect

from support.daemon import Lab, free_address, wait_until
from support.page import press

pytestmark = pytest.mark.slow


def test_the_image_shows_the_summed_rows_at_each_position(tmp_path, visit):
    port = int(free_address().rpartition(":")[2])
    with closing(Lab(tmp_path)) as lab:
        lab.configure(
            instrument={"driver": "spectrograph", "simulate": True},
            acquisition={"regions": [{"range": [200, 3200]}]},
            web={"port": port},
        )
        with lab.running() as client, visit(f"http://127.0.0.1:{port}/") as page:
            wait_until(lambda: lab.column("SELECT seq FROM spectrum_results"))
            press(page, "Image…")
            dialog = page.locator("#camera")
            expect(dialog.locator("[name=rows]")).to_contain_text("are summed")
            expect(dialog.locator("option")).to_have_count(3)

            def shown_image():
                return dialog.locator(".canvas").evaluate("plot => String(plot.data[0].z[60])")

            def brightest_column():
                image, low, high = dialog.locator(".canvas").evaluate("plot => plot.data")
                assert np.mean([low["y"], high["y"]]) == pytest.approx(138, abs=2)
                return int(np.median(image["z"][55:80], axis=0).argmax())

            first = brightest_column()
            dialog.locator("select").select_option(index=2)
            wait_until(lambda: abs(brightest_column() - first) > 20)
            expect(page.locator("#gauge-saturation")).to_have_text(re.compile(r"\d+ %"))

            client.stop()
            stored = client.status().runs
            age = dialog.locator("[name=age]")
            expect(age).to_have_text(re.compile(r"Taken ([2-9]|\d\d) s ago"))
            image = shown_image()
            dialog.get_by_label("Keep taking images").check()
            wait_until(lambda: shown_image() != image)
            expect(age).to_have_text(re.compile(r"Taken [01] s ago"))
            assert (client.status().state, client.status().runs) == ("idle", stored)
            assert page.errors == []
