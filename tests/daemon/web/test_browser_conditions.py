"""Ramps and maps on the page, in a real browser."""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import pairwise

import numpy as np
import pytest
from playwright.sync_api import expect

from ramand.daemon.client import Client
from support.daemon import Lab, free_address, wait_until
from support.experiments import RATIO, map_points, serpentine, strained, write_experiment
from support.page import enter, press, serving

pytestmark = pytest.mark.slow

MARKUP = "<b>%{x}</b><img src=x>"
XS, YS = list(range(0, 24, 2)), list(range(18, -2, -2))


@contextmanager
def replayed(folder, visit, points, rate_hz):
    port = int(free_address().rpartition(":")[2])
    with closing(Lab(folder)) as lab:
        write_experiment(folder / "points.json", points)
        instrument = {"driver": "replay", "files": ["points.json"], "rate_hz": rate_hz, "loop": True}
        lab.configure(
            instrument=instrument,
            acquisition={"average": 1},
            cleaning={"cosmic_rays": False},
            web={"port": port},
            derived={MARKUP: RATIO},
        )
        with lab.running() as client, visit(f"http://127.0.0.1:{port}/") as page:
            yield client, page
            assert page.errors == []


def trace_of(panel):
    return panel.locator(".canvas").evaluate("plot => plot.data[0]")


def wait_for_spectra(panel, count):
    def shown():
        found = re.search(r"(\d+) spectra", panel.locator(".facts").text_content())
        return int(found[1]) if found else 0

    wait_until(lambda: shown() >= count)


def click_at(panel, x, y):
    canvas = panel.locator(".canvas")
    to_pixels = (
        "({_fullLayout: l}, at) => [l.xaxis, l.yaxis].map((axis, k) => axis._offset + axis.l2p(at[k]))"
    )
    (left, top), box = canvas.evaluate(to_pixels, [x, y]), canvas.bounding_box()
    panel.page.mouse.click(box["x"] + left, box["y"] + top)


def test_a_map_fills_in_live_and_a_click_shows_a_spectrum(tmp_path, visit):
    with replayed(tmp_path, visit, map_points(serpentine(XS, YS)), rate_hz=10) as (client, page):
        asked = []
        page.on("request", lambda request: asked.extend(re.findall(r"conditions\?.*skip=(\d+)", request.url)))
        panel = page.locator("#live .by-condition")
        wait_for_spectra(panel, 30)
        wait_for_spectra(panel, 120)
        client.pause()
        image = trace_of(panel)
        assert (image["x"], image["y"]) == (XS, YS[::-1])
        np.testing.assert_allclose(image["z"], strained(*np.meshgrid(XS, YS[::-1])), atol=0.3)
        assert int(asked[-1]) > 0
        assert asked.count("0") <= 1

        click_at(panel, 6, 14)
        expect(page.locator("#live .conditions")).to_have_text("x_um = 6 · y_um = 14")
        expect(page.locator("#live .legend")).to_contain_text("fit")
        client.resume()
        page.get_by_role("button", name="Follow latest").click()
        expect(page.locator("#live .conditions")).not_to_have_text("x_um = 6 · y_um = 14")

        client.pause()
        page.get_by_role("link", name="History").click()
        wait_for_spectra(page.locator("#history .by-condition"), 120)
        click_at(page.locator("#history .by-condition"), 20, 2)
        expect(page.locator("#history .conditions")).to_have_text("x_um = 20 · y_um = 2")


