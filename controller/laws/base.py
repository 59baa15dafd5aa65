"""What a control law is asked, what it answers, and the part that the laws share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from acados_build.solver import STATUS_NAMES, Array, Library, Solver, Statistics, Tuning
from controller.errors import InputError
from controller.laws.costs import SLACK_PRICE, soft_limits
from controller.laws.layout import EFFORT, FOLD, LATERAL, STEERING, TRAVEL
from controller.laws.solvers import layout_of, settings
from controller.paths.nominal import Leg, NominalPath, Projection
from controller.site.room import Room
from controller.vehicle.description import Vehicle

SOLVED = STATUS_NAMES[0]


class LegEnding(Enum):
    """What comes at the end of the leg."""

    CUSP = auto()
    GOAL = auto()


@dataclass(slots=True)
class SolverInput:
    leg: Leg
    projection: Projection
    command: list[float]  # the last one sent
    steering: list[float]  # where the wheels are
    speed: float  # a magnitude, to plan for
    standing: bool  # the wheels can be turned before the vehicle moves
    driven: float  # m since the last plan
    ending: LegEnding = LegEnding.GOAL
    room: Room | None = None  # round this leg
    crab: Sequence[float] = (0.0,)  # rad that the axles' slip adds to the projection's heading and to each joint


class Peaks(NamedTuple):
    """The worst along a plan, of the columns that `layout` describes."""

    fold: float = 0.0
    lateral: float = 0.0
    effort: float = 0.0


@dataclass(slots=True)
class Plan:
    status: str  # the rest means nothing unless this is SOLVED
    steering: list[float]  # to command now
    stages: Array  # a row each, with columns as in `layout`
    peaks: Peaks
    statistics: Statistics

    @property
    def travel(self) -> Array:
        """Of the tractor, during each stage."""
        return self.stages[:, TRAVEL]

    def steering_after(self, driven: float) -> list[float]:
        starts = np.cumsum(self.travel) - self.travel
        return [float(np.interp(driven, starts, column)) for column in self.stages.T[STEERING:]]


class Law(ABC):
    settling_solves = 1  # at standstill, before the plan is final
    foresees = False  # the plan is true enough to slow down or stop for

    def __init__(self, vehicle: Vehicle, library: Library, period: float, horizon: int, step: float, tuning: Tuning):
        self.vehicle, self.library, self.period, self.step = vehicle, library, period, step
        self.layout = layout_of(vehicle)
        self.solver = Solver(library, horizon, tuning)
        self._setting = self.layout.settings()
        rows = soft_limits(vehicle).errors
        self._soft_rows = np.pad(rows, ((0, 0), (0, library.sizes["STATES"] - rows.shape[1])))
        self._slack_prices = [SLACK_PRICE] * (self.layout.joints + len(rows))
        self._settings = {direction: settings(vehicle, period, step, direction) for direction in (1, -1)}
        self._costs = {direction: self.costs(*self.straight_model(direction)) for direction in (1, -1)}
        self._leg: Leg | None = None

    def straight_model(self, direction: int) -> tuple[Array, Array]:
        """One stage of the OCP's dynamics, linearised on a straight path."""
        model = self.library.helper("straight_model")(settings=self._settings[direction])
        return model.a, model.b.reshape(len(model.a), -1)

    @abstractmethod
    def costs(self, a: Array, b: Array) -> tuple[Array, Array] | None:
        """The stage and terminal cost for that model, if it can be stabilised."""

    @abstractmethod
    def plan(self, solver_input: SolverInput) -> Plan: ...

    def require_drivable(self, path: NominalPath) -> None:
        path.require_fit(self.vehicle)
        for leg in path.legs:
            if self._costs[leg.direction] is None:
                gear = "forwards" if leg.direction > 0 else "in reverse"
                raise InputError(f"{self.vehicle.name}: no steering can stabilise this geometry {gear}")

    def reset(self) -> None:
        self._leg = None
        self.solver.reset()

    def _enter(self, leg: Leg) -> None:
        self._leg = leg
        self.solver.settings[:] = self._settings[leg.direction]
        self.solver.set_table(leg.table, leg.spacing)
        self._set_costs(self._costs[leg.direction])

    def _set_costs(self, costs: tuple[Array, Array] | None) -> None:
        assert costs is not None
        self.solver.set_costs(*costs, self._soft_rows, np.reshape(self._slack_prices, (-1, 2)))

    def _load(self, solver_input: SolverInput, start: list[float]) -> None:
        if solver_input.leg is not self._leg:
            self._enter(solver_input.leg)
        self.solver.start[:] = start
        self.solver.settings[self._setting["speed"]] = solver_input.speed
        self.solver.settings[self._setting["standing"]] = solver_input.standing

    def _result(self, status: int, steering: list[float]) -> Plan:
        worst = self.solver.peaks.tolist()
        return Plan(
            status=STATUS_NAMES[status],
            steering=steering,
            stages=self.solver.outputs.copy(),
            peaks=Peaks(fold=worst[FOLD], lateral=worst[LATERAL], effort=worst[EFFORT]),
            statistics=self.solver.statistics,
        )
