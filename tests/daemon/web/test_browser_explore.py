"""Means, components and clusters in a real browser, with clicks of 150 ms and replies that come late."""

import re
import zipfile

import numpy as np
import pytest
from playwright.sync_api import expect

from ramand.analysis import read_spectra
from ramand.daemon.settings.schema import WebSettings
from ramand.daemon.web.server import serve_page
from support.daemon import ramand
from support.experiments import two_phases, write_experiment
from support.page import delay_replies, downloaded, drag_over, press, refusals, type_into, wait_for_bench

pytestmark = pytest.mark.slow


@pytest.fixture
def page(phases, visit):
    with serve_page(WebSettings(port=0), str(phases / "maps.db"), None) as url, visit(url) as page:
        expect(page.locator("#history .by-condition .facts")).to_contain_text("48 spectra")
        delay_replies(page)
        yield page
        assert page.errors == []


def field(page, label):
    return page.get_by_label(label, exact=True)


def test_the_mean_of_a_dragged_or_typed_region_goes_to_the_bench(page):
    frames = np.array([each.y for each in two_phases()[0]]).reshape(6, 8, -1)
    facts = page.locator("#mean output")
    press(page, "Mean of a region")
    drag_over(page.locator("#mean .chart .canvas"), (1.2, 1.2), (6.8, 4.8))
    expect(facts).to_contain_text("The mean of 6 spectra")
    (mean,) = read_spectra(downloaded(page, "Download CSV"))
    np.testing.assert_allclose(mean.y, frames[1:3, 1:4].mean((0, 1)), rtol=1e-6)
    drawn = page.locator("#mean .scope .canvas").evaluate("plot => plot.data[0].y")
    assert drawn == mean.y.tolist()

    for low, high, outcome in (("50", "60", "no stored spectrum lies in"), ("10", "14", "The mean of 6")):
        type_into(field(page, "x (µm) from"), low)
        page.keyboard.press("Tab")
        page.keyboard.type(f"{high}\n", delay=60)
        expect(facts).to_contain_text(outcome)
    assert refusals(page) == 1
    press(page, "To bench: the mean")
    expect(page.locator("#bench h2")).to_have_text("phases, mean of 6")
    press(page, "Find peaks")
    wait_for_bench(page)
    assert float(field(page, "p2 position").input_value()) == pytest.approx(600, abs=0.5)


def test_the_mean_of_a_dragged_stretch(page):
    press(page, "Mean of a stretch")
    drag_over(page.locator("#mean .chart .canvas"), (8.5, None), (20.5, None))
    expect(page.locator("#mean output")).to_contain_text("The mean of 12 spectra")
    (mean,) = read_spectra(downloaded(page, "Download CSV"))
    np.testing.assert_allclose(mean.y, np.mean([each.y for each in two_phases()[0][8:20]], 0), rtol=1e-6)


def test_a_stored_map_is_unmixed_and_clustered_while_the_page_stays_usable(page):
    press(page, "Unmix or cluster")
    expect(page.locator("#explore progress")).to_be_visible()
    page.get_by_role("link", name="History").click()
    page.get_by_role("slider").press("Home")
    expect(page.locator("#history .spectrum .facts")).to_contain_text("#1 ")
    page.get_by_role("link", name="Unmix").click()
    titles = page.locator("#explore .parts h2")
    expect(titles).to_have_text(["1 chalk &amp; lime", "2 flint"])
    expect(page.locator("#explore .parts image")).to_have_count(2)
    image = page.locator("#explore .chart .canvas").first.evaluate("plot => plot.data[0]")
    assert (image["x"], image["y"]) == ([*range(0, 16, 2)], [*range(0, 12, 2)])
    assert np.corrcoef(np.ravel(image["z"]), two_phases()[1][:, 0])[0, 1] > 0.99
    assert len(zipfile.ZipFile(downloaded(page, "Download")).namelist()) == 2

    field(page, "What to find").select_option("cluster")
    type_into(field(page, "How many"), "2")
    press(page, "Find")
    expect(titles).to_have_text(
        ["Clusters", re.compile("^cluster 1 · chalk &amp; lime"), re.compile("^cluster 2 · ")]
    )
    page.reload()
    expect(page.locator("#explore .labelled image")).to_be_attached()
    expect(field(page, "How many")).to_have_value("2")
    labels = np.ravel(page.locator("#explore .labelled .canvas").evaluate("plot => plot.data[0].z"))
    shares = two_phases()[1][:, 0]
    assert shares[labels == 2].max() < shares[labels == 1].min()
    page.get_by_role("button", name="To bench: cluster 2").click()
    expect(page.locator("#bench h2")).to_have_text("phases, cluster 2")


def test_a_series_on_the_bench_gives_courses_and_says_what_is_ambiguous(page, tmp_path):
    """A band that shifts comes out as several components, of which no spectrum holds one alone."""
    file = write_experiment(tmp_path / "shifting.json", [({}, 1000 + k / 4) for k in range(40)])
    page.get_by_role("link", name="Fit bench").click()
    page.locator("#bench [name=file]").set_input_files(file)
    press(page, "Unmix or cluster")
    facts = page.locator("#explore .summary .facts")
    expect(facts).to_contain_text("in 40 spectra")
    said = ramand("unmix", file).stderr
    for card in page.locator("#explore .parts section").all():
        name = card.locator("h2").text_content()
        assert card.locator(".chip").all_text_contents() == ["ambiguous"] * (name in said)
        expect(card.locator(".chart .point")).to_have_count(40)
    assert "ambiguous" in said
    type_into(field(page, "How many"), "99\n")
    expect(facts).to_contain_text("ask for 1 to 12 components")


def test_a_series_becomes_a_map_as_soon_as_it_is_given_its_grid(tmp_path, visit):
    file, database = write_experiment(tmp_path / "a.json", [({}, 1000)] * 12), tmp_path / "maps.db"
    ramand("import", file, database)
    with serve_page(WebSettings(port=0), str(database), None) as url, visit(url) as page:
        expect(page.locator("#history .spectrum .facts")).to_contain_text("#12")
        for grid, last in (("4x3", "x_um = 3 · y_um = 2"), ("2x6", "x_um = 1 · y_um = 5")):
            ramand("edit", database, "--measurement", 1, "--grid", grid)
            expect(page.locator("#history .conditions")).to_have_text(last)
            expect(page.locator("#history .logbook")).to_contain_text(f"grid of {grid.replace('x', ' by ')}")
            page.wait_for_function(
                """grid => {
                    const image = document.querySelector("#history .by-condition .canvas").data?.[0];
                    return `${image?.x.length}x${image?.y.length}` === grid;
                }""",
                arg=grid,
            )
        assert page.errors == []
