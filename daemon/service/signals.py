"""The ways in which a system asks a program to end."""

import signal
import sys
import threading
import time

_CTRL_CLOSE_EVENT, _CTRL_SHUTDOWN_EVENT = 2, 6
_LONGEST_GRACE_S = 20.0  # what Windows grants a service; a closed console gets five seconds
_console_handlers: list[object] = []  # Windows holds only their addresses


def stop_on_signals() -> threading.Event:
    """An event that is set when the process is asked to end. Call this from the main thread."""
    stop = threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and not (name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN):  # respect nohup
            signal.signal(number, lambda *_: stop.set())
    if sys.platform == "win32":
        _stop_with_the_console(stop)
    return stop


if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    def _stop_with_the_console(stop: threading.Event) -> None:
        def handle(event: int) -> bool:
            if event not in (_CTRL_CLOSE_EVENT, _CTRL_SHUTDOWN_EVENT):
                return False
            stop.set()
            time.sleep(_LONGEST_GRACE_S)  # Windows kills the process on our return, with the laser still on
            return True

        handler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)(handle)
        _console_handlers.append(handler)
        set_handler = ctypes.windll.kernel32.SetConsoleCtrlHandler
        set_handler(handler, True)
        set_handler(None, False)  # a parent that ignores Ctrl-C hands that down, whatever our handlers
