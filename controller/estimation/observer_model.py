"""The filter's f and h, and the delay prediction, in CasADi. docs/method.md gives the equations.

An axle that slips moves at a small angle to its wheels: its crab angle. For segment i, which turns by w_i per metre,

    crab_i = gear * (slope . left_i - TOWED_WEIGHT sin(beta_(i+1)) slope . ahead_(i+1))
             + pivot_i * w_i + scrub_i * w_(i+1)

A vehicle with every heading turned by that angle rolls along nearly the same tracks without slip, so the control law
applies to it unchanged. `e` holds the parts of the estimate x, by the names in `estimate_sizes`.
"""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace
from typing import NamedTuple

import casadi as ca

from acados_build.description import Function
from acados_build.symbols import named_function, named_symbols
from controller.estimation.filter_layout import PREDICTION_STEPS, TOWED_WEIGHT, estimate_sizes
from controller.vehicle.kinematics import Chain, Value, runge_kutta
from controller.vehicle.state import FIRST_JOINT, HEADING, JOINTS, POSE, X, Y

SHORTEST_LAG = 1e-4  # s; keeps an instant actuator's response finite


def _vehicle(steered: Sequence[bool]) -> tuple[SimpleNamespace, Chain]:
    _, parts = named_symbols(wheelbase=1, hitch_offsets=len(steered), lengths=len(steered))
    return parts, Chain(parts.hitch_offsets, parts.lengths, steered)


class Slip(NamedTuple):
    crab: Value  # the angle from each axle's wheels to its course, the tractor's first
    steering: Value  # added to the steering: the tractor turns less if its rear axle slips more than its front one


def _slip(chain: Chain, wheelbase: Value, e: SimpleNamespace, state: Value, steering: Value, direction: Value) -> Slip:
    """An axle slides downhill in either gear. In a turn, the next trailer's scrub and weight push it sideways."""
    joints, count = state[JOINTS], len(chain.steered)
    headings, turns = [state[HEADING] + ca.sum1(joints)], [steering[0]]
    for i, rate in enumerate(chain.motion(joints, steering, ca).joints):
        headings.append(headings[i] - joints[i])
        turns.append(turns[i] - rate)
    downhill_left = ca.vertcat(*(e.slope[Y] * ca.cos(heading) - e.slope[X] * ca.sin(heading) for heading in headings))
    downhill_ahead = [e.slope[X] * ca.cos(heading) + e.slope[Y] * ca.sin(heading) for heading in headings]
    towed = [direction * TOWED_WEIGHT * downhill_ahead[i + 1] * ca.sin(joints[i]) for i in range(count)]
    pushed = [e.scrub[i] * turns[i + 1] - towed[i] for i in range(count)]
    angles = direction * downhill_left + e.pivot * ca.vertcat(*turns) + ca.vertcat(*pushed, 0)
    return Slip(angles, ca.vertcat(-pushed[0] / wheelbase, ca.SX.zeros(steering.numel() - 1)))


def _slipping_rates(chain: Chain, slip: Slip, state: Value, steering: Value) -> Value:
    """Per metre of the tractor. A trailer that slips moves like one whose wheels are steered by its crab angle."""
    curvature, *given = ca.vertsplit(steering + slip.steering)
    wheels = [slip.crab[i] + (given.pop(0) if steered else 0) for i, steered in enumerate(chain.steered, 1)]
    all_steered = Chain(chain.hitch_offsets, chain.lengths, [True] * len(wheels))
    along_tractors_course = ca.SX(state)
    along_tractors_course[FIRST_JOINT] += slip.crab[0]
    return ca.vertcat(*all_steered.rates(along_tractors_course, [curvature, *wheels], ca))


def _last_axle_state(chain: Chain, e: SimpleNamespace, of_tractor: Value) -> Value:
    from_tractor = ca.vertcat(*chain.last_pose(e.state, ca.vertsplit(e.state[JOINTS]), ca), e.state[JOINTS])
    return ca.if_else(of_tractor, from_tractor, e.state)


def _receiver_pose(chain: Chain, state: Value, of_tractor: Value) -> Value:
    return ca.if_else(of_tractor, ca.vertcat(*chain.poses(state, ca)[0]), state[POSE])


def _true_steering(e: SimpleNamespace, reading: Value) -> Value:
    return (reading - e.steering_bias) / (1 + e.steering_gain)


def motion_model(steered: Sequence[bool]) -> Function:
    """f: the estimate after the tractor has driven `distance` by its speed reading, with F = df/dx."""
    inputs = 1 + sum(steered)
    vehicle, chain = _vehicle(steered)
    x, e = named_symbols(**estimate_sizes(steered))
    readings = e.reading_error.numel()
    _, g = named_symbols(distance=1, error_decay=readings, of_tractor=1, steering_before=inputs, steering_after=inputs)
    before, after = _true_steering(e, g.steering_before), _true_steering(e, g.steering_after)
    state = _last_axle_state(chain, e, g.of_tractor)
    slip = _slip(chain, vehicle.wheelbase, e, state, (before + after) / 2, ca.sign(g.distance))

    def rates(state: Value, half_steps: int) -> Value:
        return _slipping_rates(chain, slip, state, before + (after - before) * half_steps / 2)

    rolled = runge_kutta(rates, state, g.distance / (1 + e.speed_gain))
    changed = {
        "state": ca.vertcat(_receiver_pose(chain, rolled, g.of_tractor), rolled[JOINTS]),
        "reading_error": g.error_decay * e.reading_error,
    }
    f = ca.vertcat(*(vars(e) | changed).values())
    return named_function(
        "motion_model",
        [SimpleNamespace(x=x), g, vehicle],
        f=f,
        F=ca.jacobian(f, x),
        f_per_metre=ca.jacobian(f, g.distance),
    )


