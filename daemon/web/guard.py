"""Who may reach the page. It can fire a laser, so no other site that is open in the browser may."""

import hashlib
import hmac
import ipaddress
import re
import socket
from urllib.parse import unquote

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ramand.daemon.messages.access import is_loopback

_HEADERS = {
    # plotly.js writes its own style sheet, hence the inline styles.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::\d{1,5})?")


class Guard:
    """Checks Host, Origin and the token of every request, before it is routed."""

    def __init__(self, app: ASGIApp, host: str, port: int, token: str | None) -> None:
        self._app, self._is_local = app, is_loopback(host)
        machine = socket.gethostname().lower()
        self._names = {host.lower(), machine, f"{machine}.local"}
        self._cookie = f"ramand-{port}"  # browsers share cookies between ports
        self._digest = token and _digest(token)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":  # the page has no WebSocket
            await send({"type": "websocket.close"})
            return
        request = HTTPConnection(scope)
        refusal = self._refusal(request)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers.setdefault("Cache-Control", "no-store")
                if self._digest and not refusal and "token" in request.query_params:
                    headers["Set-Cookie"] = (
                        f"{self._cookie}={self._digest}; HttpOnly; SameSite=Strict; Path=/"
                    )
            await send(message)

        await (refusal or self._app)(scope, receive, send_with_headers)

    def _refusal(self, request: HTTPConnection) -> PlainTextResponse | None:
        if not self._is_our_host(request.headers.get("host", "").lower()):
            return PlainTextResponse("open this page by its IP address, or by the name in web.host", 403)
        if not _is_from_our_page(request):
            return PlainTextResponse("only the page itself may ask this", 403)
        if self._digest:
            shown = [*map(_digest, _tokens(request))] or [request.cookies.get(self._cookie, "")]
            if not any(hmac.compare_digest(each.encode(), self._digest.encode()) for each in shown):
                return PlainTextResponse("this page needs its token; add ?token=... to the address", 401)
        return None

    def _is_our_host(self, header: str) -> bool:
        """Another site can point a name of its own at this machine, but cannot own an IP address of it."""
        if not (match := _HOST.fullmatch(header)):
            return False
        name = match[1] or match[2]
        return is_loopback(name) or (not self._is_local and (name in self._names or _is_address(name)))


def _tokens(request: HTTPConnection) -> list[str]:
    """The token in the address: as a program would encode it, and as a person types it, with its + and &."""
    if "token" not in request.query_params:
        return []
    typed = request.scope["query_string"].decode("latin-1").partition("token=")[2]
    return [request.query_params["token"], unquote(typed), typed]


def _is_from_our_page(request: HTTPConnection) -> bool:
    headers, only_reads = request.headers, request.scope["method"] in ("GET", "HEAD")
    if "origin" in headers or not only_reads:
        return headers.get("origin") == f"http://{headers['host']}"
    follows_a_link = request.scope["path"] == "/" and headers.get("sec-fetch-dest") == "document"
    return follows_a_link or headers.get("sec-fetch-site", "none") in ("none", "same-origin")


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
