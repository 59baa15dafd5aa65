"""The controller and the planner as a library."""

from __future__ import annotations

import math
import weakref
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from acados_build.errors import BuildError
from controller.cycle.control_cycle import Cycle
from controller.cycle.coupling import COUPLE, DROP, NextTrain, Order, change_for
from controller.cycle.outcome import Refused
from controller.errors import InputError, NoWayFound
from controller.laws import MAX_RATE, MIN_RATE
from controller.laws.parts import make_parts, parts_for
from controller.laws.store import PartsStore
from controller.paths.nominal import NO_PATH, Array, NominalPath
from controller.paths.option_names import naming_arguments
from controller.recording.recorder_pipe import RecorderPipe
from controller.recording.schema import header
from controller.recording.step_record import step_record
from controller.service.corrections import BlockingCorrector, Corrections
from controller.service.given import plain_measurement, plain_observations
from controller.service.orders import Orders
from controller.service.plans import as_plan
from controller.service.realtime import describe_machine
from controller.site.choices import Selection, site_choices
from controller.site.description import Site
from controller.site.edges import prepare_site
from controller.site.moves import Moves
from controller.site.parked import with_only_parked
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Measurement, Seen
from firmware_bridge.messages import Flag as Flag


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
    mode: str = "hold"  # or "brake", "drive" or "manual", as in a COMMAND
    arrived_by: str | None = None  # what "arrived" rests on: "pose", "sighting", "range" or "touch"
    axles_slid: float | None = None  # m behind the vehicle file's place, once sliding axles have been found


