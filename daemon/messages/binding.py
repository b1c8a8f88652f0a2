"""Binding a socket, on loopback unless the config says otherwise."""

import ipaddress

import zmq

from ramand.analysis.errors import InputError


def bind(socket: zmq.Socket[bytes], address: str, setting: str, insecure: bool) -> str:
    """Bind and return the address in use, which differs where the port was `*`."""
    address = address.replace("tcp://localhost:", "tcp://127.0.0.1:")
    scheme, _, place = address.partition("://")
    host, _, port = place.rpartition(":")
    if scheme != "ipc" and not (
        scheme == "tcp" and (port == "*" or (port.isdecimal() and int(port) < 2**16))
    ):
        raise InputError(f"{setting} = {address!r} is not an address; write it as tcp://127.0.0.1:5570")
    if scheme == "tcp" and not insecure and not is_loopback(host):
        raise InputError(
            f"{setting} = {address!r} would let any machine on the network in; "
            "use 127.0.0.1, or set publish.insecure = true"
        )
    socket.ipv6 = host.startswith("[")
    try:
        socket.bind(address)
    except zmq.ZMQError as error:
        cure = "stop the program that holds it or change" if error.errno == zmq.EADDRINUSE else "check"
        raise InputError(
            f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}; {cure} {setting}"
        ) from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"
