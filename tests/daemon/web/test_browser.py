"""The page of a real `ramand run` and `ramand view`, in a real browser."""

import csv
import re
import subprocess
from contextlib import closing

import pytest
from playwright.sync_api import expect

from ramand.analysis import FitModel
from ramand.daemon.client import Client, CommandRefused
from ramand.daemon.results.page_queries import PageQueries
from support.daemon import PATIENCE_S, RAMAND, Lab, wait_until, write_runs
from support.page import delay_replies, downloaded, enter, press, refusals, serving, type_into

pytestmark = pytest.mark.slow

MARKUP = "<script>alert(1)</script><img src=x>"
RING_BREATHING_CM1 = 1001.4


@pytest.fixture(scope="module")
def shared(tmp_path_factory, visit):
    with closing(Lab(tmp_path_factory.mktemp("page"))) as lab:
        derived = {MARKUP: {"kind": "ratio", "peaks": [1001, 1031]}}
        acquisition = {"exposure_s": 0.1, "average": 3}
        lab.url = serving(lab, "wasatch", acquisition=acquisition, laser={"allow": True}, derived=derived)
        with lab.running() as lab.client, visit(lab.url) as lab.page:
            yield lab


@pytest.fixture
def page(shared):
    """The live view of polystyrene being measured. No test may leave an error in the console."""
    shared.client.set(fit={"model": None})
    shared.client.laser(True)
    first_seq = first_seq_of(shared, shared.client.start("polystyrene").measurement)
    shared.page.get_by_role("link", name="Live").click()
    wait_until(lambda: shown_seq(shared.page) >= first_seq, PATIENCE_S)
    yield shared.page
    errors = list(shared.page.errors)
    shared.page.errors.clear()
    assert errors == []


def first_seq_of(lab, measurement):
    query = "SELECT min(seq) FROM spectrum_results WHERE measurement = ?"
    return wait_until(lambda: lab.column(query, measurement)[0])


def shown_seq(page):
    found = re.match(r"#(\d+)", page.locator("#live .spectrum .facts").text_content())
    return int(found[1]) if found else 0


def place_of(scope, x):
    """Where on the page plotly has drawn an x, at half the plot's height."""
    area = scope.bounding_box()
    to_pixels = "({_fullLayout: {xaxis}}, x) => xaxis._offset + xaxis.l2p(x)"
    return area["x"] + scope.locator(".canvas").evaluate(to_pixels, x), area["y"] + area["height"] / 2


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def test_live_peaks_appear_and_change(page):
    table = page.locator("#live .peaks tbody")
    positions = [float(text) for text in table.locator("td:nth-child(2)").all_text_contents()]
    assert pytest.approx(RING_BREATHING_CM1, abs=1) in positions
    expect(table).not_to_have_text(table.text_content())
    expect(page.locator("#live .labels")).to_contain_text(re.compile(r"100[01]\."))
    expect(page.locator("#live .tracks")).to_contain_text(re.compile(r"track \d+ · 1001\."))
    expect(page.locator("#live .waterfall image")).to_be_attached()
    expect(page.locator("#gauge-saturation")).to_have_text(re.compile(r"[1-9]\d? %"))
    page.locator("#live").get_by_label("Raw").check()
    expect(page.locator("#live .legend")).to_contain_text("raw")
    page.locator("#live").get_by_label("Raw").uncheck()


def test_zoom_lasts_and_the_cursor_reads_out(page):
    scope, facts = page.locator("#live .scope"), page.locator("#live .spectrum .facts")
    drag(page, place_of(scope, 900), place_of(scope, 1100))
    expect(facts).not_to_have_text(facts.text_content())
    assert scope.locator(".canvas").evaluate("p => p.layout.xaxis.range") == pytest.approx([900, 1100], abs=6)
    page.mouse.move(*place_of(scope, 1000))
    before = float(page.locator("#live .readout").text_content().split()[0])
    scope.press("ArrowRight")
    assert 997 < before < float(page.locator("#live .readout").text_content().split()[0]) < 1008
    scope.press("0")
    expect(page.locator("#live .labels")).to_contain_text("3054.")


def test_start_pause_stop_and_exposure(page, shared):
    for button, state in (("Pause", "paused"), ("Resume", "running"), ("Stop", "idle"), ("Start", "running")):
        press(page, button)
        expect(page.locator("#gauge-state")).to_have_text(state)
        assert shared.client.status().state == state
    first_seq = first_seq_of(shared, shared.client.status().measurement)
    enter(page.get_by_label("Exposure"), 0.12)
    page.get_by_label("Kind of averaging").select_option("cumulative")
    expect(page.locator("#gauge-exposure")).to_have_text("0.12 s × 3")  # noqa: RUF001
    wait_until(lambda: shared.client.settings()["acquisition"]["averaging"] == "cumulative")
    shared.client.set(acquisition={"averaging": "blocks"})
    expect(page.get_by_label("Kind of averaging")).to_have_value("blocks")

    with PageQueries(shared.database) as results:  # tracks go on through a change of recipe
        measurement = shared.client.status().measurement
        own = wait_until(lambda: results.span([measurement]))
        assert results.span(results.chain(measurement)).start == first_seq < own.start


