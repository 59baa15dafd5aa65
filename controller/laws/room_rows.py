"""The constraints that keep each body in its free room, in CasADi. Imported only while a solver is generated.

To first order, the error moves the point `p` of body `i`, square to that body, by

    d = z cos(theta_i - course) + sum over j >= i of lever_j(p) * (the heading error of segment j)

and the constraint is `-right <= d <= left`. Only the tightest points of a stage, as of the last plan, enter the QP, so
that its size does not grow with the number of trailers.
"""

from __future__ import annotations

import casadi as ca

from acados_build.description import Function
from controller.laws.layout import FIRST_JOINT_ERROR, HEADING_ERROR, LATERAL_ERROR, ROOM_ROWS
from controller.laws.symbolic import Symbols
from controller.site.room import POINTS_PER_BODY
from controller.vehicle.kinematics import Value


def _displacements(s: Symbols) -> list[Value]:
    """For each point, the tractor's first, the row that gives `d` from the state."""
    count, unit = s.layout.joints, ca.SX.eye(s.x.numel())
    course = s.chain.last_wheel_angle(s.row.steering)
    heading, heading_error = 0, unit[HEADING_ERROR, :]  # against the last trailer's nominal heading

    def left_of(angle: Value) -> Value:
        return ca.vertcat(-ca.sin(angle), ca.cos(angle))

    axle, rows = left_of(course) @ unit[LATERAL_ERROR, :], list[Value]()
    for body in reversed(range(count + 1)):
        points = ca.vertsplit(s.set.room_points[body * POINTS_PER_BODY : (body + 1) * POINTS_PER_BODY])
        rows[:0] = [left_of(heading).T @ axle + ahead * heading_error for ahead in points]
        if body:
            axle += s.set.lengths[body - 1] * left_of(heading) @ heading_error
            heading, heading_error = (
                heading + s.row.joints[body - 1],
                heading_error + unit[FIRST_JOINT_ERROR + body - 1, :],
            )
            axle += s.set.hitch_offsets[body - 1] * left_of(heading) @ heading_error
    return rows


def room_rows(s: Symbols) -> Function:
    rows = _displacements(s)
    room = ca.SX.sym("room", 2 * len(rows))
    tightest: list[Value] = []  # columns of the spare room, the bounds and the row; the least spare first
    for i, row in enumerate(rows):
        left, right, moved = room[2 * i], room[2 * i + 1], row @ s.x
        candidate = ca.vertcat(ca.fmin(left - moved, right + moved), -right, left, row.T)
        for rank, held in enumerate(tightest):
            is_tighter = candidate[0] < held[0]
            tightest[rank], candidate = ca.if_else(is_tighter, candidate, held), ca.if_else(is_tighter, held, candidate)
        tightest = [*tightest, candidate][:ROOM_ROWS]
    chosen = ca.horzcat(*tightest).T
    return ca.Function("varying_rows", [s.x, s.row.all, room, s.settings], [chosen[:, 3:], chosen[:, 1], chosen[:, 2]])
