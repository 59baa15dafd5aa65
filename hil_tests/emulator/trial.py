"""One run's set-up, and what the emulated vehicle truly did in it."""

from __future__ import annotations

import cmath
import contextlib
import csv
import functools
import math
import random
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from controller.errors import InputError
from controller.files.output_file import replacing
from controller.paths.nominal import SPEED, Array, NominalPath
from controller.paths.progress import Progress
from controller.safety.supervisor import State
from controller.site.description import Site
from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING, X, Y
from hil_tests.emulator.chassis import GRAVITY
from hil_tests.emulator.error_log import ErrorLog
from hil_tests.emulator.geometry import rear_corners, true_geometry
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.noses import COUPLED, Nose, closest_swept, creep_of
from hil_tests.emulator.path_end import PathEnd
from hil_tests.emulator.plant import Plant
from hil_tests.emulator.rig import PlantMaker, Rig
from hil_tests.emulator.user_models.sources import Source
from hil_tests.emulator.world import World

if TYPE_CHECKING:
    from controller.site.clearance import Closest

CORRECTING = 100.0  # lengths of the vehicle, at its top speed, that corrections may add to a run's time


@dataclass(frozen=True)
class Trial:
    vehicle: Vehicle
    path: NominalPath
    controller: str = "nmpc"
    start: list[float] = field(default_factory=list)  # z, theta, beta_1 ...; what is left out is zero
    flaws: Imperfections = field(default_factory=Imperfections)
    seed: int = 0
    rate: float = 10.0
    duration: float | None = None
    driver: bool = False
    tractor_pose: bool = False
    plant: str | Source = "kinematic"
    site: Site | None = None
    recover: bool = False
    pose_errors: ErrorLog | None = None
    actuators: dict[str, Source] = field(default_factory=dict)  # the user's own, by name
    true_site: Site | None = None  # what really stands there, if the map is wrong

    def __post_init__(self) -> None:
        flaws = self.flaws
        if isinstance(self.plant, Source) and (flaws.length_error or flaws.extra_length or flaws.axle_shift):
            raise InputError(
                f"{self.plant.label} has its own lengths; leave out length_error, extra_length, axle_shift"
            )
        if (steering := self.actuators.get(self.vehicle.steering.name)) and flaws.steering_at_rest is not None:
            raise InputError(f"{steering.label} decides how it turns at rest; leave out steering_at_rest")

    def files(self) -> list[Path]:
        """That the user's models read."""
        sources = [self.plant, *self.actuators.values()]
        return [file for source in sources if isinstance(source, Source) for file in source.files()]

    def refuse_hardware(self) -> None:
        """For a drive on the virtual clock."""
        for source in self.actuators.values():
            if source.is_hardware:
                raise InputError(f"{source.label} is real, so it needs the wall clock: run, ecu or suite --real-time")

    @functools.cached_property
    def true_vehicle(self) -> Vehicle:
        return true_geometry(self.vehicle, self.flaws, random.Random(self.seed))[0]

    @functools.cached_property
    def world(self) -> World:
        return World(self.vehicle, self.path, self.site, self.true_site)

    @functools.cached_property
    def time_limit(self) -> float:
        """Twelve times what the path's own speeds take, and a minute for each leg."""
        limits = self.vehicle.limits
        driving = self.vehicle.last.length / limits.docking_speed
        for leg in self.path.legs:
            speeds = np.minimum(leg.table[:, SPEED], limits.cruising_speed(leg.direction) or math.inf)
            driving += leg.length * float(np.mean(1 / speeds))
        correcting = CORRECTING * self.vehicle.length / self.vehicle.limits.speed if self.recover else 0.0
        return self.duration or 60 * len(self.path.legs) + 12 * driving + correcting

    @property
    def time_up(self) -> tuple[str, str]:
        """The outcome and reason at the time limit. Unless a duration was asked for, not arriving is a failure."""
        return ("duration", "duration") if self.duration else ("stopped", "timeout")

    def plant_maker(self) -> PlantMaker:
        if self.plant != "dynamic":
            return Plant
        try:
            from hil_tests.emulator.dynamic_plant import DynamicPlant
        except ModuleNotFoundError as error:
            raise InputError(
                f"the dynamic plant needs {error.name}: install drawbar with its 'dynamic' extra"
            ) from error
        leg, braking = self.path.legs[-1], min(self.vehicle.limits.braking, self.flaws.friction * GRAVITY)
        rise = complex(leg.direction * self.flaws.grade, self.flaws.cross_fall)
        if GRAVITY * abs(rise) >= braking:
            raise InputError(f"braking of {braking:g} m/s² cannot hold the vehicle on a slope of {abs(rise):.1%}")
        rise *= cmath.rect(1.0, leg.point(leg.length).heading)
        return functools.partial(DynamicPlant, axles=self.flaws.axles, rise=rise, friction=self.flaws.friction)

    def rig(self) -> Rig:
        """At the path's start, off by the start error, with straight wheels. Close it if it has the user's models."""
        error = [*self.start, *[0.0] * (2 + len(self.vehicle.trailers) - len(self.start))]
        state = self.path.legs[0].state_at(0.0, error)
        flaws, end = self.flaws, None
        state[X] -= flaws.axle_shift * math.cos(state[HEADING])  # the body stands where the path has it
        state[Y] -= flaws.axle_shift * math.sin(state[HEADING])
        if flaws.float_x or flaws.float_y or flaws.bumpers is not None:
            end = PathEnd(self.path, self.vehicle.last.length / 2)
        with contextlib.ExitStack() as resources:
            own = functools.partial(self.plant.open_plant, resources) if isinstance(self.plant, Source) else None
            models = {name: each.open_actuator(name, self.vehicle, resources) for name, each in self.actuators.items()}
            make_plant = own or self.plant_maker()
            rig = Rig(self.vehicle, state, flaws, self.seed, make_plant, end, self.pose_errors, models, self.world)
            rig.resources = resources.pop_all()
        rig.reports_tractor = self.tractor_pose
        return rig


