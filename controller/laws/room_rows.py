"""The constraints that keep each body in its free room, in CasADi. Imported only while a solver is generated.

To first order, the error moves the point `p` of body `i` by `d` square to that body, and by `a` along it:

    d = z cos(theta_i - course) + sum over j >= i of lever_j(p) * (the heading error of segment j)

The constraint is `-right <= d - slant * a <= left`, since a body that is early or late in a bend meets a wall that
slants across its way. The error is taken without the crab angles, which turn the axles' courses but not the bodies.
Only the tightest points of a stage, as of the last plan, enter the QP, so that its size does not grow with the number
of trailers.
"""

from __future__ import annotations

import casadi as ca

from acados_build.description import Function
from controller.laws.layout import FIRST_JOINT_ERROR, HEADING_ERROR, LATERAL_ERROR, ROOM_ROWS
from controller.laws.symbolic import Symbols
from controller.site.room_table import COLUMNS, LEFT, POINTS_PER_BODY, RIGHT, SLANT
from controller.vehicle.kinematics import Value


def _displacements(s: Symbols) -> list[tuple[Value, Value]]:
    """For each point, the tractor's first, the rows that give `d` and `a` from the state."""
    count, unit = s.layout.joints, ca.SX.eye(s.x.numel())
    course = s.chain.last_wheel_angle(s.row.steering)
    heading, heading_error = 0, unit[HEADING_ERROR, :]  # against the last trailer's nominal heading

    def left_of(angle: Value) -> Value:
        return ca.vertcat(-ca.sin(angle), ca.cos(angle))

    axle, rows = left_of(course) @ unit[LATERAL_ERROR, :], list[tuple[Value, Value]]()
    for body in reversed(range(count + 1)):
        points = ca.vertsplit(s.set.room_points[body * POINTS_PER_BODY : (body + 1) * POINTS_PER_BODY])
        sideways, lengthways = left_of(heading).T @ axle, ca.horzcat(ca.cos(heading), ca.sin(heading)) @ axle
        rows[:0] = [(sideways + ahead * heading_error, lengthways) for ahead in points]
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
    room = ca.SX.sym("room", len(COLUMNS) * len(rows))
    tightest: list[Value] = []  # columns of the spare room, the bounds and the row; the least spare first
    for (sideways, lengthways), point in zip(rows, ca.vertsplit(room, len(COLUMNS)), strict=True):
        row = sideways - point[SLANT] * lengthways
        by_crab = row[HEADING_ERROR : s.layout.errors] @ s.set.crab
        left, right, moved = point[LEFT] + by_crab, point[RIGHT] - by_crab, row @ s.x
        candidate = ca.vertcat(ca.fmin(left - moved, right + moved), -right, left, row.T)
        for rank, held in enumerate(tightest):
            is_tighter = candidate[0] < held[0]
            tightest[rank], candidate = ca.if_else(is_tighter, candidate, held), ca.if_else(is_tighter, held, candidate)
        tightest = [*tightest, candidate][:ROOM_ROWS]
    chosen = ca.horzcat(*tightest).T
    return ca.Function("varying_rows", [s.x, s.row.all, room, s.settings], [chosen[:, 3:], chosen[:, 1], chosen[:, 2]])