def test_a_ramp_has_error_bars_and_names_stay_text(tmp_path, visit):
    ramp = [
        ({"kelvin": k, MARKUP: ("<i>a</i>", "7")[k % 20 > 0]}, 1004 - 0.02 * k) for k in range(100, 300, 10)
    ]
    with replayed(tmp_path, visit, ramp, rate_hz=20) as (client, page):
        panel = page.locator("#live .by-condition")
        wait_for_spectra(panel, 20)
        client.pause()
        panel.get_by_label("Condition to plot against").select_option(label="kelvin")
        points = trace_of(panel)
        pulls = (np.array(points["y"]) - 1004 + 0.02 * np.array(points["x"])) / points["error_y"]["array"]
        assert 0.4 < pulls.std() < 2
        panel.get_by_label("Condition to plot against").select_option(label=MARKUP)
        panel.get_by_label("Peak or derived value").select_option(label=MARKUP)
        expect(panel.locator(".ytitle")).to_have_text(MARKUP)
        expect(panel.locator(".xtitle")).to_have_text(MARKUP)
        assert sorted(panel.locator(".xtick text").all_text_contents()) == ["7", "<i>a</i>"]
        expect(page.locator("#live .conditions")).to_contain_text(MARKUP)

        def with_experiment(route):
            now = route.fetch().json()
            now["status"] |= {"state": "idle", "conditions": {MARKUP: 1.5}, "disk_free_gb": 12.34}
            now["status"] |= {"map": {"done": 3, "total": 9, "seconds_left": 600}, "disk_hours_left": None}
            route.fulfill(json=now)

        expect(page.locator("#gauge-map")).to_be_hidden()
        page.route("**/api/now?*", with_experiment)
        expect(page.locator("#gauge-map")).to_have_text("3 of 9 · 10 min left")
        expect(page.locator("#gauge-conditions")).to_have_text(f"{MARKUP} = 1.5")
        expect(page.locator("#gauge-disk")).to_have_text("12.3 GB")
        expect(page.get_by_role("button", name="Stop", exact=True)).to_be_enabled()
        expect(panel).to_be_visible()
        page.unroute_all(behavior="ignoreErrors")


def test_enter_asks_before_it_ends_a_map(lab, visit):
    tables = {"stage": {"driver": "simulated"}, "simulation": {"sample": "wafer"}}
    url = serving(lab, "ocean", acquisition={"exposure_s": 0.1, "autostart": False}, **tables)
    with (
        ThreadPoolExecutor(1) as pool,
        lab.running() as client,
        Client(lab.control) as caller,
        visit(url) as page,
    ):
        page.set_viewport_size({"width": 1280, "height": 800})
        mapping = pool.submit(caller.map, x=(0, 60, 1), y=(0, 60, 1))
        try:
            expect(page.locator("#gauge-map")).to_contain_text("of 3721")
            enter(page.get_by_label("Sample", exact=True), "next")
            expect(page.locator("#confirm")).to_contain_text("End the map under way?")
            press(page, "Cancel")
            ticks = page.locator("#live .tracks .xtick text")
            expect(ticks.nth(1)).to_contain_text(":")
            boxes = ticks.evaluate_all("all => all.map((each) => each.getBoundingClientRect())")
            assert all(left["right"] < right["left"] for left, right in pairwise(boxes))
            assert client.status().map
            press(page, "Start new")
            press(page, "End the map")
            assert "the map has stopped" in str(mapping.exception(60))
            expect(page.locator("#gauge-sample")).to_have_text("next")
            assert page.errors == []
        finally:
            client.stop()


def test_a_derived_value_has_its_error_unit_and_flags(lab, visit):
    """Each spectrum's band is clipped, so the value inherits the flag `saturated`."""
    derived = {"gap": {"kind": "difference", "peaks": [1001, 621]}}
    url = serving(
        lab,
        "ocean",
        acquisition={"exposure_s": 0.5, "autostart": False},
        simulation={"real_time": False},
        derived=derived,
    )
    with lab.running() as client, visit(url) as page:
        for kelvin in (100, 200, 300):
            client.acquire(sample="ramp", conditions={"kelvin": kelvin})
        expect(page.locator("#live .conditions")).to_have_text("kelvin = 300")
        expect(page.locator("#live .derived dd")).to_have_text(re.compile(r"^3\d\d\.\d+ ± \S+ cm⁻¹saturated"))
        expect(page.locator("#live .tracks")).to_contain_text("gap (cm⁻¹)")
        panel = page.locator("#live .by-condition")
        panel.get_by_label("Peak or derived value").select_option(label="gap")
        expect(panel.locator(".facts")).to_contain_text("3 flagged")
        expect(panel.locator(".ytitle")).to_have_text("gap (cm⁻¹)")
        for points in (
            trace_of(panel),
            page.locator("#live .tracks .canvas").evaluate("plot => plot.data[1]"),
        ):
            assert set(points["marker"]["symbol"]) == {"circle-open"}
            assert re.search("± .* saturated", points["text"][0])
        assert page.errors == []
