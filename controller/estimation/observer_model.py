"""The models behind the state filter and the delay prediction, in CasADi."""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace

import casadi as ca

from acados_build.description import Function
from acados_build.symbols import named_symbols
from controller.estimation.observer import PREDICTION_STEPS
from controller.vehicle.kinematics import Chain, Value, runge_kutta
from controller.vehicle.state import FIRST_JOINT, JOINTS, POSE

SHORTEST_LAG = 1e-4  # s; keeps an instant actuator's response finite


def _constants(steered: Sequence[bool]) -> tuple[Value, SimpleNamespace, Chain]:
    """The vehicle's values, in the order of `observer.model_constants`."""
    joints, inputs = len(steered), 1 + sum(steered)
    vector, parts = named_symbols(hitch_offsets=joints, lengths=joints, rates=inputs, lags=inputs)
    return vector, parts, Chain(parts.hitch_offsets, parts.lengths, steered)


def _driven(chain: Chain, state: Value, start: Value, end: Value, distance: Value) -> Value:
    def rates(at: Value, half_steps: int) -> Value:
        return ca.vertcat(*chain.rates(at, start + (end - start) * half_steps / 2, ca))

    return runge_kutta(rates, state, distance)


def filter_step(steered: Sequence[bool]) -> Function:
    """Advances the estimate, and gives what the sensors should then read; with both Jacobians.

    A reading is `(1 + gain) * value + bias`. The gains absorb errors in the lengths, to which joint
    angles and curvature are proportional, so the nominal path stays an equilibrium of the model.
    """
    joints, inputs = len(steered), 1 + sum(steered)
    constants, _, chain = _constants(steered)
    size = FIRST_JOINT + joints
    estimate, e = named_symbols(
        state=size, steering_bias=inputs, joint_bias=joints, steering_gain=inputs, joint_gain=joints, speed_gain=1
    )
    given, g = named_symbols(distance=1, of_tractor=1, start=inputs, end=inputs)
    start, end = ((reading - e.steering_bias) / (1 + e.steering_gain) for reading in (g.start, g.end))
    following = ca.vertcat(_driven(chain, e.state, start, end, g.distance / (1 + e.speed_gain)), estimate[size:])
    pose = ca.if_else(g.of_tractor, ca.vertcat(*chain.poses(e.state, ca)[0]), e.state[POSE])
    reading = ca.vertcat(pose, (1 + e.joint_gain) * e.state[JOINTS] + e.joint_bias)
    expected = ca.substitute([reading, ca.jacobian(reading, estimate)], [estimate], [following])
    return ca.Function(
        "filter_step", [estimate, given, constants], [following, ca.jacobian(following, estimate), *expected]
    )


def prediction(steered: Sequence[bool]) -> Function:
    """Where the commands already under way take the vehicle and its steering."""
    inputs = 1 + sum(steered)
    constants, actuators, chain = _constants(steered)
    given, g = named_symbols(
        seconds=1, speed=1, state=FIRST_JOINT + len(steered), steering=inputs, commands=inputs * PREDICTION_STEPS
    )
    state, steering, step = g.state, g.steering, g.seconds / PREDICTION_STEPS
    response = 1 - ca.exp(-step / ca.fmax(actuators.lags, SHORTEST_LAG))
    reach = actuators.rates * step
    for command in ca.vertsplit(g.commands, inputs):
        change = ca.fmin(ca.fmax(response * (command - steering), -reach), reach)
        middle = steering + change / 2
        state += step * g.speed * ca.vertcat(*chain.rates(state, middle, ca))
        steering += change
    return ca.Function("prediction", [given, constants], [ca.vertcat(state, steering)])
