"""The models behind the state filter and the delay prediction, in CasADi.

An axle that slips moves at a small angle to its wheels: its crab angle. A vehicle with every heading turned by that
angle rolls without slip along the same tracks, so the paper's kinematics and the control laws apply to it unchanged.
"""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace

import casadi as ca

from acados_build.description import Function
from acados_build.symbols import named_symbols
from controller.estimation.filter_layout import PREDICTION_STEPS, estimate_sizes
from controller.vehicle.kinematics import Chain, Value, runge_kutta
from controller.vehicle.state import FIRST_JOINT, HEADING, JOINTS, POSE, X, Y

SHORTEST_LAG = 1e-4  # s; keeps an instant actuator's response finite


def _constants(steered: Sequence[bool]) -> tuple[Value, SimpleNamespace, Chain]:
    """The vehicle's values, in the order of `kalman_observer.model_constants`."""
    joints, inputs = len(steered), 1 + sum(steered)
    vector, parts = named_symbols(hitch_offsets=joints, lengths=joints, rates=inputs, lags=inputs)
    return vector, parts, Chain(parts.hitch_offsets, parts.lengths, steered)


def _driven(chain: Chain, state: Value, start: Value, end: Value, distance: Value) -> Value:
    def rates(at: Value, half_steps: int) -> Value:
        return ca.vertcat(*chain.rates(at, start + (end - start) * half_steps / 2, ca))

    return runge_kutta(rates, state, distance)


def _crab(chain: Chain, e: SimpleNamespace, steering: Value, direction: Value) -> Value:
    """What to add to the state so that each heading is the direction in which that axle really rolls."""
    heading, turn = e.state[HEADING] + ca.sum1(e.state[JOINTS]), steering[0]
    joint_rates = chain.motion(e.state[JOINTS], steering, ca).joints
    angles = []
    for i in range(len(joint_rates) + 1):
        if i:
            heading, turn = heading - e.state[FIRST_JOINT + i - 1], turn - joint_rates[i - 1]
        leftwards = e.slope[Y] * ca.cos(heading) - e.slope[X] * ca.sin(heading) + e.slide[i]
        angles.append(direction * leftwards + e.pivot[i] * turn)
    return ca.vertcat(0, 0, angles[-1], -ca.diff(ca.vertcat(*angles)))


def filter_step(steered: Sequence[bool]) -> Function:
    """Advances the estimate, and gives what the sensors should then read.

    The outputs are the estimate, its Jacobian and its rate per metre, then the same three of the readings.
    """
    inputs = 1 + sum(steered)
    constants, _, chain = _constants(steered)
    estimate, e = named_symbols(**estimate_sizes(steered))
    given, g = named_symbols(
        distance=1, since_fix=1, speed_at_fix=1, direction=1, of_tractor=1, start=inputs, end=inputs
    )
    start, end = ((reading - e.steering_bias) / (1 + e.steering_gain) for reading in (g.start, g.end))
    crab = _crab(chain, e, (start + end) / 2, g.direction)
    rolled = _driven(chain, e.state + crab, start, end, g.distance / (1 + e.speed_gain))
    following = ca.vertcat(rolled - crab, estimate[e.state.numel() :])

    back = g.since_fix / (1 + e.speed_gain) + g.speed_at_fix * e.latency
    rates = ca.vertcat(*chain.rates(e.state + crab, end, ca))
    at_fix = e.state - back * ca.vertcat(*chain.rates(e.state + crab - back / 2 * rates, end, ca))
    pose = ca.if_else(g.of_tractor, ca.vertcat(*chain.poses(at_fix, ca)[0]), at_fix[POSE])
    pose[HEADING] += e.heading_bias
    # The joint gains absorb errors in the lengths, so that the nominal path stays an equilibrium of the model. From
    # the tractor's pose they would misplace the last axle, and the pivots do that job alone.
    joints = (1 + (1 - g.of_tractor) * e.joint_gain) * e.state[JOINTS] + e.joint_bias
    reading = ca.vertcat(pose, joints)
    of_reading = [reading, ca.jacobian(reading, estimate), -ca.jacobian(reading, g.since_fix)]
    of_estimate = [following, ca.jacobian(following, estimate), ca.jacobian(following, g.distance)]
    outputs = of_estimate + ca.substitute(of_reading, [estimate], [following])
    return ca.Function("filter_step", [estimate, given, constants], outputs)


def prediction(steered: Sequence[bool]) -> Function:
    """Where the commands already under way take the steering, and the vehicle without slip that has the same tracks."""
    inputs = 1 + sum(steered)
    constants, actuators, chain = _constants(steered)
    estimate, e = named_symbols(**estimate_sizes(steered))
    given, g = named_symbols(seconds=1, speed=1, direction=1, steering=inputs, commands=inputs * PREDICTION_STEPS)
    steering, step = g.steering, g.seconds / PREDICTION_STEPS
    state = e.state + _crab(chain, e, steering, g.direction)
    response = 1 - ca.exp(-step / ca.fmax(actuators.lags, SHORTEST_LAG))
    reach = actuators.rates * step
    for command in ca.vertsplit(g.commands, inputs):
        change = ca.fmin(ca.fmax(response * (command - steering), -reach), reach)
        middle = steering + change / 2
        state += step * g.speed * ca.vertcat(*chain.rates(state, middle, ca))
        steering += change
    return ca.Function("prediction", [estimate, given, constants], [ca.vertcat(state, steering)])
