"""The controller and the planner as a library."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from controller.cycle.control_cycle import Cycle, Refused
from controller.cycle.detail import detail
from controller.cycle.pending_arm import PendingArm
from controller.errors import InputError, NoWayFound
from controller.laws import MAX_RATE, MIN_RATE
from controller.laws.choice import make_law
from controller.paths.nominal import NominalPath
from controller.safety.reasons import Reason
from controller.site.description import Site
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Measurement


@dataclass(frozen=True)
class Step:
    steering: tuple[float, ...]  # kappa_0, then gamma_i of each steered trailer
    speed: float  # to drive at; zero means brake
    state: str
    reason: str
    station: float | None  # along the path, while the controller is active
    lateral_error: float | None
    remaining: float | None = None  # m of path, once the vehicle has been found on it
    detail: str = ""  # what it waits for, or what it measured against which limit


class Controller:
    """The service's own cycle, supervisor included, without its link and its deadline."""

    def __init__(
        self, vehicle: Vehicle, path: NominalPath, *, law: str = "nmpc", rate: float = 10.0, site: Site | None = None
    ) -> None:
        if not MIN_RATE <= rate <= MAX_RATE:
            raise InputError(f"rate = {rate} must be between {MIN_RATE:g} and {MAX_RATE:g} Hz")
        self._cycle = Cycle(make_law(law, vehicle, 1 / rate), path, site=site)
        self._pending_arm: PendingArm | None = None
        self._lapsed = ""  # why the last arm came to nothing

    def arm(self) -> None:
        """Starts, or starts again after a stop or a fault, at the next measurement.

        If that shows a vehicle unfit to start, the request lapses and `Step.detail` says why.
        """
        self._pending_arm = None if self._cycle.supervisor.active else PendingArm()
        self._lapsed = ""

    def stop(self) -> None:
        self._pending_arm, self._lapsed = None, ""
        self._cycle.supervisor.request_stop(Reason.OPERATOR_STOP)

    def load(self, path: NominalPath) -> None:
        """Changes the path. While driving, raises `InputError` unless the vehicle is on the new one."""
        try:
            self._cycle.load(path)
        except Refused as refusal:
            raise InputError(f"{path.name}: {refusal}") from refusal

    def step(self, now: float, measurement: Measurement | None) -> Step:
        """Call `rate` times a second, with the newest measurement or None if none has come."""
        vehicle = self._cycle.vehicle
        if measurement is not None:
            pose, joints, steering = (
                [float(value) for value in part]
                for part in (measurement.pose, measurement.joints, measurement.steering)
            )
            if (len(pose), len(joints), len(steering)) != (3, len(vehicle.trailers), len(vehicle.actuators)):
                raise InputError(f"a measurement of '{vehicle.name}' holds {', '.join(vehicle.state_names)}")
            measurement = measurement._replace(pose=pose, joints=joints, steering=steering)
        outcome = self._cycle.step(now, measurement)
        self._arm_if_due(now)
        supervisor, progress = self._cycle.supervisor, self._cycle.progress
        return Step(
            steering=tuple(outcome.command.steering),
            speed=outcome.command.speed,
            state=supervisor.state.value,
            reason=supervisor.reason.value,
            station=outcome.station,
            lateral_error=outcome.error[0] if outcome.error else None,
            remaining=progress.path_remaining if progress else None,
            detail=self._lapsed or detail(self._cycle),
        )

    def _arm_if_due(self, now: float) -> None:
        try:
            if self._pending_arm and self._pending_arm.is_due(now, self._cycle):
                self._pending_arm = None
                self._cycle.arm()
        except Refused as refusal:
            self._pending_arm, self._lapsed = None, f"not armed: {refusal}"


def load_site(source: str | Path, *, origin: str | tuple[float, float] | None = None, crs: str | None = None) -> Site:
    """Reads a site file. GeoJSON needs `origin` or `crs`, as a path in latitude and longitude does."""
    from controller.paths.frames import frame_of
    from controller.site import site_file

    return site_file.load_site(source, frame_of(origin, crs))


def plan_path(
    vehicle: Vehicle, site: Site, start: str | Sequence[float], goal: str | Sequence[float], *, time_limit: float = 30.0
) -> NominalPath:
    """A place is a name from the site, or the last axle's x, y and theta with any joint angles after them."""
    from controller.planning.planner import plan
    from controller.site.places import find_place, state_at

    if not time_limit > 0:
        raise InputError(f"time_limit = {time_limit} must be more than 0 s")
    texts = (place if isinstance(place, str) else ",".join(map(str, place)) for place in (start, goal))
    here, there = (find_place(site, text, vehicle) for text in texts)
    planned = plan(vehicle, site, state_at(here, vehicle), there, time_limit, lenient=False)
    if planned.path is None:
        raise NoWayFound(planned.reason, planned.detail)
    return planned.path
