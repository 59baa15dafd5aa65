"""The models behind the state filter and the delay prediction, in CasADi."""

from __future__ import annotations

import casadi as ca

from acados_build.description import Function
from controller.kinematics import Value, runge_kutta
from controller.laws.layout import PREDICTION_STEPS
from controller.laws.symbolic import Symbols, parameters


def _driven(s: Symbols, state: Value, start: Value, end: Value, distance: Value) -> Value:
    def rates(at: Value, half_steps: int) -> Value:
        return ca.vertcat(*s.chain.rates(at, start + (end - start) * half_steps / 2, ca))

    return runge_kutta(rates, state, distance)


def filter_step(s: Symbols) -> Function:
    """Advances the estimate, and gives what the sensors should then read; with both Jacobians.

    A reading is `(1 + gain) * value + bias`. The gains absorb errors in the lengths, to which joint
    angles and curvature are proportional, so the nominal path stays an equilibrium of the model.
    """
    count, inputs = s.layout.joints, s.layout.inputs
    estimate, e = parameters(
        state=3 + count, steering_bias=inputs, joint_bias=count, steering_gain=inputs, joint_gain=count, speed_gain=1
    )
    given, g = parameters(distance=1, of_tractor=1, start=inputs, end=inputs)
    start, end = ((reading - e.steering_bias) / (1 + e.steering_gain) for reading in (g.start, g.end))
    following = ca.vertcat(_driven(s, e.state, start, end, g.distance / (1 + e.speed_gain)), estimate[3 + count :])
    pose = ca.if_else(g.of_tractor, ca.vertcat(*s.chain.poses(e.state, ca)[0]), e.state[:3])
    reading = ca.vertcat(pose, (1 + e.joint_gain) * e.state[3:] + e.joint_bias)
    expected = ca.substitute([reading, ca.jacobian(reading, estimate)], [estimate], [following])
    return ca.Function(
        "filter_step", [estimate, given, s.settings], [following, ca.jacobian(following, estimate), *expected]
    )


def prediction(s: Symbols) -> Function:
    """Where the commands already under way take the vehicle and its steering."""
    count, inputs = s.layout.joints, s.layout.inputs
    given, g = parameters(seconds=1, speed=1, state=3 + count, steering=inputs, commands=inputs * PREDICTION_STEPS)
    state, steering, step = g.state, g.steering, g.seconds / PREDICTION_STEPS
    response = 1 - ca.exp(-step / ca.fmax(s.set.lags, 1e-4))
    for command in ca.vertsplit(g.commands, inputs):
        change = ca.fmin(ca.fmax(response * (command - steering), -s.set.rates * step), s.set.rates * step)
        middle = steering + change / 2
        state += step * g.speed * ca.vertcat(*s.chain.rates(state, middle, ca))
        steering += change
    return ca.Function("prediction", [given, s.settings], [ca.vertcat(state, steering)])
