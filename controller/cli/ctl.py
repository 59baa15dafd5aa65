"""`drawbar ctl`: talks to the running service."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from controller.cli import shared
from controller.cli.terminal import print_tables, printable, progress_bar, rendered
from controller.errors import InputError, NoWayFound
from controller.files.text_table import TextTable
from controller.paths.options import PathOptions
from controller.service.client import Client, ServiceRefused, Status, vehicle_of
from controller.service.config import socket_in

WATCH_INTERVAL = 0.2
_common = shared.stacked(shared.config_option, shared.socket_option, shared.json_option)


@click.group()
def ctl() -> None:
    """Talk to the running service."""


def _number(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def _measured(status: dict[str, Any]) -> str:
    if not status["pose"]:
        return "-"
    x, y, theta = status["pose"]
    joints = (f"beta_{number} {angle:+.3f}" for number, angle in enumerate(status["joints"], 1))
    return "  ".join([f"x {x:.2f}", f"y {y:.2f}", f"theta {theta:+.3f}", *joints])


def _observed(link: dict[str, Any]) -> str:
    used, stale = link.get("observations"), link.get("stale_observations")
    undeclared = ", ".join(map(str, link.get("undeclared_range_sensors", ())))
    lacking = f"; NOT USED, as the vehicle file lacks it: range sensor {undeclared}" * bool(undeclared)
    return f"{used} accepted, {stale} old or repeated{lacking}" if used or stale else ""


def status_table(status: dict[str, Any]) -> TextTable:
    link, timing = status["link"], status["timing"]
    troubles = ", ".join(
        f"{link[k]} {k.replace('_', ' ')}" for k in ("lost", "late", "out_of_order", "corrupt", "damaged", "dropped")
    )
    missed = "on a simulator's clock" if timing["sim_time"] else f"{timing['deadline_misses']} missed"
    rows = [
        ["state", f"{status['state']} ({status['reason']}) {status['detail']}"],
        *([["arrived by", by]] if (by := status.get("arrived_by")) else []),
        *([["blocked", status["blocked"]]] if status["blocked"] else []),
        *([["site", " with ".join(sources)]] if (sources := status.get("site_sources")) else []),
        [
            "progress",
            f"{_number(status['station'], '.1f')} of {status['length']:.1f} m at {_number(status['speed'], '.2f')} m/s",
        ],
        [
            "remaining",
            f"{_number(status['remaining'], '.2f')} m, "
            f"{_number(status['leg_remaining'], '.2f')} m of it before the next stop",
        ],
        ["measured", _measured(status)],
        ["errors", "  ".join(f"{name} {value:+.3f}" for name, value in status["errors"].items()) or "-"],
        *(
            [name, f"commanded {values['command']:+.4f}, measured {_number(values['measured'], '+.4f')}"]
            for name, values in status["steering"].items()
        ),
        ["link", f"{link['state']}, round trip {link['round_trip_ms']:.0f} ms, {link['accepted']} accepted"],
        ["", troubles],
        *([["observations", observed]] if (observed := _observed(link)) else []),
        [
            "timing",
            f"{timing['cycles']} cycles, {missed}, recent steps up to {timing['recent_max_step_ms']:.2f} ms",
        ],
        ["recording", timing["recorder_failure"] or f"{timing['dropped_records']} cycles dropped"],
        *([["corrector", status["corrector"]]] if status["corrector"] else []),
    ]
    return TextTable(f"{status['vehicle']} on {status['path']}", [], rows)


class _Service(Client):
    _names_arguments = False

    def load_with_notes(self, source: str, options: dict[str, Any]) -> Status:
        with self._job(f"'{source}'") as job:
            prepared = shared.prepared_path(source, vehicle_of(job), shared.take_path_options(options))
            return self._load(job, prepared.drivable())

    def report_mistyped(self, command: str, why: str) -> None:
        with contextlib.suppress(InputError):
            self._fail(self._begin(f"'ctl {command}'"), why)


class _JobCommand(click.Command):
    """One that is mistyped, as with a name that lacks its quotes, is a failed job like any other."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, list(args))
        except click.UsageError as error:
            lenient = click.Context(self, resilient_parsing=True, ignore_unknown_options=True, allow_extra_args=True)
            super().parse_args(lenient, args)
            _Service(lenient.params.get("socket")).report_mistyped(str(self.name), error.format_message())
            raise