def test_the_exposure_is_left_to_the_typist_and_then_follows_the_daemon_again(page, shared):
    exposure, gauge = page.get_by_label("Exposure"), page.locator("#gauge-exposure")
    delay_replies(page)
    shared.client.set(acquisition={"exposure_s": 0.1})
    expect(exposure).to_have_value("0.1")
    type_into(exposure, "0.15")
    shared.client.set(acquisition={"exposure_s": 0.11})
    expect(gauge).to_contain_text("0.11 s")
    assert exposure.input_value() == "0.15"
    page.keyboard.press("Backspace")  # back to what it was, so that nothing is sent
    page.keyboard.press("Tab")
    expect(exposure).to_have_value("0.11")
    delay_replies(page, 0)
    enter(exposure, 0)
    expect(page.locator("#notes")).to_contain_text("exposure must be above 0 s")
    expect(exposure).to_have_value("0.11")
    assert refusals(page) == 1


def test_a_change_of_exposure_is_marked_and_told_in_words(page, shared):
    before_s = shared.client.status().exposure_s
    shared.client.set(acquisition={"exposure_s": 0.09})
    for place in ("#events", "#live .changes"):
        expect(page.locator(place)).to_contain_text(f"exposure from {before_s:g} s to 0.09 s")
    first_seq = first_seq_of(shared, shared.client.status().measurement)
    marked = "({layout, data}) => layout.shapes.map(({x0}) => data[1].x.length - data[1].x.indexOf(x0))"
    (points_from_mark,) = page.locator("#live .tracks .canvas").evaluate(marked)
    assert 1 <= points_from_mark <= shared.client.status().seq - first_seq + 1


def test_history_grows_with_the_measurement(page):
    page.get_by_role("link", name="History").click()
    place = page.locator("#browse output")
    page.locator("#measurements tbody tr", has_text="· open").click()
    for _ in range(2):
        expect(place).not_to_have_text(place.text_content())
    expect(place).to_have_text(re.compile(r"^(\d+) of \1$"))


def test_saturation_is_that_of_the_last_run_of_an_unfinished_average(page, shared):
    shared.client.set(acquisition={"exposure_s": 1, "average": 1000})
    expect(page.locator("#gauge-saturation")).to_have_text("saturated")
    query = "SELECT seq FROM spectrum_results WHERE measurement = ?"
    assert shared.column(query, shared.client.status().measurement) == []
    shared.client.set(acquisition={"exposure_s": 0.1, "average": 3})


def test_the_laser_fires_only_after_a_confirmation(page, shared):
    press(page, "Switch laser off")
    press(page, "Laser on…")
    page.keyboard.press("Enter")  # the focus is on Cancel
    press(page, "Laser on…")
    assert shared.client.status().laser == "off"
    press(page, "Switch laser on")
    expect(page.locator("#gauge-laser")).to_have_text("on")


@pytest.mark.parametrize("opener", [None, "Dark…", "Calibrate…"])
def test_the_laser_goes_off_on_a_narrow_screen_and_under_a_dialog(page, shared, opener):
    wide = page.viewport_size
    page.set_viewport_size({"width": 340, "height": 640})
    expect(page.locator("#gauge-laser")).to_have_text("on")
    if opener:
        press(page, opener)
    box = page.locator("dialog[open] .laser-off" if opener else "#laser").bounding_box()
    assert 0 <= box["x"] < box["x"] + box["width"] <= 340
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=150)
    wait_until(lambda: shared.client.status().laser == "off")
    page.keyboard.press("Escape")
    page.set_viewport_size(wide)


def test_accept_stores_no_calibration_but_the_one_on_screen(page, shared):
    press(page, "Calibrate…")
    press(page, "Measure")
    expect(page.locator("#calibration tbody")).to_contain_text("585.24")
    with Client(shared.control) as other, pytest.raises(CommandRefused, match="no calibration is waiting"):
        other.accept()
    shared.client.calibrate(lamp="ne", accept=False)
    press(page, "Accept")
    expect(page.locator("#calibration output")).to_contain_text("replaced by another")
    assert "axis" not in shared.client.status().calibrations
    press(page, "Close")
    assert refusals(page) == 1


def test_a_dark_is_taken_and_a_calibration_is_stored_only_when_accepted(page, shared):
    press(page, "Dark…")
    press(page, "Take dark")
    expect(page.locator("#gauge-dark")).to_contain_text("s old")
    press(page, "Calibrate…")
    press(page, "Measure")
    expect(page.locator("#calibration tbody")).to_contain_text("585.24")  # neon's strongest line
    assert "axis" not in shared.client.status().calibrations
    press(page, "Accept")
    expect(page.locator("#gauge-axis")).to_contain_text("s old")
    assert "axis" in shared.client.status().calibrations