class Controller:
    """The service's own cycle, supervisor included, without its link and its deadline."""

    def __init__(
        self,
        vehicle: Vehicle,
        path: NominalPath | None = None,
        *,
        law: str = "nmpc",
        rate: float = 10.0,
        site: Site | None = None,
        bundle: str | Path | None = None,
        record: str | Path | None = None,
        recover: bool = False,
        driver: bool = False,
    ) -> None:
        if not MIN_RATE <= rate <= MAX_RATE:
            raise InputError(f"rate = {rate} must be between {MIN_RATE:g} and {MAX_RATE:g} Hz")
        _require(vehicle, "vehicle", Vehicle, "load_vehicle")
        path = NO_PATH if path is None else path
        _require(path, "path", NominalPath, "load_path, make_path or plan_path")
        if site is not None:
            _require(site, "site", Site, "load_site")
        folder = None if bundle is None else Path(bundle)
        try:
            parts = make_parts(law, vehicle, 1 / rate, folder)
            if recover:  # a planner that cannot be loaded is found now, not when the vehicle needs it
                from controller.planning.native import load_planner

                load_planner(folder)
        except BuildError as error:
            if folder is None:
                raise
            raise InputError(f"bundle: {error}") from error
        self._cycle = Cycle(parts, path, driver, site=site, recover=recover)
        self._store, self._moves, self._listed = PartsStore(parts), Moves(), site.parked if site else ()
        self._store.load_for(site)
        self._corrections = Corrections(self._cycle, BlockingCorrector(folder))
        self._steps = 0
        self._recorder = None if record is None else RecorderPipe(Path(record), None)
        self._orders = Orders(self._cycle, self._recorder, way_back="load it again", may_wait=True)
        if self._recorder:
            self._finish_recording = weakref.finalize(self, self._recorder.finish)
            described = header(
                vehicle,
                controller=law,
                rate=float(rate),
                driver=bool(driver),
                link="the Python API",
                machine=describe_machine([]),
                site=site,
                recover=bool(recover),
                sim_time=True,
            )
            self._recorder.start(described | {"epoch": None}, path.to_bytes())

    def __enter__(self) -> Controller:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Completes the recording, as also happens when the controller is dropped or the program ends."""
        if self._recorder:
            self._finish_recording()
            self._recorder = self._orders.requests.sink = None

    def arm(self, near: float | None = None, accept_pose: bool = False) -> None:
        """Starts, or starts again after a stop or a fault, at the next measurement.

        `near` is roughly how far along the path the vehicle stands, in m. `accept_pose` says that a person has checked
        a pose which jumped or drifted. If it is unfit to start, the request lapses and `Step.detail` says why.
        """
        if near is not None and not 0 <= near < math.inf:
            raise InputError(f"near = {near} must be a distance along the path, in m")
        self._orders.arm_when_heard(None if near is None else float(near), bool(accept_pose))

    def stop(self) -> None:
        self._orders.stop()

    def load(self, path: NominalPath) -> None:
        """Changes the path. While driving, raises `InputError` unless the vehicle is on the new one."""
        self._orders.begin_job("a path")
        _require(path, "path", NominalPath, "load_path, make_path or plan_path")
        try:
            with naming_arguments():
                self._orders.load(path)
        except Refused as refusal:
            raise InputError(f"{path.name}: {refusal}") from refusal

    def set_site(self, site: Site) -> None:
        """Changes the site, at rest or while driving. It counts from the next step.

        Trailers that this vehicle has dropped or coupled stay so, unless the site lists them at a new place.
        """
        _require(site, "site", Site, "load_site")
        moves = self._moves.relisted(self._listed, site.parked)
        self._orders.set_site(prepare_site(with_only_parked(site, moves.standing(site.parked))))
        self._moves, self._listed = moves, site.parked

    def vehicle(self) -> Vehicle:
        """The train as it is now."""
        return self._cycle.vehicle

    def site(self) -> Site | None:
        """With the parked trailers as they are now."""
        return self._cycle.site

    def drop(self, name: str, accept_pose: bool = False) -> None:
        """At rest: the last trailer becomes a parked one of that name, where it stands. It unloads the path.

        Raises `InputError`, and changes nothing, if it cannot. `accept_pose` says that a person has checked a pose
        which is in doubt.
        """
        self._change_train(Order(DROP, name, bool(accept_pose)))

    def couple(self, name: str) -> None:
        """At rest, with the hitch at its kingpin: that parked trailer becomes the last one. Otherwise as `drop`."""
        self._change_train(Order(COUPLE, name))

    def _change_train(self, order: Order) -> None:
        if not isinstance(order.name, str):
            raise InputError(f"a trailer's name must be text, not {order.name!r}")
        try:
            with naming_arguments():
                change = change_for(self._cycle, order)
            site, trailer = prepare_site(change.made_to(self._cycle.site, order.action)), change.trailer
            self._orders.change_train(order.action, trailer.name, NextTrain(self._store.parts(change.vehicle), site))
        except (Refused, BuildError) as refusal:
            raise InputError(f"cannot {order.action} '{order.name}': {refusal}") from refusal
        moves = self._moves
        self._moves = moves.dropping(trailer) if order.action == DROP else moves.coupling(trailer.name, self._listed)

    def set_vehicle(self, vehicle: Vehicle, path: NominalPath) -> None:
        """Changes to a vehicle of the same layout, with a path that was made for it.

        Raises `InputError`, and changes nothing, unless the vehicle is at rest and not armed.
        """
        _require(vehicle, "vehicle", Vehicle, "load_vehicle")
        _require(path, "path", NominalPath, "load_path, make_path or plan_path")
        parts = parts_for(vehicle, self._cycle.parts)
        parts.law.require_drivable(path)
        try:
            self._orders.set_vehicle(parts)
        except Refused as refusal:
            raise InputError(f"{vehicle.name}: {refusal}") from refusal
        self.load(path)

    def step(self, now: float, measurement: Measurement | None, observations: Iterable[Seen] = ()) -> Step:
        """Call `rate` times a second, with the newest measurement or None, and the observations that have come.

        With `recover`, the step after one whose state is "planning" takes as long as the planner does.
        """
        cycle, now = self._cycle, float(now)
        measurement = None if measurement is None else plain_measurement(measurement, cycle.vehicle)
        seen = plain_observations(observations, cycle.vehicle)
        if answer := self._corrections.poll():
            self._orders.requests.carry_out(answer.request, answer.detour)
        outcome = cycle.step(now, measurement, observations=seen)
        if self._recorder:
            requests = self._orders.requests.take()
            record = step_record(self._steps, now, measurement, requests, cycle, outcome, cycle.period, seen)
            self._recorder.cycle(record)
        self._steps += 1
        with naming_arguments():
            self._orders.arm_if_due(now)
        return Step(
            steering=tuple(outcome.command.steering),
            speed=outcome.command.speed,
            state=cycle.supervisor.state.value,
            reason=cycle.supervisor.reason.value,
            station=outcome.station,
            lateral_error=outcome.error[0] if outcome.error else None,
            remaining=cycle.progress.path_remaining if cycle.progress else None,
            detail=self._orders.detail(),
            mode=outcome.command.mode.name.lower(),
            arrived_by=cycle.arrived_by,
            axles_slid=cycle.monitor.axles_slid,
        )


def _require(value: object, argument: str, kind: type, makers: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{argument} must be what {makers} returns, not {type(value).__name__}")


def load_site(
    source: str | Path,
    *,
    origin: str | tuple[float, float] | None = None,
    crs: str | None = None,
    boundary: Selection = None,
    obstacle: Selection = None,
    ignore: Selection = None,
    site_unit: str | None = None,
    site_clearance: float | None = None,
) -> Site:
    """Reads a site file or a map. Latitude and longitude need `origin` or `crs`, as they do in a path.

    The other arguments are the flags that go with `--site`. The site's `notes` say what was taken, mended and ignored.
    """
    from controller.paths.frames import frame_of
    from controller.site import site_file

    with naming_arguments():
        choices = site_choices(boundary, obstacle, ignore, site_unit, site_clearance)
        return site_file.load_site(source, frame_of(origin, crs), choices=choices)


def plan_path(
    vehicle: Vehicle,
    site: Site,
    start: str | Sequence[float],
    goal: str | Sequence[float],
    *,
    time_limit: float = 30.0,
    bundle: str | Path | None = None,
) -> NominalPath:
    """A place is a name from the site, or the last axle's x, y and theta with any joint angles after them."""
    from controller.planning.planner import plan
    from controller.site.places import find_place, state_at

    if not time_limit > 0:
        raise InputError(f"time_limit = {time_limit} must be more than 0 s")
    texts = (place if isinstance(place, str) else ",".join(map(str, place)) for place in (start, goal))
    here, there = (find_place(site, text, vehicle) for text in texts)
    folder = None if bundle is None else Path(bundle)
    planned = plan(vehicle, site, state_at(here, vehicle), there, time_limit, bundle=folder, lenient=False)
    if planned.path is None:
        raise NoWayFound(planned.reason, planned.detail)
    return as_plan(planned.path, vehicle, site, there)


def path_table(path: NominalPath) -> dict[str, Array]:
    """Copies of the columns of a full-state file, by their names. A change of gear has two rows."""
    from controller.paths import export

    _require_rows(path)
    return export.path_table(path)


def save_path(path: NominalPath, file: str | Path) -> None:
    """Writes a full-state file, which `load_path` and every command read."""
    from controller.paths.export import write_path

    _require_rows(path)
    try:
        write_path(path, None, Path(file))
    except OSError as error:
        raise InputError(f"{file}: {error.strerror or error}") from error


def _require_rows(path: NominalPath) -> None:
    _require(path, "path", NominalPath, "load_path, make_path or plan_path")
    if not path.legs:
        raise InputError("path is the empty one of a service that has none loaded")