def _show(request: Callable[[], Status], as_json: bool) -> None:
    try:
        reply = request()
    except ServiceRefused as refusal:
        reply = {"ok": False, "error": str(refusal)}
    except NoWayFound as failure:
        reply = {"ok": False, "error": failure.detail, "found": False, "reason": failure.reason}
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
    _show(_Service(socket).status, as_json)


@ctl.command()
@_common
@shared.near_option
@click.option("--accept-pose", is_flag=True, help="You have checked that a pose which jumped or drifted is now right.")
def arm(socket: Path | None, as_json: bool, near: float | None, accept_pose: bool) -> None:
    """Start driving, or clear a fault and go on."""
    _show(lambda: _Service(socket).arm(near, accept_pose), as_json)


@ctl.command()
@click.option("--config", type=shared.FILE, help="The service's file. Only its socket is read.")
@shared.socket_option
@shared.json_option
def stop(config: Path | None, socket: Path | None, as_json: bool) -> None:
    """Brake to a stop, steering meanwhile."""
    _show(_Service(socket or (socket_in(config) if config else None)).stop, as_json)


@ctl.command()
@_common
def keep(socket: Path | None, as_json: bool) -> None:
    """Give up a 'goto' or 'load' that has failed, so that 'ctl arm' drives the path before it."""
    _show(_Service(socket).keep_path, as_json)


@ctl.command(cls=_JobCommand, context_settings={"ignore_unknown_options": True})  # a place may begin with a minus sign
@click.argument("place")
@_common
@shared.time_limit_option
def goto(place: str, socket: Path | None, as_json: bool, time_limit: float) -> None:
    """Plan from where the vehicle stands to a place of the service's site, and load that. 'ctl arm' drives it."""

    def plan_and_load() -> Status:
        with progress_bar("planning, share of the time limit") as progress:
            return _Service(socket).goto(place, time_limit=time_limit, progress=progress)

    _show(plan_and_load, as_json)


@ctl.command(cls=_JobCommand)
@click.argument("source")
@_common
@shared.path_file_options
def load(source: str, socket: Path | None, as_json: bool, **options: Any) -> None:
    """Prepare a path here, then hand it to the service."""
    _show(lambda: _Service(socket).load_with_notes(source, options), as_json)


@ctl.command()
@click.argument("file")
@_common
@shared.frame_options
@shared.site_choice_options
def site(file: str, socket: Path | None, as_json: bool, origin: str | None, crs: str | None) -> None:
    """Give the service a site, at rest or while driving.

    It replaces the last one that was given so, and adds to a ROS grid. It also adds to the service's --site, unless it
    has the same name and so replaces that.
    """
    loaded = shared.loaded_site(file, PathOptions(origin=origin, crs=crs))
    assert loaded
    _show(lambda: _Service(socket).set_site(loaded), as_json)


@ctl.command()
@click.argument("file")
@_common
def vehicle(file: str, socket: Path | None, as_json: bool) -> None:
    """Give the service another vehicle of the same layout, at rest and not armed. It unloads the path."""
    _show(lambda: _Service(socket).set_vehicle(file), as_json)


@ctl.command()
@click.argument("name")
@_common
@click.option("--accept-pose", is_flag=True, help="You have checked that it stands where a pose in doubt has it.")
def drop(name: str, socket: Path | None, as_json: bool, accept_pose: bool) -> None:
    """Say that the last trailer has been uncoupled. It becomes a parked one of that name, where it stands."""
    _show(lambda: _Service(socket).drop(name, accept_pose), as_json)


@ctl.command()
@click.argument("name")
@_common
def couple(name: str, socket: Path | None, as_json: bool) -> None:
    """Say that this parked trailer has been coupled. The hitch must be at its kingpin, as after 'ctl goto NAME'."""
    _show(lambda: _Service(socket).couple(name), as_json)


@ctl.command()
@shared.config_option
@shared.socket_option
def watch(socket: Path | None) -> None:
    """Show the status live, until Ctrl-C or the service ends."""
    from rich.live import Live

    service = _Service(socket)
    reply = service.status()
    with Live(auto_refresh=False) as live, contextlib.suppress(KeyboardInterrupt, InputError):
        while True:
            live.update(rendered(status_table(reply)), refresh=True)
            time.sleep(WATCH_INTERVAL)
            reply = service.status()