def test_a_peak_is_added_by_clicking_refitted_and_made_the_recipe(page, shared):
    press(page, "To bench")
    scope, facts = page.locator("#bench .scope"), page.locator("#bench .facts")
    expect(facts).to_contain_text("not yet fitted")
    drag(page, place_of(scope, 520), place_of(scope, 720))
    expect(page.get_by_label("Range to")).to_have_value(re.compile(r"^7[12]\d"))
    page.mouse.click(*place_of(scope, 617))
    press(page, "Fit")
    expect(facts).to_contain_text("converged in")
    position = page.get_by_label("p1 position", exact=True)
    fitted = position.input_value()
    assert float(fitted) == pytest.approx(620.9, abs=1.5)

    handle = page.locator(".handle").bounding_box()
    drag(page, (handle["x"] + handle["width"] / 2, handle["y"] + handle["height"] / 2), place_of(scope, 680))
    expect(facts).to_contain_text("worse than the best")
    assert float(position.input_value()) == pytest.approx(680, abs=1)
    press(page, "Undo to best")
    expect(position).to_have_value(fitted)

    page.get_by_label("Fix p1 fwhm").check()
    press(page, "Make live recipe…")
    press(page, "Use it")
    wait_until(lambda: shared.client.settings()["fit"]["model"])
    assert FitModel.load(downloaded(page, "Save model")).peaks[0].fixed == ("fwhm",)
    page.locator(".handle").press("Delete")
    expect(position).to_have_count(0)
    page.get_by_role("link", name="Live").click()
    expect(page.locator("#live .peaks .facts")).to_contain_text(re.compile(r"^1 peak "))


def test_markup_in_names_stays_text(page):
    enter(page.get_by_label("Sample", exact=True), MARKUP)
    for place in ("#gauge-sample", "#events", "#live .spectrum h2", "#live .derived", "#live .tracks"):
        expect(page.locator(place)).to_contain_text(MARKUP)
    page.get_by_role("link", name="History").click()
    expect(page.locator("#measurements")).to_contain_text(MARKUP)
    assert page.locator("body script, main img, #gauges img").count() == 0


def test_the_page_says_when_the_daemon_is_gone_and_recovers(page, shared):
    press(page, "Switch laser off")
    expect(page.locator("#gauge-laser")).to_have_text("off")
    shared.close()
    (last_seq,) = shared.column("SELECT max(seq) FROM spectrum_results")
    expect(page.locator("#gauge-laser")).to_have_text("unknown, treat as on")
    expect(page.locator("#laser")).to_have_text("Switch laser off")
    expect(page.get_by_role("alert")).to_contain_text("Connection lost")
    expect(page.get_by_role("button", name="Stop")).to_be_disabled()
    shared.launch()
    expect(page.get_by_role("alert")).to_be_hidden()
    wait_until(lambda: shown_seq(page) > last_seq, PATIENCE_S)
    expect(page.locator("#gauge-laser")).to_have_text("off")
    page.errors[:] = [error for error in page.errors if "net::ERR_" not in error]


def test_a_sweep_grows_point_by_point(lab, visit):
    regions = [{"range": [950, 1050], "step_cm1": 0.5}]
    url = serving(lab, "scanning", acquisition={"exposure_s": 0.3, "regions": regions})
    with lab.running(), visit(url) as page:
        expect(page.locator("#live .spectrum .facts")).to_contain_text(re.compile(r"sweep \d+ %"))
        points = page.locator("#live .scope .point")
        drawn = points.count()
        wait_until(lambda: points.count() > drawn)
        with Client(lab.control) as client:
            assert client.status().seq == 0
        assert page.errors == []


def test_view_has_history_downloads_and_the_bench(stored, visit, tmp_path):
    command = [RAMAND, "view", stored.database, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            with visit(process.stdout.readline().strip()) as page:
                browse(page)
                fit_a_file(page, tmp_path / "two runs.tsv")
                assert page.errors == []
        finally:
            process.terminate()


def browse(page):
    expect(page.locator("#history .spectrum .facts")).to_contain_text("#140")
    expect(page.get_by_role("link", name="Live")).to_be_hidden()
    press(page, "Keep as overlay")
    page.get_by_label("Same height").check()
    page.get_by_role("slider").press("Home")
    expect(page.locator("#history .spectrum .facts")).to_contain_text("#1 ")
    expect(page.locator("#history .legend")).to_contain_text("=wafer #140")
    with downloaded(page, "Download").open(encoding="utf-8", newline="") as file:
        assert len({row["seq"] for row in csv.DictReader(file)}) == 140
    for text, count in (("glass", 0), ("WAF", 1)):
        page.get_by_label("Sample or instrument").fill(text)
        expect(page.locator("#measurements tbody tr")).to_have_count(count)


def fit_a_file(page, path):
    write_runs(path, 2)
    dropped = page.evaluate_handle(
        """([text, name]) => {
            const data = new DataTransfer();
            data.items.add(new File([text], name));
            return data;
        }""",
        [path.read_text("utf-8"), path.name],
    )
    page.dispatch_event("main", "drop", {"dataTransfer": dropped})
    expect(page.locator("#bench h2")).to_have_text(path.name)
    press(page, "Compare profiles")
    press(page, "Use lorentzian")
    expect(page.locator("#bench .facts")).to_contain_text("converged in")
    assert float(page.get_by_label("p1 position", exact=True).input_value()) == pytest.approx(1000, abs=0.3)
