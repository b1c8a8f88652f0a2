"""Using the page as a person does, in a real browser."""

from playwright.sync_api import expect

from .daemon import free_address

CLICK_MS = 150
_DELAYED_FETCH = """(ms) => {
    window.promptFetch ??= window.fetch.bind(window);
    const late = (reply) => new Promise((resolve) => setTimeout(resolve, ms, reply));
    window.fetch = (...asked) => window.promptFetch(...asked).then(late);
}"""


def serving(lab, driver, **tables):
    """Configure a simulated instrument with a page, and return the page's address."""
    port = int(free_address().rpartition(":")[2])
    instrument = {"driver": driver, "simulate": True, "laser_nm": 532}
    lab.configure(instrument=instrument, web={"port": port}, **tables)
    return f"http://127.0.0.1:{port}/"


def delay_replies(page, ms=500):
    page.evaluate(_DELAYED_FETCH, ms)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click(delay=CLICK_MS)


def enter(field, value):
    field.fill(str(value))
    field.press("Enter")


def type_into(field, text):
    """Replace the field's text key by key, and stay in it."""
    field.select_text()
    field.page.keyboard.type(text, delay=60)


def drag_over(canvas, *corners):
    """From one (x, y) of a plot to another. A y of None is halfway up its first panel."""
    expect(canvas.locator(".xtick").first).to_be_attached()
    to_pixels = """({_fullLayout: l}, at) => [l.xaxis, l.yaxis].map(
        (axis, k) => axis._offset + (at[k] === null ? axis._length / 2 : axis.l2p(at[k])))"""
    box, mouse = canvas.bounding_box(), canvas.page.mouse
    for corner, then in zip(corners, (mouse.down, mouse.up), strict=True):
        left, top = canvas.evaluate(to_pixels, list(corner))
        mouse.move(box["x"] + left, box["y"] + top, steps=5)
        then()


def downloaded(page, button):
    with page.expect_download() as started:
        press(page, button)
    return started.value.path()


def wait_for_bench(page):
    expect(page.locator("#bench")).to_have_attribute("aria-busy", "false")


def refusals(page):
    """How many requests the server has refused. The browser notes each in its console."""
    refused = [error for error in page.errors if "status of 400" in error]
    page.errors[:] = [error for error in page.errors if error not in refused]
    return len(refused)
