"""Starting the daemon or its page alone: `init`, `run`, `demo` and `view`."""

import logging
import os
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ramand.analysis.formats.writers.output import write_whole
from ramand.daemon.client import Client, DaemonUnreachable
from ramand.daemon.core import output_kinds
from ramand.daemon.core.overwriting import check_outputs
from ramand.daemon.core.validation import validated
from ramand.daemon.messages.commands import SwitchLaser
from ramand.daemon.service.signals import stop_on_signals
from ramand.daemon.settings.schema import DEFAULT_CONTROL, DEFAULT_EVENTS, Config, WebSettings

from .options import DatabaseName, Force, SpectrumCount, open_results
from .output import is_closed_pipe
from .watch import show_peaks

if TYPE_CHECKING:
    from ramand.analysis.precompiling.pool import Precompiler
    from ramand.daemon.service.daemon import Daemon

app = typer.Typer()
log = logging.getLogger("ramand")

_DEMO_SWEEP: dict[str, Any] = {
    "exposure_s": 0.03,
    "regions": [{"range": [975, 1050], "step_cm1": 1.5}, {"range": [1570, 1625], "step_cm1": 1.5}],
}


@app.command()
def demo(
    folder: Annotated[Path, typer.Option("--dir", help="Where results.db goes.")] = Path("ramand-demo"),
    spectra: SpectrumCount = None,
    instrument: Literal["ocean", "wasatch", "scanning"] = "ocean",
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Never open a browser.")] = False,
) -> None:
    """Run the real driver against a simulated spectrometer and show live peaks."""
    stop = stop_on_signals()
    from ramand.daemon.settings.load import parse_config

    config = parse_config(
        {
            "instrument": {"driver": instrument, "name": "demo", "laser_nm": 532.0, "simulate": True},
            "acquisition": {"sample": "polystyrene"}
            | (_DEMO_SWEEP if instrument == "scanning" else {"average": 5}),
            "identify": {"enabled": True},
            "laser": {"allow": True},
            "web": {"port": _free_port(WebSettings().port)},
            "publish": {"events": _if_free(DEFAULT_EVENTS), "control": _if_free(DEFAULT_CONTROL)},
        }
    )
    _log_to_stderr(logging.WARNING)
    logging.getLogger("ramand.kernels").setLevel(logging.INFO)  # the progress of a first start
    folder.mkdir(parents=True, exist_ok=True)
    with _started(config, folder, spectra) as (daemon, precompiler):
        control = daemon.control.address
        option = "" if control == DEFAULT_CONTROL else f" --control {control}"
        print(
            f"A simulated {daemon.status().model} is measuring polystyrene. Ctrl-C ends it.\n"
            f"The live page is at {daemon.page_url}\n"
            "In another terminal:\n"
            f"  ramand watch{option}    subscribe (ZeroMQ events: {daemon.events_address})\n"
            f"  ramand set simulation.sample=reaction{option}    change the sample\n"
            f"  ramand query {daemon.journal.database.name} --min-position 995 --max-position 1005",
            file=sys.stderr,
        )
        if daemon.status().laser == "off":  # a simulated one, so the demo may give the command itself
            daemon.handle(SwitchLaser(on=True))
        display = threading.Thread(
            target=_show_own_peaks, args=(daemon.connect, daemon.status().seq + 1), daemon=True
        )
        display.start()
        if daemon.page_url and not no_browser and _has_desktop():
            threading.Thread(target=webbrowser.open, args=(daemon.page_url,), daemon=True).start()
        daemon.run(stop, precompiler)
        display.join(timeout=3)


@app.command()
def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("ramand.toml"),
    force: Force = False,
) -> None:
    """Write a commented config, which runs as it is on a simulated spectrometer."""
    template = files("ramand.daemon.settings").joinpath("template.toml").read_text("utf-8")
    check_outputs((path, output_kinds.CONFIG), force=force)
    write_whole(path, template.encode())
    print(f"wrote {path}; edit it, then: ramand run {path}", file=sys.stderr)


@app.command()
def run(
    config: Annotated[Path, typer.Argument(help="A TOML file such as `ramand init` writes.")],
    spectra: SpectrumCount = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log details.")] = False,
) -> None:
    """Run the daemon until Ctrl-C, SIGTERM or the end of a replay."""
    stop = stop_on_signals()
    from ramand.daemon.settings.load import load_config

    settings = load_config(config)
    _log_to_stderr(logging.DEBUG if verbose else logging.INFO)
    with _started(settings, config.parent, spectra) as (daemon, precompiler):
        where = (daemon.journal.database.name, daemon.events_address, daemon.control.address)
        log.info("results in %s, events on %s, control on %s", *where)
        if daemon.page_url:
            log.info("the live page is at %s", daemon.page_url)
        daemon.run(stop, precompiler)
        log.info("ended; the last spectrum is seq %d", daemon.status().seq)


@contextmanager
def _started(config: Config, folder: Path, spectra: int | None) -> Iterator[tuple["Daemon", "Precompiler"]]:
    from ramand.daemon.service.kernels import precompiler_for

    with precompiler_for(config.recipe) as precompiler:
        from ramand.daemon.service.daemon import open_daemon  # slow, so other cores compile meanwhile

        with open_daemon(config, folder, spectra) as daemon:
            yield daemon, precompiler


def _show_own_peaks(connect: Callable[..., Client], from_seq: int) -> None:
    try:
        with suppress(DaemonUnreachable), connect(timeout_s=120) as client:
            show_peaks(client.peaks(from_seq, until_end=True), partial(connect, timeout_s=120))
    except OSError as error:
        if not is_closed_pipe(error):
            raise


def _has_desktop() -> bool:
    """Without one, `webbrowser` would open a text browser over our table."""
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _free_port(wanted: int) -> int:
    """The demo moves to another port rather than refuse to run beside a real daemon."""
    try:
        probe = socket.create_server(("127.0.0.1", wanted))
    except OSError:
        probe = socket.create_server(("127.0.0.1", 0))
    with probe:
        return int(probe.getsockname()[1])


def _if_free(address: str) -> str:
    host, _, port = address.rpartition(":")
    return f"{host}:{_free_port(int(port))}"


def _log_to_stderr(level: int) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    log.setLevel(level)


@app.command()
def view(
    database: DatabaseName,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 0,
    host: Annotated[str, typer.Option(help="Beyond loopback it needs a token.")] = "127.0.0.1",
    token: Annotated[str | None, typer.Option(envvar="RAMAND_TOKEN", help="16 characters or more.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Browse stored measurements and work on fits in the browser, until Ctrl-C."""
    stop = stop_on_signals()
    from ramand.daemon.web.server import serve_page

    settings = validated({"port": port, "host": host, "token": token}, WebSettings, "option")
    open_results(database, None, "live").close()
    with serve_page(settings, database, None) as url:
        print(url, flush=True)
        print("Ctrl-C ends it.", file=sys.stderr)
        if not no_browser and not token and _has_desktop():
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
        while not stop.wait(0.2):  # on Windows an endless wait would not hear Ctrl-C
            pass
