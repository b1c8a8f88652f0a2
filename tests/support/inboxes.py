"""A mail server and a webhook on loopback, which keep what they are sent."""

import email
import email.policy
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from aiosmtpd.controller import Controller

from .daemon import free_address

SECRET = "s3cr3t-t0ken"


def free_port():
    return int(free_address().rpartition(":")[2])


@contextmanager
def mail_server():
    inbox = SimpleNamespace(messages=[])

    class Keeper:
        async def handle_DATA(self, _server, _session, envelope):
            inbox.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    server = Controller(Keeper(), "127.0.0.1", free_port(), server_hostname="lab.test", ready_timeout=60)
    inbox.url = f"mailto://127.0.0.1:{server.port}?from=ramand@lab.test&to={SECRET}@lab.test"
    server.start()
    try:
        yield inbox
    finally:
        server.stop()


@contextmanager
def webhook():
    """It answers with `status`, and only while `is_awake` is set."""
    hook = SimpleNamespace(messages=[], calls=0, status=200, is_awake=threading.Event())
    hook.is_awake.set()

    class Keeper(BaseHTTPRequestHandler):
        def do_POST(self):
            message, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), hook.status
            hook.calls += 1
            hook.is_awake.wait(120)
            hook.messages += [message] * (status == 200)
            self.send_response(status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Keeper) as server:
        hook.url = f"json://127.0.0.1:{server.server_port}/{SECRET}?rto=100"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield hook
        finally:
            hook.is_awake.set()
            server.shutdown()
