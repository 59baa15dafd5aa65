"""A running service, as `drawbar ctl`, the view, the ROS node and users' programs see it.

Whatever takes long, such as planning, is done in the caller's process. Heavy modules are imported where they are used.
"""

from __future__ import annotations

import contextlib
import json
import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.errors import InputError, NoWayFound
from controller.files.version import __version__
from controller.paths.option_names import naming_arguments
from controller.service.control_socket import Reply, ask

if TYPE_CHECKING:
    from controller.paths.nominal import NominalPath
    from controller.site.description import Site
    from controller.vehicle.description import Vehicle

Status = dict[str, Any]
File = str | os.PathLike[str]
LOADING_POLL = 0.1  # s between tries, while the service loads or compiles the next train's solver
LONGEST_TEXT = 300  # characters; even escaped, they fit in a request's line


class ServiceRefused(InputError):
    """The service did not carry a request out."""


class Client:
    """Each request returns the service's status after it, as `drawbar ctl status --json` prints it.

    A refusal, or a service that does not answer, raises `InputError`. No connection is kept, so threads may share it.
    """

    _names_arguments = True  # in the service's messages, which otherwise name flags

    def __init__(self, socket: File | None = None) -> None:
        self._socket = None if socket is None else Path(socket)

    def status(self) -> Status:
        return self._ask({"do": "status"})

    def arm(self, near: float | None = None, accept_pose: bool = False) -> Status:
        """Starts driving, or clears a fault and goes on. `near` is roughly how far along the path it stands, in m.

        `accept_pose` says that a person has checked that a pose which jumped or drifted is now the right one.
        """
        return self._ask({"do": "arm", "near": None if near is None else float(near), "accept_pose": bool(accept_pose)})

    def stop(self) -> Status:
        return self._ask({"do": "stop"})

    def keep_path(self) -> Status:
        """Gives up a job that has failed or is under way, so that `arm` drives the loaded path again."""
        return self._ask({"do": "keep"})

    def vehicle(self) -> Vehicle:
        """The one that the service has now."""
        return vehicle_of(self._ask({"do": "vehicle"}))

    def site(self) -> Site | None:
        """The one that the service has now, of all its sources."""
        from controller.site.site_file import parse_site

        source_json = self._ask({"do": "site"}).get("payload")
        return parse_site(json.loads(source_json), "the service's site") if source_json else None

    def path(self) -> NominalPath:
        """The loaded one or, after a correction, the detour with the rest of it. Its length is 0 if there is none."""
        from controller.paths.nominal import NominalPath

        return NominalPath.from_bytes(self._ask({"do": "path"})["payload"])

    def load(self, path: NominalPath | File) -> Status:
        """Takes a path, or the name of a file or of a built-in path."""
        from controller.paths.nominal import NominalPath

        if isinstance(path, NominalPath) and path.refit:
            with self._job(f"'{path.name}'") as job:
                return self._load(job, path)
        if isinstance(path, NominalPath):
            return self._ask({"do": "load"}, path.to_bytes())
        with self._job(f"'{path}'") as job:
            from controller.paths.prepare import load_path

            return self._load(job, load_path(os.fspath(path), vehicle_of(job)))

    def _load(self, job: Reply, path: NominalPath, start: list[float] | None = None) -> Status:
        path = path.from_state(self._train_state()) if path.refit else path
        return self._ask({"do": "load", "job": job["job"], "from": start}, path.to_bytes())

    def _train_state(self) -> list[float]:
        status = self.status()
        return [*status["pose"], *status["joints"]] if status["pose"] else []

    def _begin(self, title: str) -> Reply:
        """The reply has the job's number, and what is needed to prepare its path."""
        return self._ask({"do": "begin", "title": title[:LONGEST_TEXT]})

    def _fail(self, job: Reply, why: str) -> None:
        with contextlib.suppress(InputError):  # the service refuses to arm even without this, but cannot say why
            self._ask({"do": "fail", "job": job["job"], "why": why[:LONGEST_TEXT]})

    @contextlib.contextmanager
    def _job(self, title: str) -> Iterator[Reply]:
        """The service hears of a job first, so that whatever becomes of it here, no arm drives the earlier path."""
        job = self._begin(title)
        try:
            yield job
        except BaseException as error:
            self._fail(job, str(error) or type(error).__name__)
            raise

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
        with self._job(f"the way to '{place}'" if isinstance(place, str) else "the way to a pose") as job:
            from controller.cycle.sliding_axles import as_found, moved_state
            from controller.planning.planner import plan
            from controller.service.plans import as_plan
            from controller.site.places import find_place

            if not time_limit > 0:
                raise InputError(f"time_limit = {time_limit} must be more than 0 s")
            vehicle, site = vehicle_of(job), self.site()
            if site is None:
                remedy = "give it one with set_site" if self._names_arguments else "use --site or 'drawbar ctl site'"
                raise InputError(f"the service has no site to plan on; {remedy}")
            goal = find_place(site, place if isinstance(place, str) else ",".join(map(str, place)), vehicle)
            stands = self._ask({"do": "stand"})
            start, as_filed, vehicle = stands["state"], vehicle, as_found(vehicle, stands["slid"])
            if goal.pose:
                x, y, heading = moved_state(goal.pose, as_filed, vehicle)
                goal = replace(goal, pose=(x, y, heading))
            bundle = Path(job["bundle"]) if job["bundle"] else None
            planned = plan(vehicle, site, moved_state(start, as_filed, vehicle), goal, time_limit, progress, bundle)
            if planned.path is None:
                raise NoWayFound(planned.reason, planned.detail)
            return self._load(job, as_plan(planned.path, vehicle, site, goal), start) | {"found": True}

    def set_site(self, site: Site | File) -> Status:
        """Takes a site or its file in place of the last one given, also while driving. It is in force on return."""
        from controller.service.packed_site import pack_site

        if isinstance(site, str | os.PathLike):
            from controller.site.site_file import load_site

            with naming_arguments():
                site = load_site(Path(site))
        return self._ask({"do": "set_site"}, pack_site(site))

    def set_vehicle(self, vehicle: Vehicle | File) -> Status:
        """Takes a vehicle of the same layout, or its file, at rest and not armed. It unloads the path."""
        if isinstance(vehicle, str | os.PathLike):
            from controller.vehicle.vehicle_file import load_vehicle

            vehicle = load_vehicle(os.fspath(vehicle))
        return self._ask({"do": "set_vehicle"}, json.dumps(vehicle.source).encode())

    def drop(self, name: str, accept_pose: bool = False) -> Status:
        """At rest: the last trailer becomes a parked one of that name, where it stands. It unloads the path.

        `accept_pose` says that a person has checked that it stands where a pose in doubt has it.
        """
        return self._change_train({"do": "drop", "accept_pose": bool(accept_pose)}, name)

    def couple(self, name: str) -> Status:
        """At rest, with the hitch at its kingpin: that parked trailer becomes the last one. It unloads the path."""
        return self._change_train({"do": "couple"}, name)

    def _change_train(self, request: dict[str, Any], name: str) -> Status:
        if not isinstance(name, str):
            raise InputError(f"a trailer's name must be text, not {name!r}")
        while (reply := self._ask(request, name.encode(errors="replace"))).get("loading"):
            time.sleep(LOADING_POLL)
        return reply

    def advance_clock(self, now: float) -> None:
        """Tells a service started with `--sim-time` the simulator's time, in s, and waits until it has caught up."""
        self._ask({"do": "clock", "time": float(now)})

    def _send(self, request: dict[str, Any], payload: bytes) -> Reply:
        return ask(self._socket, request, payload)

    def _ask(self, request: dict[str, Any], payload: bytes = b"") -> Reply:
        version = {} if request["do"] == "stop" else {"version": __version__}  # any service must take a stop
        reply = self._send(request | version | {"api": self._names_arguments}, payload)
        if not reply["ok"]:
            raise ServiceRefused(reply["error"])
        return reply


def vehicle_of(setup: Reply) -> Vehicle:
    from controller.vehicle.vehicle_file import parse_vehicle

    return parse_vehicle(setup["vehicle"], "the service's vehicle")
