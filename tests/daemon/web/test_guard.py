import asyncio
import socket
import subprocess
import sys
import time

import pytest
from starlette.responses import Response

from ramand.analysis import InputError
from ramand.daemon.messages.commands import MAX_REQUEST_BYTES
from ramand.daemon.settings.schema import WebSettings
from ramand.daemon.web.fit_benches import MAX_UPLOAD_BYTES
from ramand.daemon.web.guard import Guard
from ramand.daemon.web.server import serve_page
from support.daemon import refusal

TOKEN = "0123456789abcdef"
LASER_ON = {"command": "laser", "on": True}


class Recording:
    """Stands in for the client, to show which commands get through."""

    def __init__(self):
        self.commands = []

    def request(self, command):
        self.commands.append(command)
        return {"ok": True}

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        pass


@pytest.fixture(scope="module")
def served(site_at):
    client = Recording()
    with serve_page(WebSettings(port=0), "unused.db", lambda: client) as url:
        site = site_at(url)
        site.commands = client.commands
        yield site


@pytest.fixture
def site(served):
    served.commands.clear()
    return served


def test_the_page_itself_gets_through(site):
    assert site.json("command", LASER_ON) == {"ok": True}
    assert site.commands == [LASER_ON]
    assert site.send("/", headers={"Host": "localhost:9000"}).status == 200  # through a tunnel


@pytest.mark.parametrize(
    "origin", [None, "null", "http://other.invalid", "http://127.0.0.1:1", "http://127.0.0.1", ""]
)
def test_a_change_from_any_other_origin_is_refused(site, origin):
    assert site.send("/api/command", LASER_ON, {"Origin": origin}).status == 403
    assert site.commands == []


@pytest.mark.parametrize(
    "host",
    ["other.invalid", "127.0.0.1.other.invalid", "localhost.other.invalid", "x@127.0.0.1", "192.0.2.1"],
)
def test_another_host_is_refused_even_with_its_own_origin(site, host):
    headers = {"Host": f"{host}:{site.port}", "Origin": f"http://{host}:{site.port}"}
    assert site.send("/api/command", LASER_ON, headers).status == 403
    assert site.send("/", headers={"Host": headers["Host"]}).status == 403
    assert site.commands == []


def test_another_site_may_link_to_the_page_but_not_read_or_frame_it(site):
    foreign = {"Sec-Fetch-Site": "cross-site"}
    assert site.send("/", headers=foreign | {"Sec-Fetch-Dest": "document"}).status == 200
    assert site.send("/", headers=foreign | {"Sec-Fetch-Dest": "iframe"}).status == 403
    assert site.send("/api/about", headers=foreign).status == 403
    assert site.send("/api/about", headers={"Sec-Fetch-Site": "same-site"}).status == 403
    assert site.send("/api/about", headers={"Origin": "http://other.invalid"}).status == 403


@pytest.mark.parametrize("path", ["command", "bench/stored", "bench/file", "bench/move", "explore/run"])
def test_no_get_changes_anything(site, path):
    assert site.send(f"/api/{path}", command="laser", on="true").status == 405
    assert site.commands == []


def test_there_is_no_websocket(site):
    headers = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    assert site.send("/api/about", headers=headers).status == 200
    assert site.send("/api/about", headers=headers | {"Origin": "http://other.invalid"}).status == 403


@pytest.mark.parametrize("path", ["/", "/main.js", "/api/about", "/missing"])
def test_every_answer_has_the_policy(site, path):
    response = site.send(path)
    policy = response.headers["Content-Security-Policy"].split("; ")
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(policy)
    assert response.headers["X-Content-Type-Options"] == "nosniff"
    assert "Access-Control-Allow-Origin" not in response.headers


def test_only_the_pages_own_files_are_served(site):
    assert site.send("/main.js").headers["Content-Type"].startswith("text/javascript")
    assert [site.send(path).status for path in ("/server.py", "/../server.py")] == [404, 404]


