"""The models behind the state filter and the delay prediction, in CasADi.

An axle that slips moves at a small angle to its wheels: its crab angle. A vehicle with every heading turned by that
angle rolls along nearly the same tracks without slip, so the control law applies to it unchanged.
"""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace
from typing import NamedTuple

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
    vector, parts = named_symbols(wheelbase=1, hitch_offsets=joints, lengths=joints, rates=inputs, lags=inputs)
    return vector, parts, Chain(parts.hitch_offsets, parts.lengths, steered)


class Slip(NamedTuple):
    crab: Value  # the angle from each axle's wheels to its course, the tractor's first
    steering: Value  # added to the steering: the tractor turns less if its rear axle slips more than its front one


def _slip(chain: Chain, wheelbase: Value, e: SimpleNamespace, state: Value, steering: Value, direction: Value) -> Slip:
    """An axle slides downhill in either gear, and the hitch behind it pushes it sideways in a turn."""
    joints, count = state[JOINTS], len(chain.steered)
    headings, turns = [state[HEADING] + ca.sum1(joints)], [steering[0]]
    for i, rate in enumerate(chain.motion(joints, steering, ca).joints):
        headings.append(headings[i] - joints[i])
        turns.append(turns[i] - rate)
    downhill_ahead = [e.slope[X] * ca.cos(heading) + e.slope[Y] * ca.sin(heading) for heading in headings]
    downhill_left = ca.vertcat(*(e.slope[Y] * ca.cos(heading) - e.slope[X] * ca.sin(heading) for heading in headings))
    pushed = [
        e.scrub[i] * turns[i + 1] - direction * e.tow[i] * downhill_ahead[i + 1] * ca.sin(joints[i])
        for i in range(count)
    ]
    angles = direction * (downhill_left + e.slide) + e.pivot * ca.vertcat(*turns) + ca.vertcat(*pushed, 0)
    return Slip(angles, ca.vertcat(-pushed[0] / wheelbase, ca.SX.zeros(steering.numel() - 1)))


def _slipping_rates(chain: Chain, slip: Slip, state: Value, steering: Value) -> Value:
    """Per metre of the tractor. A trailer that slips moves like one whose wheels are steered by its crab angle."""
    curvature, *given = ca.vertsplit(steering + slip.steering)
    wheels = [slip.crab[i] + (given.pop(0) if steered else 0) for i, steered in enumerate(chain.steered, 1)]
    all_steered = Chain(chain.hitch_offsets, chain.lengths, [True] * len(wheels))
    along_tractors_course = ca.SX(state)
    along_tractors_course[FIRST_JOINT] += slip.crab[0]
    return ca.vertcat(*all_steered.rates(along_tractors_course, [curvature, *wheels], ca))


def filter_step(steered: Sequence[bool]) -> Function:
    """Advances the estimate, and gives what the sensors should then read.

    The outputs are the estimate, its Jacobian and its rate per metre, then the same three of the readings, then
    what slip adds to the steering.
    """
    inputs = 1 + sum(steered)
    constants, vehicle, chain = _constants(steered)
    estimate, e = named_symbols(**estimate_sizes(steered))
    given, g = named_symbols(
        distance=1, since_fix=1, speed_at_fix=1, direction=1, of_tractor=1, start=inputs, end=inputs
    )
    start, end = ((reading - e.steering_bias) / (1 + e.steering_gain) for reading in (g.start, g.end))
    from_tractor = ca.vertcat(*chain.last_pose(e.state, ca.vertsplit(e.state[JOINTS]), ca), e.state[JOINTS])
    state = ca.if_else(g.of_tractor, from_tractor, e.state)
    slip = _slip(chain, vehicle.wheelbase, e, state, (start + end) / 2, g.direction)

    def rates(state: Value, half_steps: int) -> Value:
        return _slipping_rates(chain, slip, state, start + (end - start) * half_steps / 2)

    def sensed_pose(state: Value) -> Value:
        return ca.if_else(g.of_tractor, ca.vertcat(*chain.poses(state, ca)[0]), state[POSE])

    rolled = runge_kutta(rates, state, g.distance / (1 + e.speed_gain))
    following = ca.vertcat(sensed_pose(rolled), rolled[JOINTS], estimate[e.state.numel() :])

    back = g.since_fix / (1 + e.speed_gain) + g.speed_at_fix * e.latency
    pose = sensed_pose(state - back * rates(state - back / 2 * rates(state, 2), 2))
    pose[HEADING] += e.heading_bias
    # The joint gains absorb errors in the lengths, so that the nominal path stays an equilibrium of the model. From
    # the tractor's pose they would misplace the last axle, and the pivots do that job alone.
    joints = (1 + (1 - g.of_tractor) * e.joint_gain) * e.state[JOINTS] + e.joint_bias
    reading = ca.vertcat(pose, joints)
    of_reading = [reading, ca.jacobian(reading, estimate), -ca.jacobian(reading, g.since_fix)]
    of_estimate = [following, ca.jacobian(following, estimate), ca.jacobian(following, g.distance)]
    outputs = of_estimate + ca.substitute(of_reading, [estimate], [following]) + [slip.steering]
    return ca.Function("filter_step", [estimate, given, constants], outputs)


def prediction(steered: Sequence[bool]) -> Function:
    """Where the commands already under way take the steering, and the vehicle without slip that has the same tracks.

    The pose in this estimate must be the last axle's.
    """
    inputs = 1 + sum(steered)
    constants, vehicle, chain = _constants(steered)
    estimate, e = named_symbols(**estimate_sizes(steered))
    states = e.state.numel()
    given, g = named_symbols(
        seconds=1, speed=1, direction=1, on_path=states + inputs, steering=inputs, commands=inputs * PREDICTION_STEPS
    )
    steering, step = g.steering, g.seconds / PREDICTION_STEPS
    crab = _slip(chain, vehicle.wheelbase, e, e.state, steering, g.direction).crab
    # A crab angle that grows turns the course further; without slip, that would take a larger joint angle. The growth
    # is taken along the path: from the estimate, it would feed the joints' rates back and make a long train weave.
    path_state, path_steering = g.on_path[:states], g.on_path[states:]
    path_crab = _slip(chain, vehicle.wheelbase, e, path_state, path_steering, g.direction).crab
    growth = ca.jtimes(path_crab[1:], path_state, ca.vertcat(*chain.rates(path_state, path_steering, ca)))
    state = e.state + ca.vertcat(0, 0, crab[-1], vehicle.lengths * growth - ca.diff(crab))
    response = 1 - ca.exp(-step / ca.fmax(vehicle.lags, SHORTEST_LAG))
    reach = vehicle.rates * step
    for command in ca.vertsplit(g.commands, inputs):
        change = ca.fmin(ca.fmax(response * (command - steering), -reach), reach)
        middle = steering + change / 2
        state += step * g.speed * ca.vertcat(*chain.rates(state, middle, ca))
        steering += change
    return ca.Function("prediction", [estimate, given, constants], [ca.vertcat(state, steering)])
