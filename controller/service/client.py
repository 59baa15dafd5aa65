"""A running service, as `drawbar ctl`, the view, the ROS node and users' programs see it.

Whatever takes long, such as planning, is done in the caller's process. Heavy modules are imported where they are used.
"""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.errors import InputError, NoWayFound
from controller.files.version import __version__
from controller.paths.option_names import naming_arguments
from controller.service.control_socket import NoReply, Reply, ask

if TYPE_CHECKING:
    from controller.paths.nominal import NominalPath
    from controller.site.description import Site
    from controller.vehicle.description import Vehicle

Status = dict[str, Any]
File = str | os.PathLike[str]


class ServiceRefused(InputError):
    """The service did not carry a request out, and nothing has changed."""


class Client:
    """Each request returns the service's status after it, as `drawbar ctl status --json` prints it.

    A refusal, or a service that does not answer, raises `InputError`. No connection is kept, so threads may share it.
    """

    _names_arguments = True  # in the service's messages, which otherwise name flags

    def __init__(self, socket: File | None = None) -> None:
        self._socket = None if socket is None else Path(socket)

    def status(self) -> Status:
        return self._ask({"do": "status"})

    def arm(self, near: float | None = None) -> Status:
        """Starts driving, or clears a fault and goes on. `near` is roughly how far along the path it stands, in m."""
        return self._ask({"do": "arm", "near": None if near is None else float(near)})

    def stop(self) -> Status:
        return self._ask({"do": "stop"})

    def vehicle(self) -> Vehicle:
        """The one that the service has now."""
        return _vehicle_of(self._setup())

    def site(self) -> Site | None:
        """The one that the service has now."""
        from controller.site.site_file import parse_site

        self._setup()
        source_json = self._ask({"do": "site"}).get("payload")
        return parse_site(json.loads(source_json), "the service's site") if source_json else None

    def path(self) -> NominalPath:
        """The loaded one or, after a correction, the detour with the rest of it. Its length is 0 if there is none."""
        from controller.paths.nominal import NominalPath

        self._setup()
        return NominalPath.from_bytes(self._ask({"do": "path"})["payload"])

    def load(self, path: NominalPath | File) -> Status:
        """Takes a path, or the name of a file or of a built-in path."""
        if isinstance(path, str | os.PathLike):
            from controller.paths.prepare import load_path

            return self._load(lambda vehicle: load_path(os.fspath(path), vehicle))
        return self._load(lambda vehicle: path)

    def _load(self, make_path: Callable[[Vehicle], NominalPath]) -> Status:
        setup = self._setup()
        with _saying_what_stays(setup):
            return self._ask({"do": "load"}, make_path(_vehicle_of(setup)).to_bytes())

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

        setup = self._setup()
        with _saying_what_stays(setup):
            if not time_limit > 0:
                raise InputError(f"time_limit = {time_limit} must be more than 0 s")
            vehicle, site = _vehicle_of(setup), self.site()
            if site is None:
                remedy = "give it one with set_site" if self._names_arguments else "use --site or 'drawbar ctl site'"
                raise InputError(f"the service has no site to plan on; {remedy}")
            goal = find_place(site, place if isinstance(place, str) else ",".join(map(str, place)), vehicle)
            start = self._ask({"do": "stand"})["state"]
            bundle = Path(setup["bundle"]) if setup["bundle"] else None
            planned = plan(vehicle, site, start, goal, time_limit, progress, bundle)
            if planned.path is None:
                raise NoWayFound(planned.reason, planned.detail)
            return self._ask({"do": "load", "from": start}, planned.path.to_bytes()) | {"found": True}

    def set_site(self, site: Site | File) -> Status:
        """Takes a site or its file, at rest or while driving. It is in force when this returns."""
        from controller.service.packed_site import pack_site

        if isinstance(site, str | os.PathLike):
            from controller.site.site_file import load_site

            with naming_arguments():
                site = load_site(Path(site))
        return self._ask({"do": "set_site", "version": __version__}, pack_site(site))

    def set_vehicle(self, vehicle: Vehicle | File) -> Status:
        """Takes a vehicle of the same layout, or its file, at rest and not armed. It unloads the path."""
        if isinstance(vehicle, str | os.PathLike):
            from controller.vehicle.vehicle_file import load_vehicle

            vehicle = load_vehicle(os.fspath(vehicle))
        return self._ask({"do": "set_vehicle"}, json.dumps(vehicle.source).encode())

    def advance_clock(self, now: float) -> None:
        """Tells a service started with `--sim-time` the simulator's time, in s, and waits until it has caught up."""
        self._ask({"do": "clock", "time": float(now)})

    def _ask(self, request: dict[str, Any], payload: bytes = b"") -> Reply:
        reply = ask(self._socket, request | {"api": self._names_arguments}, payload)
        if not reply["ok"]:
            raise ServiceRefused(reply["error"])
        return reply

    def _setup(self) -> Reply:
        """Paths and sites travel in a form that only the same version is bound to understand."""
        setup = self._ask({"do": "vehicle"})
        if setup["version"] != __version__:
            raise InputError(f"the service is drawbar {setup['version']}, but this is {__version__}")
        return setup


def _vehicle_of(setup: Reply) -> Vehicle:
    from controller.vehicle.vehicle_file import parse_vehicle

    return parse_vehicle(setup["vehicle"], "the service's vehicle")


@contextlib.contextmanager
def _saying_what_stays(setup: Reply) -> Iterator[None]:
    """Otherwise the next `arm` would drive to the earlier place by surprise."""
    stays = f"'{setup['path']}' stays loaded" if setup["path"] else "no path is loaded"
    try:
        yield
    except NoWayFound as failure:
        raise NoWayFound(failure.reason, f"{failure.detail}; {stays}") from None
    except NoReply:
        raise  # the service may have carried the request out
    except InputError as error:
        error.args = (f"{error}; {stays}",)
        raise