def test_bodies_have_a_limit(site):
    announced = {"Content-Length": str(MAX_UPLOAD_BYTES + 1)}
    assert site.send("/api/bench/file", b"", announced, name="big.txt").status == 413
    assert site.send("/api/command", iter([b" " * (MAX_REQUEST_BYTES + 1)])).status == 413  # chunked


@pytest.mark.parametrize("body", [b"", b"\xff", b"[]", b'{"command": "fire"}', b'{"command": "laser"}'])
def test_a_bad_command_gets_one_line(site, body):
    response = site.send("/api/command", body)
    assert (response.status, response.content.count(b"\n"), site.commands) == (400, 0, [])


def test_a_token_is_asked_for_once_and_then_kept_in_a_cookie(site_at):
    with serve_page(WebSettings(port=0, token=TOKEN), "unused.db", None) as url:
        site = site_at(url)
        assert TOKEN not in url
        for refused in (site.send("/"), site.send("/api/command", LASER_ON), site.send("/", token="wröng")):
            assert (refused.status, refused.headers["Set-Cookie"]) == (401, None)
        cookie, *attributes = site.send("/", token=TOKEN).headers["Set-Cookie"].split("; ")
        assert {"HttpOnly", "SameSite=Strict"} <= set(attributes)
        assert site.send("/api/about", headers={"Cookie": cookie}).status == 200
        assert site.send("/api/about", headers={"Cookie": cookie[:-1]}).status == 401


def test_a_token_with_a_plus_works_as_typed_and_encoded(site_at):
    token = "0123+4567+89ab+cdef"
    with serve_page(WebSettings(port=0, token=token), "unused.db", None) as url:
        site = site_at(url)
        assert site.send("/", token=token).status == 200
        assert (
            site.send("/", token=token.replace("+", " ")).status == 200
        )  # which is sent as the typed one is
        assert site.send("/", token=token.replace("+", "")).status == 401


def test_beyond_loopback_needs_a_token():
    with (
        pytest.raises(InputError, match=r"web\.token"),
        serve_page(WebSettings(host="0.0.0.0"), "x.db", None),
    ):
        pass


@pytest.mark.parametrize(
    ("host", "token", "status"),
    [
        ("192.0.2.1:8570", TOKEN, 200),
        ("[2001:db8::1]:8570", TOKEN, 200),
        ("Lab.invalid:8570", TOKEN, 200),
        ("192.0.2.1:8570", "", 401),
        ("other.invalid:8570", TOKEN, 403),
    ],
)
def test_beyond_loopback_takes_its_own_names_and_any_address(host, token, status):
    """The guard is called directly, so that no test listens on the network."""
    headers, query = [(b"host", host.encode())], f"token={token}".encode()
    request = {"type": "http", "method": "GET", "path": "/", "headers": headers, "query_string": query}
    sent = []

    async def send(message):
        sent.append(message)

    asyncio.run(Guard(Response(), "lab.invalid", 8570, TOKEN)(request, None, send))
    assert sent[0]["status"] == status


def test_a_busy_port_is_one_line(site):
    with (
        pytest.raises(InputError, match=rf"port {site.port}: Address already in use; .* web\.port"),
        serve_page(WebSettings(port=site.port), "unused.db", None),
    ):
        pass


def test_the_port_is_free_again_although_a_browser_was_connected(site_at):
    with serve_page(WebSettings(port=0), "unused.db", None) as url:
        port = site_at(url).port
        idle = socket.create_connection(("127.0.0.1", port))
        time.sleep(0.1)
    with idle, serve_page(WebSettings(port=port), "unused.db", None) as again:
        assert site_at(again).send("/").status == 200


def test_serving_imports_nothing_heavy():
    code = "import sys, ramand.daemon.web.routes as r; r.Page('x.db', None); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"plotly", "matplotlib", "numba"} & set(loaded.split())


def test_view_refuses_a_missing_database(tmp_path):
    assert "no database" in refusal("view", tmp_path / "missing.db", "--no-browser")
