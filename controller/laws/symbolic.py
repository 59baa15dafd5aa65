"""The path-error model in CasADi, and what both OCPs share. Imported only while a solver is generated.

The error is `z, theta, beta_1 ... beta_N`, each the vehicle's value minus the nominal one.
"""

from __future__ import annotations

from types import SimpleNamespace

import casadi as ca

from acados_build.description import Function, OcpDescription
from controller.laws.layout import FIRST_JOINT_ERROR, HEADING_ERROR, LATERAL_ERROR, Layout
from controller.paths.nominal import ADVANCE, EXTRA_COLUMNS
from controller.vehicle.kinematics import Chain, Value
from controller.vehicle.state import FIRST_JOINT

SLOWEST = 0.01  # m/s; keeps the time per stage finite
NO_LIMIT = 10.0  # rad
LEAST_FRENET_FACTOR = 0.1  # keeps the model finite at the path's centre of curvature
WHOLE_RANGE = 2.5  # limits: from lock to lock, with room to spare


def error_rates(chain: Chain, error: Value, deviation: Value, nominal: Value) -> tuple[Value, Value]:
    """Rates of the error and of the station, per metre that the tractor drives forwards.

    `nominal` holds the joint angles, the steering and the track's curvature; `deviation` is the
    steering minus its nominal value. This is the paper's error model with f_vN multiplied in.
    """
    count = len(chain.steered)
    joints, steering, track_curvature = nominal[:count], nominal[count:-1], nominal[-1]
    wanted = chain.motion(joints, steering, ca)
    actual = chain.motion(joints + error[FIRST_JOINT_ERROR:], steering + deviation, ca)
    course_error = error[HEADING_ERROR] + chain.last_wheel_angle(deviation)
    progress = (
        actual.advance * ca.cos(course_error) / ca.fmax(1 - track_curvature * error[LATERAL_ERROR], LEAST_FRENET_FACTOR)
    )
    turning = ca.vertcat(actual.turn, *actual.joints) - progress / wanted.advance * ca.vertcat(
        wanted.turn, *wanted.joints
    )
    return ca.vertcat(actual.advance * ca.sin(course_error), turning), progress


class Row:
    """A row of a leg's table."""

    def __init__(self, layout: Layout) -> None:
        first_input = FIRST_JOINT + layout.joints
        self.all = ca.SX.sym("row", first_input + layout.inputs + EXTRA_COLUMNS)
        self.joints, self.steering = self.all[FIRST_JOINT:first_input], self.all[first_input:-EXTRA_COLUMNS]
        self.nominal, self.advance = self.all[FIRST_JOINT:ADVANCE], self.all[ADVANCE]


class Symbols:
    """The arguments of an `OcpDescription`'s functions."""

    def __init__(self, layout: Layout, states: int) -> None:
        self.layout = layout
        slices = layout.settings()
        self.settings = ca.SX.sym("settings", max(part.stop for part in slices.values()))
        self.set = SimpleNamespace(**{name: self.settings[part] for name, part in slices.items()})
        self.chain = Chain(self.set.hitch_offsets, self.set.lengths, layout.steered)
        self.speed = ca.fmax(self.set.speed, SLOWEST)
        self.before, self.row, self.after = Row(layout), Row(layout), Row(layout)
        self.place = ca.SX.sym("place", 3)
        self.first, self.last = self.place[0] == 0, self.place[0] == self.place[1]
        self.to_end = self.place[2]
        self.x, self.u = ca.SX.sym("x", states), ca.SX.sym("u", layout.inputs)

    def allowed_change(self, seconds: Value) -> Value:
        """Of the steering during a stage. A standing vehicle has time for any first change."""
        whole_range = WHOLE_RANGE * self.set.limits
        return ca.if_else(self.first * self.set.standing, whole_range, ca.fmin(self.set.rates * seconds, whole_range))

    def _start(self) -> Function:
        """Turns the steering that is given into deviations. A sensor's offset may put the command past its limit."""
        errors, inputs, limits = self.layout.errors, self.layout.inputs, self.set.limits
        command, *actual = ca.vertsplit(self.x[errors:], inputs)
        command = ca.fmin(ca.fmax(command, -limits), limits)
        deviations = [steering - self.row.steering for steering in (command, *actual)]
        return ca.Function("start", [self.x, self.row.all, self.settings], [ca.vertcat(self.x[:errors], *deviations)])

    def describe(
        self,
        dynamics: Function,
        parameters: Value,
        change: tuple[Value, Value],
        steering: tuple[Value, Value],
        joint_limits: Value,
        stride: Value,
        travel: Value,
        deviation: Value,
        varying_rows: Function | None = None,
    ) -> OcpDescription:
        """The state starts with the error and the steering deviation that the limits bound.

        `change` is the middle and half-width of the control's range, `steering` that of the
        deviation's, and `deviation` what the plan commands at this stage.
        """
        layout, given, row = self.layout, self.set, self.row
        middle = ca.vertcat(-row.joints, steering[0])
        width = ca.vertcat(joint_limits, steering[1])
        ranges = [change, (middle, width), (ca.SX(0, 1), ca.SX(0, 1))]
        if layout.soft_rows:
            weights = ca.reshape(given.row_joints, layout.joints, layout.soft_rows)
            ranges[2] = (-weights.T @ row.joints, given.row_limits)
        bounds = [bound for centre, half in ranges for bound in (centre - half, centre + half)]
        context = [self.settings, self.place]
        stage = ca.Function("stage", [self.before.all, row.all, self.after.all, *context], [parameters, *bounds])
        past_limits = ca.fabs(row.joints + self.x[FIRST_JOINT_ERROR : layout.errors]) - given.joint_limits
        effort = ca.mmax(ca.fabs(deviation) / given.limits)
        output = ca.vertcat(
            travel, ca.mmax(ca.vertcat(past_limits, 0)), self.x[LATERAL_ERROR], effort, row.steering + deviation
        )

        straight = ca.DM.zeros(row.all.numel())
        straight[ADVANCE] = 1
        midway = [1, 2, ca.inf]
        following = dynamics(self.x, self.u, stage(straight, straight, straight, self.settings, midway)[0])
        slopes = [ca.jacobian(following, part) for part in (self.x, self.u)]
        variables = ca.vertcat(self.x, self.u)
        slopes = [ca.substitute(slope, variables, ca.SX.zeros(variables.shape)) for slope in slopes]
        return OcpDescription(
            start=self._start(),
            dynamics=dynamics,
            stage=stage,
            stride=ca.Function("stride", [self.x, row.all, *context], [stride]),
            output=ca.Function("output", [self.x, self.u, row.all, *context], [output]),
            bounded=list(range(FIRST_JOINT_ERROR, layout.errors + layout.inputs)),
            soft=list(range(FIRST_JOINT_ERROR, layout.errors)),
            soft_rows=layout.soft_rows,
            helpers=[ca.Function("straight_model", [self.settings], slopes, ["settings"], ["a", "b"])],
            varying_rows=varying_rows,
        )
