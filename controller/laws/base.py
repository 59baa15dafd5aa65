"""What a control law is asked, what it answers, and the part that the laws share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acados_build.solver import STATUS_NAMES, Array, Library, Solver, Tuning
from controller.errors import InputError
from controller.laws.costs import SLACK_PRICE, soft_limits
from controller.laws.layout import CHANGING_SETTINGS, STEERING, TRAVEL
from controller.laws.observer import Observer
from controller.laws.solvers import layout_of, settings
from controller.paths.nominal import Fix, Leg, NominalPath
from controller.vehicle import Vehicle

SOLVED = STATUS_NAMES[0]


@dataclass(slots=True)
class Question:
    leg: Leg
    fix: Fix
    command: list[float]  # the last one sent
    steering: list[float]  # where the wheels are, if the law's observer tells
    speed: float  # a magnitude, to plan for
    standing: bool  # the wheels can be turned before the vehicle moves
    driven: float  # since the last question


@dataclass(slots=True)
class Plan:
    status: str  # the rest means nothing unless this is SOLVED
    steering: list[float]  # to command now
    stages: Sequence[float]  # rows end to end, with columns as in `layout`
    peaks: Sequence[float]  # of those columns
    figures: Sequence[float]  # as in `Solver`

    def steering_after(self, driven: float) -> list[float]:
        columns = np.reshape(self.stages, (-1, len(self.peaks))).T
        starts = np.cumsum(columns[TRAVEL]) - columns[TRAVEL]
        return [float(np.interp(driven, starts, column)) for column in columns[STEERING:]]


class Law(ABC):
    settling_solves = 1  # at standstill, before the plan is final
    foresees = False  # the plan is true enough to slow down or stop for

    def __init__(self, vehicle: Vehicle, library: Library, period: float, horizon: int, step: float, tuning: Tuning):
        self.vehicle, self.library, self.period, self.step = vehicle, library, period, step
        self.layout = layout_of(vehicle)
        self.solver = Solver(library, horizon, tuning, CHANGING_SETTINGS)
        self._width = STEERING + self.layout.inputs  # of a row of its outputs
        rows = soft_limits(vehicle).errors
        self._soft_rows = np.pad(rows, ((0, 0), (0, library.sizes["STATES"] - rows.shape[1])))
        self._settings = {direction: settings(vehicle, period, step, direction) for direction in (1, -1)}
        self._costs = {direction: self.costs(*self.straight_model(direction)) for direction in (1, -1)}
        self._leg: Leg | None = None

    def straight_model(self, direction: int) -> tuple[Array, Array]:
        """One stage of the OCP's dynamics, linearised on a straight path."""
        a, b = self.library.helper("straight_model")(self._settings[direction])
        return a, b.reshape(len(a), -1)

    @abstractmethod
    def costs(self, a: Array, b: Array) -> tuple[Array, Array] | None:
        """The stage and terminal cost for that model, if it can be stabilised."""

    @abstractmethod
    def plan(self, question: Question) -> Plan: ...

    def observer(self) -> Observer:
        return Observer(self.vehicle)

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
        costs = self._costs[leg.direction]
        assert costs is not None
        self._leg = leg
        self.solver.settings[:] = self._settings[leg.direction]
        self.solver.set_table(leg.table, leg.spacing)
        self.solver.set_costs(*costs, self._soft_rows, SLACK_PRICE)

    def _answer(self, status: int, steering: list[float]) -> Plan:
        solver = self.solver
        return Plan(STATUS_NAMES[status], steering, solver.outputs[:], solver.peaks[:], solver.figures[:])
