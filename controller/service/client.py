"""A running service, as `drawbar ctl`, the ROS node and users' programs see it.

Whatever takes long, such as planning, is done in the caller's process. Heavy modules are imported where they are used.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.errors import InputError, NoWayFound
from controller.files.version import __version__
from controller.service.control_socket import ask

if TYPE_CHECKING:
    from controller.paths.nominal import NominalPath
    from controller.site.description import Site
    from controller.vehicle.description import Vehicle

Status = dict[str, Any]


class ServiceRefused(InputError):
    """The service did not carry a request out, and nothing has changed."""


class Client:
    """Each request returns the service's status after it, as `drawbar ctl status --json` prints it.

    A refusal, or a service that does not answer, raises `InputError`. No connection is kept, so threads may share it.
    """

    def __init__(self, socket: str | os.PathLike[str] | None = None) -> None:
        self._socket = None if socket is None else Path(socket)

    def status(self) -> Status:
        return self._ask({"do": "status"})

    def arm(self, near: float | None = None) -> Status:
        """Starts driving, or clears a fault and goes on. `near` is roughly how far along the path it stands, in m."""
        return self._ask({"do": "arm", "near": near})

    def stop(self) -> Status:
        return self._ask({"do": "stop"})

    def vehicle(self) -> Vehicle:
        """The one that the service has now."""
        return _vehicle_of(self._setup())

    def site(self) -> Site | None:
        """The one that the service has now."""
        return _site_of(self._setup())

    def load(self, path: NominalPath | str | os.PathLike[str]) -> Status:
        """Takes a path, or the name of a file or of a built-in path."""
        vehicle = self.vehicle()
        if isinstance(path, str | os.PathLike):
            from controller.paths.prepare import load_path

            path = load_path(os.fspath(path), vehicle)
        return self._ask({"do": "load"}, path.to_bytes())

    def goto(
        self,
        place: str | Sequence[float],
        *,
        time_limit: float = 30.0,
        progress: Callable[[float], None] = lambda share: None,
    ) -> Status:
        """Plans from where the vehicle stands, and loads the plan; `arm` drives it. May raise `NoWayFound`.

        A place is a name from the site, or the last axle's x, y and theta with any joint angles after them.
        """
        from controller.planning.planner import plan
        from controller.site.places import find_place

        if not time_limit > 0:
            raise InputError(f"time_limit = {time_limit} must be more than 0 s")
        setup = self._setup()
        vehicle, site = _vehicle_of(setup), _site_of(setup)
        if site is None:
            raise InputError("the service has no site to plan on; start it with --site")
        goal = find_place(site, place if isinstance(place, str) else ",".join(map(str, place)), vehicle)
        start = self._ask({"do": "stand"})["state"]
        bundle = Path(setup["bundle"]) if setup["bundle"] else None
        planned = plan(vehicle, site, start, goal, time_limit, progress, bundle)
        if planned.path is None:
            raise NoWayFound(planned.reason, planned.detail)
        return self._ask({"do": "load", "from": start}, planned.path.to_bytes()) | {"found": True}

    def advance_clock(self, now: float) -> None:
        """Tells a service started with `--sim-time` the simulator's time, in s, and waits until it has caught up."""
        self._ask({"do": "clock", "time": now})

    def _ask(self, request: dict[str, Any], payload: bytes = b"") -> dict[str, Any]:
        reply = ask(self._socket, request, payload)
        if not reply["ok"]:
            raise ServiceRefused(reply["error"])
        return reply

    def _setup(self) -> dict[str, Any]:
        setup = self._ask({"do": "vehicle"})
        if setup["version"] != __version__:
            raise InputError(f"the service is drawbar {setup['version']}, but this is {__version__}")
        return setup


def _vehicle_of(setup: dict[str, Any]) -> Vehicle:
    from controller.vehicle.vehicle_file import parse_vehicle

    return parse_vehicle(setup["vehicle"], "the service's vehicle")


def _site_of(setup: dict[str, Any]) -> Site | None:
    from controller.site.site_file import parse_site

    return None if setup["site"] is None else parse_site(setup["site"], "the service's site")
