"""The fit bench in a real browser, with clicks of 150 ms and replies that come 500 ms late."""

import csv
import json
import re

import pytest
from playwright.sync_api import expect

from ramand.analysis import FitModel, TiedTo
from ramand.daemon.settings.schema import WebSettings
from ramand.daemon.web.server import serve_page
from support.daemon import write_runs
from support.page import (
    CLICK_MS,
    delay_replies,
    downloaded,
    enter,
    press,
    refusals,
    type_into,
    wait_for_bench,
)

pytestmark = pytest.mark.slow

MODEL = {
    "x_range": [500, 1100],
    "background": 0,
    "peaks": [{"profile": "lorentzian", "position": 601}, {"profile": "lorentzian", "position": 999}],
}


@pytest.fixture(scope="module")
def tab(stored, visit):
    with serve_page(WebSettings(port=0), str(stored.database), None) as url, visit(f"{url}#bench") as page:
        yield page


@pytest.fixture
def page(tab, tmp_path):
    """The bench with a file of 30 frames, and a fitted model of its bands at 600 and 1000."""
    write_runs(tmp_path / "runs.tsv", 30)
    expect(tab.locator("#bench")).to_be_visible()
    tab.locator("#bench [name=file]").set_input_files(tmp_path / "runs.tsv")
    load(tab, MODEL)
    press(tab, "Fit")
    wait_for_bench(tab)
    yield tab
    delay_replies(tab, 0)
    errors, tab.errors[:] = list(tab.errors), []
    assert errors == []


def load(page, model, encoding="utf-8"):
    file = {"name": "mine.json", "mimeType": "application/json", "buffer": json.dumps(model).encode(encoding)}
    page.locator("[name=modelFile]").set_input_files(file)


def saved(page):
    return FitModel.load(downloaded(page, "Save model"))


def field(page, label):
    return page.get_by_label(label, exact=True)


@pytest.mark.parametrize("delay_ms", [0, 500])
def test_a_click_straight_after_typing_counts(page, delay_ms):
    """With no delay, the reply to the typing comes while the button is down."""
    delay_replies(page, delay_ms)
    type_into(field(page, "p1 fwhm"), "12")
    field(page, "Fix p1 fwhm").click(delay=CLICK_MS)
    type_into(field(page, "p1 position"), "1050")
    press(page, "Delete p2")
    (peak,) = saved(page).peaks
    assert (peak.position, peak.fwhm, peak.fixed) == (1050, 12, ("fwhm",))
    expect(field(page, "Fix p1 fwhm")).to_be_checked()


def test_a_reply_leaves_the_next_field_to_the_typist(page):
    delay_replies(page)
    type_into(field(page, "p1 position"), "602")
    for text in ("11.000000001", ""):  # the first lasts beyond the reply, and the second waits for it
        page.keyboard.press("Tab")
        page.keyboard.press("Tab")
        page.keyboard.type(text, delay=60)
    wait_for_bench(page)
    page.keyboard.type("850\n")
    first = saved(page).peaks[0]
    assert (first.position, first.fwhm, first.height) == (602, 11.000000001, 850)


def test_a_range_is_typed_as_one_edit(page):
    delay_replies(page)
    for low, high in (("450", "700"), ("950", "1080")):
        type_into(field(page, "Range from"), low)
        page.keyboard.press("Tab")
        page.keyboard.type(high, delay=60)
        press(page, "Find peaks")
    model = saved(page)
    assert model.x_range == (950, 1080)
    assert [peak.position for peak in model.peaks] == pytest.approx([1000], abs=0.5)
    enter(field(page, "Range to"), 900)
    expect(page.locator("#notes")).to_have_text("the range must start below its end")
    expect(field(page, "Range to")).to_have_value("1080")


def test_frames_keep_the_model_and_all_outlives_a_reload(page):
    model = saved(page)
    expect(field(page, "Frame")).to_have_value("0")
    enter(field(page, "Frame"), 29)
    assert saved(page) == model
    press(page, "Fit all frames")
    expect(page.locator("#frames output")).to_have_text("30 of 30 frames fitted")

    page.reload()
    expect(page.locator("#bench h2")).to_have_text("runs.tsv")
    expect(field(page, "Frame")).to_have_value("29")
    assert saved(page) == model
    for choice, frames in (("All frames, CSV", range(30)), ("Peaks, CSV", [29])):
        field(page, "Result to download").select_option(label=choice)
        rows = list(csv.DictReader(downloaded(page, "Download").read_text("utf-8").splitlines()))
        assert [int(row["frame"]) for row in rows[::2]] == list(frames)
    expect(page.locator("#frames output")).to_contain_text("with an earlier model")
    shown = float(field(page, "p2 position").input_value())
    assert float(rows[1]["position"]) == pytest.approx(shown, abs=0.01)


def test_a_loaded_model_keeps_its_methods_and_errors(page):
    load(page, MODEL | {"method": ["cubic-grid", "marquardt"], "errors": "scan"}, "utf-16")
    press(page, "Find peaks")
    model = saved(page)
    assert (model.method, model.errors, model.unit) == (("cubic-grid", "marquardt"), "scan", "cm-1")
    expect(page.locator("#bench [name=method] :checked")).to_have_text("cubic-grid, marquardt")
    load(page, {"peaks": [{"profile": "voigt", "position": "high"}]})
    expect(page.locator("#notes")).to_contain_text(
        "mine.json is not a valid model: position must be a number"
    )
    assert refusals(page) == 1


def test_ties_are_made_and_undone(page):
    for undo in (lambda: press(page, "Untie p2 fwhm"), lambda: press(page, "Delete p1")):
        press(page, "Tie…")
        enter(field(page, "Factor"), 0.9)
        expect(page.locator("#ties")).to_contain_text(re.compile("FWHM of p2 = that of p1 . 0.9"))
        first, second = saved(page).peaks
        assert second.ties == {"fwhm": TiedTo("p1", 0.9)}
        assert second.fwhm == pytest.approx(0.9 * first.fwhm)
        undo()
        assert not saved(page).peaks[-1].ties


def test_a_phone_has_room_for_the_plot_and_every_row(page):
    wide = page.viewport_size
    page.set_viewport_size({"width": 390, "height": 720})
    assert page.locator("#bench .scope").bounding_box()["height"] > 300
    for selector in ("html", "main", "#bench .scroll"):
        assert page.locator(selector).evaluate("each => each.scrollWidth - each.clientWidth") == 0
    assert page.locator("#bench .scroll").evaluate("each => each.scrollHeight - each.clientHeight") == 0
    page.set_viewport_size(wide)
