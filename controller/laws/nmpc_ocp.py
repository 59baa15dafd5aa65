"""The nonlinear OCP. The state is the error, the commanded steering and the lagging real steering.

Both steerings are deviations from the nominal one, and the control is the first one's change. A stage
is a fixed distance of the tractor, not of the path: the model then stays regular at any heading error
or joint angle, and the rate limits are exact. At the end of the leg the stages shrink to nothing, so the terminal
cost is that of the state in which the vehicle stops.
"""

from __future__ import annotations

import casadi as ca

from acados_build.description import OcpDescription
from acados_build.symbols import named_symbols
from controller.laws.layout import Layout
from controller.laws.room_rows import room_rows
from controller.laws.symbolic import Symbols, error_rates
from controller.vehicle.kinematics import Chain, Value, runge_kutta

SHORTEST_LAG = 0.01  # stages; keeps an instant actuator's decay finite
FASTEST_PROGRESS = 2.0  # metres of path per metre of the tractor


def describe(steered: list[bool], soft_rows: int) -> OcpDescription:
    layout = Layout(tuple(steered), soft_rows)
    count, inputs = layout.joints, layout.inputs
    s = Symbols(layout, layout.errors + 2 * inputs)
    error, command, actual = ca.vertsplit(s.x, [0, layout.errors, layout.errors + inputs, s.x.numel()])
    vector, p = named_symbols(
        nominal=count + inputs + 1, hitch_offsets=count, lengths=count, travel=1, ramp=inputs, lag=inputs, decay=inputs
    )
    chain = Chain(p.hitch_offsets, p.lengths, layout.steered)

    def steering(half_steps: int) -> Value:
        """The exact response of a first-order lag to a ramp. `lag` is in stages, `decay` is over half of one."""
        trailing = p.lag * (s.u + p.ramp)
        return command + s.u * half_steps / 2 - trailing + (actual - command + trailing) * p.decay**half_steps

    def rates(state: Value, half_steps: int) -> Value:
        return error_rates(chain, state, steering(half_steps), p.nominal)[0]

    following = ca.vertcat(runge_kutta(rates, error, p.travel), command + s.u, steering(2))

    moving = 1 - s.first * s.set.standing  # a standing vehicle spends its first stage turning the wheels
    travel = moving * ca.fmin(ca.fmax(s.to_end / s.row.advance, 0), s.set.step)
    seconds = s.set.step / s.speed
    lag, ramp = moving * s.set.lags / seconds, s.after.steering - s.row.steering
    progress = error_rates(s.chain, error, actual, s.row.nominal)[1]
    return s.describe(
        dynamics=ca.Function("dynamics", [s.x, s.u, vector], [following]),
        parameters=ca.vertcat(
            (s.row.nominal + s.after.nominal) / 2,
            s.set.hitch_offsets,
            s.set.lengths,
            s.set.direction * travel,
            ramp,
            lag,
            ca.exp(-0.5 / ca.fmax(lag, SHORTEST_LAG)),
        ),
        change=(-ramp, s.allowed_change(seconds)),
        steering=(-s.row.steering, s.set.limits),
        joint_limits=s.set.joint_limits,
        stride=travel * ca.fmin(ca.fmax(progress, 0), FASTEST_PROGRESS),
        travel=travel,
        deviation=command,
        varying_rows=room_rows(s),
    )
