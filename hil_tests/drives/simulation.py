"""The closed loop on a virtual clock, without a link."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

from controller.cycle.control_cycle import Cycle
from controller.cycle.detail import detail
from controller.laws.base import SOLVED, SolverInput
from controller.laws.choice import make_law
from controller.laws.parts import make_parts
from controller.recording.recorder_pipe import Sink
from controller.recording.step_record import step_record
from controller.safety.reasons import Reason
from controller.safety.supervisor import State
from controller.service.corrections import BlockingCorrector, Corrections
from controller.service.recorded_requests import RecordedRequests
from controller.vehicle.clamp import clamp
from hil_tests.emulator.plant import JACKKNIFE
from hil_tests.emulator.rig import Rig
from hil_tests.emulator.trial import Trial, Truth, verdict

IDEAL_SPEED = 1.0


class Result(NamedTuple):
    summary: dict[str, Any]
    truth: Truth


def simulate(trial: Trial, progress: Callable[[float], None] = lambda share: None, sink: Sink | None = None) -> Result:
    """The service's own cycle drives the emulated vehicle. `arrived` is its word, which `verdict.judged` checks."""
    trial.refuse_hardware()
    with contextlib.closing(trial.rig()) as rig:
        return _drive(trial, rig, progress, sink)


def _drive(trial: Trial, rig: Rig, progress: Callable[[float], None], sink: Sink | None) -> Result:
    period = 1 / trial.rate
    parts = make_parts(trial.controller, trial.vehicle, period)
    cycle = Cycle(parts, trial.path, trial.driver, site=trial.site, recover=trial.recover)
    corrections, requests = Corrections(cycle, BlockingCorrector()), RecordedRequests(cycle, sink)
    truth, supervisor = Truth(trial, rig.plant.state()), cycle.supervisor
    for tick in itertools.count():
        rig.advance(tick * period)
        truth.observe(rig)
        finished = tick > 0 and not supervisor.active and not rig.speed
        # A stop that has begun is seen through, so that its reason is not lost.
        timed_out = rig.time >= trial.time_limit - 1e-9 and supervisor.destination is not State.FAULT
        if finished or timed_out or rig.jackknifed:
            break
        measurement, seen = rig.measure(), rig.observe()
        decided = cycle.step(rig.time, measurement, observations=seen)
        rig.obey(decided.command)
        if sink:
            record = step_record(tick, rig.time, measurement, requests.take(), cycle, decided, period, seen)
            sink.cycle(record._replace(emulated=True))
        if tick == 0:
            if hindrance := cycle.hindrance():
                return Result(truth.summary("stopped", hindrance.reason.value, hindrance.detail), truth)
            requests.carry_out({"do": "arm", "near": 0.0})
        if answer := corrections.poll():
            requests.carry_out(answer.request, answer.detour)
        if tick % 100 == 0:
            progress(truth.progress.station / trial.path.length)
    outcome, reason = verdict(
        trial, rig.jackknifed, supervisor.state, supervisor.reason.value, timed_out and not finished
    )
    summary = truth.summary(outcome, reason, detail(cycle) if supervisor.detail else "")
    if sink and (last_requests := requests.take()):  # such as giving a correction up; a recording has them with a cycle
        sink.cycle(step_record(tick, rig.time, None, last_requests, cycle, cycle.step(rig.time, None), period))
    return Result(summary | {"recoveries": cycle.recovery.count, "arrived_by": cycle.arrived_by}, truth)


def simulate_ideal(trial: Trial, progress: Callable[[float], None] = lambda share: None) -> Result:
    """The paper's conditions: instant actuators, a free first input, constant speed and no supervisor."""
    vehicle, period = trial.vehicle.with_actuators(delay=0.0, lag=0.0), 1 / trial.rate
    law, plant = make_law(trial.controller, vehicle, period), trial.rig().plant
    law.require_drivable(trial.path)
    truth = Truth(trial, plant.state())
    where, steering, stride = truth.progress, [0.0] * len(vehicle.actuators), IDEAL_SPEED * period
    standing = True
    for tick in itertools.count():
        where.follow(plant.state())
        if where.remaining < stride / 2 and not where.on_last_leg:
            where.next_leg(plant.state())
            standing = True
        for _ in range(law.settling_solves if standing else 1):
            plan = law.plan(
                SolverInput(
                    where.leg, where.projection, steering, steering, IDEAL_SPEED, standing, stride * (not standing)
                )
            )
        failed = plan.status != SOLVED
        for i, actuator in enumerate(vehicle.actuators):
            reach = 2 * actuator.limit if standing else actuator.rate * period
            wish = steering[i] if failed else clamp(plan.steering[i], -actuator.limit, actuator.limit)
            steering[i] = clamp(wish, steering[i] - reach, steering[i] + reach)
        standing = False
        truth.add(tick * period, plant.state(), steering, where.leg.direction * IDEAL_SPEED)
        if max(map(abs, plant.joints()), default=0.0) > JACKKNIFE:
            return Result(truth.summary("jackknife", "jackknife"), truth)
        if where.remaining < stride / 2:
            return Result(truth.summary("arrived", Reason.END_OF_PATH.value), truth)
        if tick * period >= trial.time_limit - 1e-9:
            break
        plant.drive(where.leg.direction * stride, steering)
        if tick % 100 == 0:
            progress(where.station / trial.path.length)
    return Result(truth.summary(*trial.time_up), truth)