class Truth:
    """A row a cycle of the true state and its path error."""

    def __init__(self, trial: Trial, state: list[float]) -> None:
        self.names = ("t", *trial.vehicle.state_names, "v_0", "s", "z_err", "theta_err")
        self.rows: list[tuple[float, ...]] = []  # tuples, which the garbage collector stops visiting
        self.progress = Progress(trial.path, 0, trial.path.legs[0].project(state, 0.0))
        self._joints = [self.names.index(name) for name in trial.vehicle.joint_names]
        self._trial, self.limits = trial, trial.vehicle.limits
        self.goal, self.has_doors, self.contact_speed = trial.world.goal, bool(trial.world.faces), 0.0
        self._goal_turn = float(trial.path.legs[-1].states[-1, HEADING]) - self.goal.heading
        self._ground = trial.true_site or trial.site
        self.creep, self.coupled = creep_of(trial.vehicle), COUPLED * trial.vehicle.scale
        self._near_end = 2 * trial.vehicle.scale

    def add(self, time: float, state: list[float], steering: list[float], speed: float) -> None:
        progress = self.progress
        if speed * progress.leg.direction < 0 and not progress.on_last_leg and progress.remaining < self._near_end:
            progress.next_leg(state)
        progress.follow(state)
        self.rows.append(
            (
                time,
                *state,
                *steering,
                speed,
                progress.station,
                progress.projection.lateral,
                progress.projection.heading_error,
            )
        )

    def observe(self, rig: Rig) -> None:
        self.add(rig.time, rig.plant.state(), rig.steering(), rig.speed)
        self.contact_speed = rig.contact_speed

    def column(self, name: str) -> Array:
        index = self.names.index(name)
        return np.array([row[index] for row in self.rows])

    def summary(self, outcome: str, reason: str, detail: str = "") -> dict[str, Any]:
        rows = np.array(self.rows)
        time, station, lateral = (rows[:, self.names.index(name)] for name in ("t", "s", "z_err"))
        heading = float(rows[-1, self.names.index("theta_err")]) + self._goal_turn
        return {
            "outcome": outcome,
            "reason": reason,
            "detail": detail,
            "recoveries": 0,  # the truth cannot tell; whoever ran the controller fills it in
            "time": float(time[-1]),
            "station": float(station[-1]),
            "max_lateral_error": float(np.abs(lateral).max()),
            "final_lateral_error": float(abs(lateral[-1])),
            "final_heading_error": abs(heading),
            "final_lengthways_error": abs(self.progress.path.length - float(station[-1])),
            "final_tail_error": self._tail_error(rows[-1, self.names.index("x") :].tolist()),
            "max_joint_angle": float(np.abs(rows[:, self._joints]).max(initial=0.0)),
            "contact_speed": self.contact_speed or None,
            **self._clearance(),
        }

    def _tail_error(self, pose: list[float]) -> float:
        """The worse rear corner, from where the vehicle of the file has it at the true goal."""
        wanted = rear_corners(self._trial.vehicle, (self.goal.origin.real, self.goal.origin.imag, self.goal.heading))
        return max(abs(a - b) for a, b in zip(rear_corners(self._trial.true_vehicle, pose), wanted, strict=True))

    def states(self) -> Array:
        """The last axle's pose and the joint angles."""
        return np.array(self.rows)[:, self.names.index("x") : self.names.index("kappa_0")]

    def closest(self) -> Closest:
        """Of any true body to the site, as it swept."""
        assert self._ground
        return closest_swept(self._ground, self._trial.true_vehicle, self.states(), self.column("v_0"))

    def hitch_error(self) -> float | None:
        """From the true kingpin, if the path ends at one."""
        trailer = self._trial.world.sent_to
        return float(abs(Nose(trailer, self._trial.true_vehicle).hitches(self.states()[-1:])[0])) if trailer else None

    def _clearance(self) -> dict[str, float | None]:
        if self._ground is None:
            return {}
        least = self.closest().clearance
        return {"min_clearance": least if math.isfinite(least) else None}

    def write(self, file: Path) -> None:
        with replacing(file) as partial, partial.open("w", newline="") as stream:
            csv.writer(stream, lineterminator="\n").writerows(
                [self.names, *([round(v, 7) for v in r] for r in self.rows)]
            )


def verdict(trial: Trial, jackknifed: bool, state: str, reason: str, timed_out: bool) -> tuple[str, str]:
    """The outcome and its reason, from where the vehicle and the supervisor ended."""
    if jackknifed:
        return "jackknife", "jackknife"
    if state == State.ARRIVED:
        return "arrived", reason
    return trial.time_up if timed_out else ("stopped", reason)