def sensor_model(steered: Sequence[bool]) -> Function:
    """h: what the sensors should read, with H = dh/dx. The pose is from `since_fix` metres ago."""
    vehicle, chain = _vehicle(steered)
    x, e = named_symbols(**estimate_sizes(steered))
    _, g = named_symbols(since_fix=1, speed_at_fix=1, direction=1, of_tractor=1, steering=1 + sum(steered))
    state, steering = _last_axle_state(chain, e, g.of_tractor), _true_steering(e, g.steering)
    slip = _slip(chain, vehicle.wheelbase, e, state, steering, g.direction)

    def rates(state: Value) -> Value:
        return _slipping_rates(chain, slip, state, steering)

    back = g.since_fix / (1 + e.speed_gain) + g.speed_at_fix * e.latency
    pose = _receiver_pose(chain, state - back * rates(state - back / 2 * rates(state)), g.of_tractor)
    pose[HEADING] += e.heading_bias
    # The joint gains absorb errors in the lengths, so that the nominal path stays an equilibrium of the model. From
    # the tractor's pose they would misplace the last axle, and the pivots do that job alone.
    joints = (1 + (1 - g.of_tractor) * e.joint_gain) * e.state[JOINTS] + e.joint_bias
    h = ca.vertcat(pose, joints) + e.reading_error
    return named_function(
        "sensor_model",
        [SimpleNamespace(x=x), g, vehicle],
        h=h,
        H=ca.jacobian(h, x),
        steering_slip=slip.steering,
    )


def last_axle(steered: Sequence[bool]) -> Function:
    """The last axle's pose and the joint angles, and the variances of its position along and across its heading."""
    vehicle, chain = _vehicle(steered)
    size = FIRST_JOINT + len(steered)
    _, g = named_symbols(state=size, covariance=size * size, of_tractor=1)
    state = _last_axle_state(chain, g, g.of_tractor)
    cos, sin = ca.cos(state[HEADING]), ca.sin(state[HEADING])
    moves = ca.blockcat([[cos, sin], [-sin, cos]]) @ ca.jacobian(state[:HEADING], g.state)
    variances = ca.diag(moves @ ca.reshape(g.covariance, size, size) @ moves.T)
    return named_function("last_axle", [g, vehicle], last_axle=state, variances=variances)


def prediction(steered: Sequence[bool]) -> Function:
    """Where the commands already under way take the steering, and the vehicle without slip that has the same tracks."""
    inputs = 1 + sum(steered)
    vehicle, chain = _vehicle(steered)
    _, actuators = named_symbols(rates=inputs, lags=inputs)
    x, e = named_symbols(**estimate_sizes(steered))
    states = e.state.numel()
    _, g = named_symbols(
        seconds=1,
        speed=1,
        direction=1,
        last_axle=states,
        on_path=states + inputs,
        steering_reading=inputs,
        commands=inputs * PREDICTION_STEPS,
        steering_slip=inputs,
    )

    def from_wire(reading: Value) -> Value:
        return _true_steering(e, reading + g.steering_slip)

    steering, step = from_wire(g.steering_reading), g.seconds / PREDICTION_STEPS
    crab = _slip(chain, vehicle.wheelbase, e, g.last_axle, steering, g.direction).crab
    # A crab angle that grows turns the course further; without slip, that would take a larger joint angle. The growth
    # is taken along the path: from the estimate, it would feed the joints' rates back and make a long train weave.
    path_state, path_steering = g.on_path[:states], g.on_path[states:]
    path_crab = _slip(chain, vehicle.wheelbase, e, path_state, path_steering, g.direction).crab
    growth = ca.jtimes(path_crab[1:], path_state, ca.vertcat(*chain.rates(path_state, path_steering, ca)))
    turned = ca.vertcat(crab[-1], vehicle.lengths * growth - ca.diff(crab))
    state = g.last_axle + ca.vertcat(0, 0, turned)
    response = 1 - ca.exp(-step / ca.fmax(actuators.lags, SHORTEST_LAG))
    reach = actuators.rates * step
    for command in ca.vertsplit(g.commands, inputs):
        change = ca.fmin(ca.fmax(response * (from_wire(command) - steering), -reach), reach)
        middle = steering + change / 2
        state += step * g.speed * ca.vertcat(*chain.rates(state, middle, ca))
        steering += change
    given = [SimpleNamespace(x=x), g, vehicle, actuators]
    return named_function("prediction", given, state=state, steering=steering, crab=turned)


def functions(steered: Sequence[bool]) -> list[Function]:
    return [each(steered) for each in (motion_model, sensor_model, last_axle, prediction)]
