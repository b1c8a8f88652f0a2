"""Who may reach the daemon's sockets: this machine only, unless there are keys or the config insists."""

import ipaddress
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import zmq
from zmq.auth.thread import ThreadAuthenticator

from ramand.analysis.core.errors import InputError
from ramand.daemon.settings.schema import PublishSettings

from .keys import DAEMON_FILE, ClientKey, DaemonKeys, admit, load_keys


class Access:
    def __init__(self, insecure: bool, keys: DaemonKeys | None) -> None:
        self._insecure, self._keys = insecure, keys
        self.own_key: ClientKey | None = (
            admit(keys, "", "control") if keys else None
        )  # for our page; never saved
        self._roles = {member.public: member.role for member in keys.clients.values()} if keys else {}

    def callback(self, _domain: str, key: bytes) -> bool:
        """pyzmq's authenticator asks this of each client."""
        return key.decode() in self._roles

    def may_steer(self, request: zmq.Frame) -> bool:
        return self._keys is None or self._roles.get(str(request.get("User-Id"))) == "control"

    def bind(self, socket: zmq.Socket[bytes], address: str, setting: str) -> str:
        """Bind and return the address in use, which differs where the port was `*`."""
        address = address.replace("tcp://localhost:", "tcp://127.0.0.1:")
        scheme, _, place = address.partition("://")
        host, _, port = place.rpartition(":")
        is_port = port == "*" or (port.isdecimal() and int(port) < 2**16)
        if scheme != "ipc" and not (scheme == "tcp" and is_port):
            raise InputError(f"{setting} = {address!r} is not an address; write it as tcp://127.0.0.1:5570")
        if scheme == "tcp" and not (is_loopback(host) or self._keys or self._insecure):
            raise InputError(
                f"{setting} = {address!r} would let any machine on the network in; use 127.0.0.1, "
                "make keys with `ramand keys`, or set publish.insecure = true"
            )
        if self._keys:
            socket.curve_secretkey, socket.curve_publickey = (
                self._keys.secret.encode(),
                self._keys.public.encode(),
            )
            socket.curve_server, socket.zap_domain = True, b"ramand"
        socket.ipv6 = host.startswith("[")
        try:
            socket.bind(address)
        except zmq.ZMQError as error:
            cure = "stop the program that holds it or change" if error.errno == zmq.EADDRINUSE else "check"
            cause = zmq.strerror(error.errno or 0)
            raise InputError(f"cannot listen on {address}: {cause}; {cure} {setting}") from None
        return socket.getsockopt_string(zmq.LAST_ENDPOINT)


@contextmanager
def guard(
    context: zmq.Context[zmq.Socket[bytes]], settings: PublishSettings, folder: Path
) -> Iterator[Access]:
    """Check the keys of those who connect to the context's sockets, which must be closed before this ends."""
    if settings.keys is None:
        yield Access(settings.insecure, None)
        return
    access = Access(settings.insecure, load_keys(folder / settings.keys / DAEMON_FILE, DaemonKeys))
    authenticator = ThreadAuthenticator(context)
    authenticator.start()
    try:
        authenticator.configure_curve_callback("ramand", access)
        yield access
    finally:
        authenticator.stop()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"
