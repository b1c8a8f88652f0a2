"""The history of a database that changes while it is on screen, in a real browser."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from ramand.daemon.settings.schema import WebSettings
from ramand.daemon.web.server import serve_page
from support.daemon import ramand, write_runs
from support.page import downloaded, press

pytestmark = pytest.mark.slow

TOKEN = "a+b/c&d=0123456789"


def test_history_follows_its_database(tmp_path, visit):
    files, database = tmp_path / "files", tmp_path / "results.db"
    files.mkdir()
    counts = write_runs(files / "series.tsv", 6)
    ramand("import", files, database)
    with (
        serve_page(WebSettings(port=0, token=TOKEN), str(database), None) as url,
        visit(f"{url}?token={TOKEN}") as page,
    ):
        title, legend = page.locator("#history .spectrum h2"), page.locator("#history .legend")
        expect(title).to_have_text("series")
        expect(page.locator("#history .tracks .xtick text").first).to_have_text(re.compile(r"#\d"))
        page.get_by_label("Plot track 1").uncheck()
        page.get_by_label("Quantity of the tracks").select_option("height")
        page.get_by_label("What to download").select_option("tracks.pdf")
        with page.expect_request(re.compile("download.*&strips=%5B2%5D&quantity=height")):
            assert downloaded(page, "Download").read_bytes().startswith(b"%PDF")

        press(page, "Keep as overlay")
        ramand("edit", database, "--measurement", 1, "--sample", "glass")
        expect(title).to_have_text("glass")
        expect(legend).to_contain_text("glass #6")

        ramand("reprocess", database, "narrow", "--set", "fit.range=[900, 1100]", "--jobs", 1)
        for analysis, peaks in (("narrow", "1 peak "), ("live", "2 peaks ")):
            page.get_by_label("Analysis").select_option(analysis)
            expect(page.locator("#history .peaks .facts")).to_contain_text(peaks)

        table = np.column_stack([np.linspace(540, 570, 400), counts[0]])
        np.savetxt(files / "lamp.csv", table, delimiter=",", header="Wavelength (nm),Counts", comments="")
        ramand("import", files, database)
        press(page, "lamp")
        expect(legend).to_contain_text("glass #6 is in cm⁻¹, so it is not drawn")
        assert page.errors == []
