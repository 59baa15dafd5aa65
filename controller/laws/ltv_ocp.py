"""The paper's QP. The state is the error and the previous steering deviation; the control is its change."""

from __future__ import annotations

import casadi as ca

from acados_build.description import Function, OcpDescription
from acados_build.symbols import named_symbols
from controller.laws.layout import Layout
from controller.laws.symbolic import NO_LIMIT, Symbols, error_rates
from controller.vehicle.kinematics import Chain


def linearisation(layout: Layout) -> Function:
    """(nominal, hitch offsets, lengths) -> the paper's A and B, per metre of station forwards."""
    count = layout.joints
    _, p = named_symbols(nominal=count + layout.inputs + 1, hitch_offsets=count, lengths=count)
    both, small = named_symbols(error=layout.errors, deviation=layout.inputs)
    rates, progress = error_rates(
        Chain(p.hitch_offsets, p.lengths, layout.steered), small.error, small.deviation, p.nominal
    )
    slopes = [ca.jacobian(rates / progress, part) for part in (small.error, small.deviation)]
    at_origin = [ca.substitute(slope, both, ca.SX.zeros(both.shape)) for slope in slopes]
    return ca.Function("linearisation", [p.nominal, p.hitch_offsets, p.lengths], at_origin)


def describe(steered: list[bool], soft_rows: int) -> OcpDescription:
    layout = Layout(tuple(steered), soft_rows)
    s = Symbols(layout, layout.errors + layout.inputs)
    error, deviation = s.x[: layout.errors], s.x[layout.errors :] + s.u
    count = layout.joints
    vector, p = named_symbols(nominal=count + layout.inputs + 1, hitch_offsets=count, lengths=count, step=1)
    a, b = linearisation(layout)(p.nominal, p.hitch_offsets, p.lengths)
    following = ca.vertcat(error + p.step * (a @ error + b @ deviation), deviation)

    travel = s.set.step / s.row.advance
    seconds = ca.if_else(s.first, s.set.period, travel / s.speed)
    return s.describe(
        dynamics=ca.Function("dynamics", [s.x, s.u, vector], [following]),
        parameters=ca.vertcat(s.row.nominal, s.set.hitch_offsets, s.set.lengths, s.set.direction * s.set.step),
        change=(s.before.steering - s.row.steering, s.allowed_change(seconds)),
        steering=(-s.before.steering, s.set.limits),
        joint_limits=s.set.joint_limits + s.last * NO_LIMIT,  # the paper leaves the last state free
        stride=s.set.step,
        travel=travel,
        deviation=deviation,
    )
