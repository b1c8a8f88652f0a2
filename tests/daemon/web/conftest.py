import http.client
import json
import os
import shutil
from contextlib import closing, contextmanager
from urllib.parse import urlencode, urlsplit

import numpy as np
import pytest

from ramand.analysis import write_spectra
from ramand.daemon.settings.schema import WebSettings
from ramand.daemon.web.server import serve_page
from support.daemon import Lab, ramand, write_runs
from support.experiments import pure_phases, two_phases

_QUIET = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


class Site:
    """Plain HTTP to a page's server, by default with the headers that the page itself sends."""

    def __init__(self, url):
        self.url, self.host, self.port = url, urlsplit(url).netloc, urlsplit(url).port

    def send(self, path, body=None, headers=None, **query):
        given = ({} if body is None else {"Origin": f"http://{self.host}"}) | (headers or {})
        content = json.dumps(body) if isinstance(body, dict) else body
        with closing(http.client.HTTPConnection(self.host, timeout=150)) as connection:
            connection.request(
                "GET" if body is None else "POST",
                f"{path}?{urlencode(query)}",
                content,
                {name: value for name, value in given.items() if value is not None},
            )
            response = connection.getresponse()
            response.content = response.read()
        return response

    def json(self, path, body=None, **query):
        response = self.send(f"/api/{path}", body, **query)
        assert response.status == 200, response.content
        return json.loads(response.content)


@pytest.fixture(scope="session")
def site_at():
    return Site


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """A database of 140 spectra of 5 runs, with bands at 600 and 1000. The last has a cosmic ray at 800."""
    with closing(Lab(tmp_path_factory.mktemp("stored"))) as lab:
        derived = {"ratio": {"kind": "ratio", "peaks": [1000, 600], "of": "height"}}
        lab.replaying(acquisition={"average": 5, "sample": "=wafer"}, derived=derived)
        write_runs(lab.folder / "runs.tsv", 700)
        table = np.loadtxt(lab.folder / "runs.tsv")
        table[200, -2] += 5000
        np.savetxt(lab.folder / "runs.tsv", table, delimiter="\t", fmt="%.8g")
        ramand("run", lab.config)
        yield lab


@pytest.fixture(scope="session")
def phases(tmp_path_factory):
    """A folder with a map of two phases, a library of them, and a database that has identified the map."""
    folder = tmp_path_factory.mktemp("phases")
    write_spectra(folder / "phases.json", two_phases()[0])
    (folder / "library").mkdir()
    for name, phase in pure_phases().items():
        write_spectra(folder / "library" / f"{name}.json", [phase])
    (folder / "named.toml").write_text('[identify]\nlibrary = "library"\n', encoding="utf-8")
    ramand(
        "import", "phases.json", "maps.db", "--grid", "8x6", "--step", 2, "--config", "named.toml", cwd=folder
    )
    return folder


@pytest.fixture(scope="module")
def site(stored):
    with serve_page(WebSettings(port=0), str(stored.database), None) as url:
        yield Site(url)


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("the page's tests need chromium on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


@pytest.fixture(scope="module")
def visit(browser):
    """Opens a page, whose `errors` collects what its console complains of."""

    @contextmanager
    def opened(url):
        with closing(browser.new_context(viewport={"width": 1440, "height": 860})) as context:
            page = context.new_page()
            page.set_default_timeout(60_000)
            page.errors = []
            page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
            page.on("pageerror", lambda error: page.errors.append(str(error)))
            page.goto(url)
            yield page

    return opened
