"""`drawbar view`."""

from __future__ import annotations

import contextlib
import signal
import threading
from pathlib import Path

import click

from controller.cli import shared


@click.command()
@shared.config_option
@shared.socket_option
@click.option("--port", type=click.IntRange(0, 65535), default=8470, show_default=True, help="0 takes any free one.")
@click.option("--driver", is_flag=True, help="Show the cab's panel even if the service runs without --driver.")
def view(socket: Path | None, port: int, driver: bool) -> None:
    """Serve a live page of the running service to this machine, until Ctrl-C. The page can only look."""
    from controller.service.client import Client
    from controller.view.server import ViewServer
    from controller.view.watcher import LiveWatcher

    watcher, done = LiveWatcher(Client(socket)), threading.Event()
    with ViewServer(port, watcher, driver) as server, contextlib.suppress(KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        threading.Thread(target=watcher.run, args=(done,), daemon=True).start()
        click.echo(server.url)
        server.serve_forever()
    done.set()
