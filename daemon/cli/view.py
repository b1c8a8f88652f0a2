"""`view`: the page on a database, with no instrument."""

import sys
import threading
import webbrowser
from typing import Annotated

import typer

from ramand.daemon.core.validation import validated
from ramand.daemon.settings.schema import WebSettings

from .options import DatabaseName, open_results
from .run import has_desktop, stop_on_signals

app = typer.Typer()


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
        if not no_browser and not token and has_desktop():
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
        while not stop.wait(0.2):  # on Windows an endless wait would not hear Ctrl-C
            pass
