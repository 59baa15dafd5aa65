"""The way ahead, and its least gap to a site's edges, in CasADi. Imported only while code is generated."""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca

from acados_build.description import Function
from acados_build.symbols import named_symbols
from controller.safety.obstacle_checks import EDGES_AT_ONCE
from controller.safety.way_ahead import MOST_STEPS
from controller.sensing.kalman_equations import ahead_of, left_of
from controller.site.gaps import separation
from controller.vehicle.kinematics import Chain, Value
from controller.vehicle.state import HEADING, JOINTS, POSITION


def way_ahead(steered: Sequence[bool]) -> Function:
    """By the midpoint rule. After `steps` steps, the moments repeat. The last axles are `behind` the state's."""
    count = len(steered)
    state = ca.SX.sym("state", HEADING + 1 + count)
    constants, g = named_symbols(steering=1 + sum(steered), hitch_offsets=count, lengths=count, folds=count, behind=1)
    chain, step = Chain(g.hitch_offsets, g.lengths, steered), ca.SX.sym("step")
    rolling = Chain(g.hitch_offsets, [g.lengths[i] + g.behind * (i == count - 1) for i in range(count)], steered)

    def rates(at: Value) -> Value:
        of_axles = ca.vertcat(*rolling.rates(at, g.steering, ca))
        of_axles[POSITION] += g.behind * of_axles[HEADING] * left_of(at[HEADING])
        return of_axles

    following = state + step * rates(state + step / 2 * rates(state))
    bodies = ca.horzcat(*(ca.vertcat(x, y, ahead_of(heading)) for x, y, heading in chain.poses(state, ca)))
    unfolded, worst = ca.SX(ca.inf), ca.SX(0)
    for i, joint in enumerate(ca.vertsplit(state)[JOINTS]):
        spare = g.folds[i] - ca.fabs(joint)
        unfolded, worst = ca.fmin(spare, unfolded), ca.if_else(spare < unfolded, i, worst)
    moment = ca.Function("moment", [state, step, constants], ca.cse([following, bodies, unfolded, worst]))

    given = {key: ca.MX.sym(key, part.numel()) for key, part in vars(g).items()}
    start, stride, steps = ca.MX.sym("state", state.numel()), ca.MX.sym("step"), ca.MX.sym("steps")
    strides = stride * (steps > ca.DM(range(MOST_STEPS + 1)).T)
    _, bodies, unfolded, worst = moment.mapaccum(MOST_STEPS + 1)(start, strides, ca.vertcat(*given.values()))
    inputs = {"state": start, "step": stride, "steps": steps, **given}
    names = ["bodies", "unfolded", "worst_joints"]
    return ca.Function("way_ahead", list(inputs.values()), [bodies, unfolded.T, worst.T], list(inputs), names)


def nearness(segments: int) -> Function:
    """The least gap of any body on the way to some edges, and the furthest that a corner is from where it was `then`.

    A body is given as `WayAhead.bodies` has it, and its shape as how far its centre is ahead, and its half sizes.
    """
    body, then, shape, edges = (ca.SX.sym("given", *size) for size in ((4,), (4,), (3,), (5, EDGES_AT_ONCE)))
    axis, centre = body[2:], body[:2] + shape[0] * body[2:]
    into_body = ca.blockcat([[axis[0], axis[1]], [-axis[1], axis[0]]])
    middles, halves = into_body @ (edges[:2, :] - ca.repmat(centre, 1, EDGES_AT_ONCE)), into_body @ edges[2:4, :]
    gaps = separation(middles[0, :], middles[1, :], halves[0, :], halves[1, :], edges[4, :], shape[1], shape[2], ca)
    moved = ca.norm_2(centre - then[:2]) + ca.norm_2(shape[1:]) * ca.norm_2(axis - then[2:])
    one = ca.Function("one", [body, then, shape, edges], [ca.mmin(gaps), moved])

    count = segments * (MOST_STEPS + 1)
    sizes = {"bodies": (4, count), "then": (4, segments), "shapes": (3, segments), "edges": (5, EDGES_AT_ONCE)}
    inputs = [ca.MX.sym(key, *size) for key, size in sizes.items()]
    gaps, moved = one.map("all", "serial", count, [3], [])(*inputs)
    return ca.Function("nearness", inputs, [ca.mmin(gaps), ca.mmax(moved)], list(sizes), ["gap", "moved"])
