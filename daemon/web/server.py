"""Serving the page from a background thread."""

import errno
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import uvicorn

from ramand.analysis.core.errors import InputError
from ramand.daemon.client import Client
from ramand.daemon.messages.access import is_loopback
from ramand.daemon.settings.schema import WebSettings

from .guard import Guard
from .routes import Page

_STOP_S = 0.8
_MOST_CONNECTIONS = 200
_SOCKET_ERRORS = {
    errno.EADDRINUSE: "Address already in use",
    errno.EADDRNOTAVAIL: "Cannot assign requested address",
    10013: "Permission denied",  # WSAEACCES, as for the ports that Windows reserves
}


@contextmanager
def serve_page(settings: WebSettings, database: str, connect: Callable[[], Client] | None) -> Iterator[str]:
    """Yield the page's URL, which leaves out the token. Port 0 takes a free one.

    Without `connect` there is no instrument, only history and the fit bench.
    """
    host = settings.host.strip("[]")
    if not is_loopback(host) and not settings.token:
        raise InputError(
            f"a page on {host} would let any machine on the network in; use 127.0.0.1, or set web.token"
        )
    with _listen(host, settings.port) as listener, closing(Page(database, connect)) as page:
        port = listener.getsockname()[1]
        config = uvicorn.Config(
            Guard(page.app, host, port, settings.token),
            loop="asyncio",
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="critical",  # the routes log their own faults
            access_log=False,
            proxy_headers=False,
            server_header=False,
            limit_concurrency=_MOST_CONNECTIONS,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), name="page", daemon=True)
        thread.start()
        try:
            shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
            yield f"http://[{shown}]:{port}/" if ":" in shown else f"http://{shown}:{port}/"
        finally:
            server.should_exit = server.force_exit = True
            thread.join(_STOP_S)


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        cure = "choose another web.port or web.host"
        raise InputError(f"cannot serve the page on {host}, port {port}: {_cause(error)}; {cure}") from None


def _cause(error: Exception) -> str:
    """`os.strerror` does not know the numbers of Windows's sockets."""
    number = getattr(error, "errno", None) or 0
    if number <= 0 or isinstance(error.__context__, socket.gaierror):
        return "no such host"
    return _SOCKET_ERRORS.get(number) or os.strerror(number)
