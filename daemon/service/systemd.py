"""Readiness and watchdog notification. Without systemd's NOTIFY_SOCKET it does nothing."""

import os
import socket
import sys
from contextlib import suppress


def notify(*assignments: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if sys.platform != "win32" and address:
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            abstract = address.startswith("@")
            sender.sendto("\n".join(assignments).encode(), "\0" + address[1:] if abstract else address)
