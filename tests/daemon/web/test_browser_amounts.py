"""Integrals, amounts, concentrations and their alarms on the page, in a real browser."""

import re

import pytest
from playwright.sync_api import expect

from ramand.analysis import ConcentrationModel, write_spectra
from ramand.daemon.results import Results
from support.daemon import free_address, wait_until
from support.page import CLICK_MS, delay_replies, serving, type_into
from support.reactions import CARBONYL, save_reaction

pytestmark = pytest.mark.slow

GLUCOSE, ETHANOL = (0, 80, 0, 80, 40, 20, 60, 20, 60, 10), (0, 0, 40, 40, 20, 10, 30, 30, 10, 20)


def quantify_broth(lab, client):
    for glucose, ethanol in zip(GLUCOSE, ETHANOL, strict=True):
        client.set(simulation={"sample": f"broth {glucose} {ethanol}"})
        client.acquire(sample="known")
    with Results(lab.database) as results:
        known = [each.replace(metadata={}) for each in results.spectra()]
    ConcentrationModel.train(known, {"glucose": GLUCOSE}).save(lab.folder / "broth.json")
    (lab.folder / "pure").mkdir()
    for name, spectrum in zip(("water", "syrup"), known, strict=False):
        write_spectra(lab.folder / "pure" / f"{name}.csv", [spectrum])
    client.set(quantify={"model": str(lab.folder / "broth.json"), "references": str(lab.folder / "pure")})


def test_amounts_have_errors_and_flags_in_the_table_the_tracks_and_a_map(lab, visit):
    url = serving(
        lab,
        "ocean",
        acquisition={"exposure_s": 0.1, "average": 3, "autostart": False},
        simulation={"real_time": False},
        stage={"driver": "simulated"},
        derived={"ring": {"kind": "integral", "range": [360, 590]}},
    )
    with lab.running() as client, visit(url) as page:
        quantify_broth(lab, client)
        client.set(simulation={"sample": "broth 33 0"})
        client.acquire(3, sample="unknown")
        values = page.locator("#live .derived div")
        expect(values.filter(has_text="glucose")).to_have_text(re.compile(r"^glucose3[23]\.\d+ ± [\d.]+$"))
        expect(values.filter(has_text="amount of syrup")).to_contain_text(re.compile(r"0\.4\d+ ± 0\.\d+"))
        expect(values.filter(has_text="ring")).to_contain_text(re.compile(r"\d ± \d+ arb"))
        delay_replies(page)
        strip = page.locator("#live .tracks .annotation", has_text="amount of water")
        for count in (1, 0):
            expect(strip).to_have_count(count)
            page.get_by_role("checkbox", name="Plot amount of water").click(delay=CLICK_MS)

        client.set(simulation={"sample": "polystyrene"})
        client.map(x=(0, 2, 1), y=(0, 1, 1), sample="foreign")
        expect(values.filter(has_text="glucose")).to_contain_text("outside-model")
        panel = page.locator("#live .by-condition")
        near = panel.get_by_label("Position of the peak")
        type_into(near, "")
        page.keyboard.press("Backspace")
        client.acquire()  # a new spectrum must not fill the field that the user has emptied
        client.map(x=(0, 2, 1), y=(0, 1, 1), sample="again")
        expect(page.locator("#live .spectrum h2")).to_have_text("again")
        expect(panel.locator(".facts")).to_contain_text("6 spectra")
        page.keyboard.type("1001\n", delay=60)
        expect(near).to_have_value("1001")
        panel.get_by_label("Peak or derived value").select_option(label="glucose")
        expect(panel.locator(".facts")).to_contain_text("6 flagged outside-model")
        image, _, crosses = panel.locator(".canvas").evaluate("plot => plot.data")
        assert re.search("± .* outside-model", image["text"][0][0])
        assert len(crosses["x"]) == 6
        assert page.errors == []


def test_alarms_are_shown_logged_and_marked_in_the_tracks(lab, visit):
    (folder := lab.folder / "spectra").mkdir()
    integral = CARBONYL | {"max": 0.2, "end_point": True}
    port = int(free_address().rpartition(":")[2])
    lab.configure(
        instrument={"driver": "folder", "path": "spectra", "settle_s": 0.1},
        derived={"acetone": integral},
        web={"port": port},
    )
    with lab.running() as client, visit(f"http://127.0.0.1:{port}/") as page:
        alarm = page.locator("#gauge-alarm")
        for frames, light, words in (
            (range(20), 1, "limit passed"),
            (range(20, 70), 1, "end point"),
            (range(70, 75), 0.03, "signal lost"),
        ):
            save_reaction(folder, frames, light=light)
            expect(alarm).to_have_text(words)
        wait_until(lambda: client.status().seq == 75)
        told = lab.events_of("limit-passed", "end-point", "signal-lost")
        page.get_by_role("link", name="History").click()
        expect(page.locator("#browse output")).to_have_text("75 of 75")
        for event in told:
            expect(page.locator("#history .logbook")).to_contain_text(event["text"])
        layout, data = page.locator("#history .tracks .canvas").evaluate("plot => [plot.layout, plot.data]")
        marked = {data[1]["x"].index(shape["x0"]) + 1 for shape in layout["shapes"]}
        assert {int(re.search(r"spectrum (\d+)", event["text"])[1]) for event in told} <= marked
        assert all("signal-lost" in text for text in data[1]["text"][-3:])

        def with_silence(route):
            now = route.fetch().json()
            silence = told[-1] | {"kind": "silence", "text": "nothing has come for 13 min"}
            route.fulfill(json=now | {"events": [silence, *now["events"]]})

        page.route("**/api/now?*", with_silence)
        expect(alarm).to_have_text("silence")
        page.unroute_all(behavior="ignoreErrors")
        assert page.errors == []
