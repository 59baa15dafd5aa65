"""`drawbar ctl`: talks to the running service."""

from __future__ import annotations

import contextlib
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from controller.cli import shared
from controller.cli.terminal import print_tables, printable, rendered
from controller.errors import InputError
from controller.files.text_table import TextTable
from controller.files.version import __version__
from controller.service.control_socket import ask

if TYPE_CHECKING:
    from controller.vehicle.description import Vehicle

WATCH_INTERVAL = 0.2
_common = shared.stacked(shared.config_option, shared.socket_option, shared.json_option)


@click.group()
def ctl() -> None:
    """Talk to the running service."""


def _number(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def status_table(status: dict[str, Any]) -> TextTable:
    link, timing = status["link"], status["timing"]
    troubles = ", ".join(
        f"{link[k]} {k.replace('_', ' ')}" for k in ("lost", "late", "out_of_order", "corrupt", "damaged", "dropped")
    )
    rows = [
        ["state", f"{status['state']} ({status['reason']}) {status['detail']}"],
        [
            "progress",
            f"{_number(status['station'], '.1f')} of {status['length']:.1f} m at {_number(status['speed'], '.2f')} m/s",
        ],
        [
            "remaining",
            f"{_number(status.get('remaining'), '.2f')} m, "
            f"{_number(status.get('leg_remaining'), '.2f')} m of it before the next stop",
        ],
        ["errors", "  ".join(f"{name} {value:+.3f}" for name, value in status["errors"].items()) or "-"],
        *(
            [name, f"commanded {values['command']:+.4f}, measured {_number(values['measured'], '+.4f')}"]
            for name, values in status["steering"].items()
        ),
        ["link", f"{link['state']}, round trip {link['round_trip_ms']:.0f} ms, {link['accepted']} accepted"],
        ["", troubles],
        [
            "timing",
            f"{timing['cycles']} cycles, {timing['deadline_misses']} missed, "
            f"recent steps up to {timing['recent_max_step_ms']:.2f} ms",
        ],
        ["recording", timing.get("recorder_failure") or f"{timing['dropped_records']} cycles dropped"],
    ]
    return TextTable(f"{status['vehicle']} on {status['path']}", [], rows)


def _show(reply: dict[str, Any], as_json: bool) -> None:
    if as_json:
        shared.print_json(reply)
    elif reply["ok"]:
        print_tables(status_table(reply))
    else:
        click.echo(printable(f"refused: {reply['error']}"), err=True)
    sys.exit(0 if reply["ok"] else 1)


@ctl.command()
@_common
def status(socket: Path | None, as_json: bool) -> None:
    """Show the state, errors, link health and timing."""
    _show(ask(socket, {"do": "status"}), as_json)


@ctl.command()
@_common
@shared.near_option
def arm(socket: Path | None, as_json: bool, near: float | None) -> None:
    """Start driving, or clear a fault and go on."""
    _show(ask(socket, {"do": "arm", "near": near}), as_json)


@ctl.command()
@_common
def stop(socket: Path | None, as_json: bool) -> None:
    """Brake to a stop, steering meanwhile."""
    _show(ask(socket, {"do": "stop"}), as_json)


def _setup(socket: Path | None) -> tuple[dict[str, Any], Vehicle]:
    from controller.vehicle.vehicle_file import parse_vehicle

    service = ask(socket, {"do": "vehicle"})
    if service["version"] != __version__:
        raise InputError(f"the service is drawbar {service['version']}, but this is {__version__}")
    return service, parse_vehicle(service["vehicle"], "the service's vehicle")


@ctl.command(context_settings={"ignore_unknown_options": True})  # a place may begin with a minus sign
@click.argument("place")
@_common
@shared.time_limit_option
def goto(place: str, socket: Path | None, as_json: bool, time_limit: float) -> None:
    """Plan from where the vehicle stands to a place of the service's site, and load that. 'ctl arm' drives it."""
    from controller.cli.goto import go_to

    service, vehicle = _setup(socket)
    _show(go_to(place, socket, service, vehicle, time_limit), as_json)


@ctl.command()
@click.argument("source")
@_common
@shared.path_file_options
def load(source: str, socket: Path | None, as_json: bool, **options: Any) -> None:
    """Prepare a path here, then hand it to the service."""
    _, vehicle = _setup(socket)
    path = shared.prepared_path(source, vehicle, shared.take_path_options(options)).drivable()
    _show(ask(socket, {"do": "load"}, path.to_bytes()), as_json)


@ctl.command()
@shared.config_option
@shared.socket_option
def watch(socket: Path | None) -> None:
    """Show the status live, until Ctrl-C or the service ends."""
    from rich.live import Live

    reply = ask(socket, {"do": "status"})
    with Live(auto_refresh=False) as live, contextlib.suppress(KeyboardInterrupt, InputError):
        while True:
            live.update(rendered(status_table(reply)), refresh=True)
            time.sleep(WATCH_INTERVAL)
            reply = ask(socket, {"do": "status"})
