"""The monitor's own model, in CasADi: plain kinematics, and one slip angle for all the axles.

Imported only while code is generated. `estimate_sizes` says what it estimates.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from types import SimpleNamespace

import casadi as ca

from acados_build.description import Function
from acados_build.symbols import named_symbols
from controller.safety import relations
from controller.safety.way_equations import nearness, way_ahead
from controller.sensing.kalman_equations import Equations, ahead_of, left_of, variances_of
from controller.vehicle.kinematics import Chain, Value
from controller.vehicle.state import HEADING, JOINTS, POSE

SLIP_LENGTH = 20.0  # m after which the slope has changed, for a full-size vehicle


def _norm(*parts: Value) -> Value:
    return ca.norm_2(ca.vertcat(*parts))


class Model(Equations):
    def __init__(self, steered: Sequence[bool]) -> None:
        self._segments, self._inputs = 1 + len(steered), 1 + sum(steered)
        super().__init__(relations.estimate_sizes(len(steered)), unestimated=self._segments)
        _, self._v = named_symbols(wheelbase=1, hitch_offsets=len(steered), lengths=len(steered), scale=1)
        self._chain = Chain(self._v.hitch_offsets, self._v.lengths, steered)
        self._headings = ca.vertsplit(self.parts.headings)
        self._joints = [ahead - own for ahead, own in itertools.pairwise(self._headings)]
        self._axles = [self.parts.position]
        for i, (ahead, own) in enumerate(itertools.pairwise(self._headings)):
            hitch = self._axles[i] - self._v.hitch_offsets[i] * ahead_of(ahead)
            self._axles.append(hitch - self._v.lengths[i] * ahead_of(own))
        self._ends = [ca.vertcat(self._axles[i], self._headings[i]) for i in (0, -1)]

    def motion(self) -> Function:
        """The midpoint rule, with the constant errors that the cross-checks have learnt.

        `gains` are of the speed and of each segment's turn. Each error's standard deviation widens the slack.
        """
        e, v = self.parts, self._v
        _, g = named_symbols(
            **dict.fromkeys(("travel", "kept", "slip_variance", "wheel_offset", "wheel_deviation"), 1),
            **dict.fromkeys(("gains", "gain_deviations"), 1 + self._segments),
            correlated=e.reading_error.numel(),
            steering=self._inputs,
        )
        travel, turn = g.travel * (1 + g.gains[0]), g.steering[0] * (1 + g.gains[1]) - g.wheel_offset / v.wheelbase
        steering = [turn, *ca.vertsplit(g.steering)[1:]]
        rates = self._chain.motion(self._joints, steering, ca).joints
        halfway = [joint + travel / 2 * rate for joint, rate in zip(self._joints, rates, strict=True)]
        course = self._headings[0] + ca.sign(travel) * e.slip + travel * turn / 2  # it slides downhill in either gear
        turns, wheels = [turn], _norm(relations.WHEEL_SLACK, g.wheel_deviation) / v.wheelbase
        spreads = [_norm(wheels, relations.STEERING_SLACK * turn, g.gain_deviations[1] * turn)]
        for i, rate in enumerate(self._chain.motion(halfway, steering, ca).joints):
            turn, swing = turn - rate, spreads[i] * v.hitch_offsets[i] / v.lengths[i]
            turns.append(turn * (1 + g.gains[2 + i]))
            spreads.append(_norm(relations.JOINT_SLACK / v.lengths[i], g.gain_deviations[2 + i] * turn, swing))
        kept_slip = ca.exp(-ca.fabs(g.travel) / (SLIP_LENGTH * v.scale))
        way = ca.fabs(travel) * relations.SLACK_LENGTH * v.scale
        f = self.changed(
            position=e.position + travel * ahead_of(course),
            headings=e.headings + travel * ca.vertcat(*turns),
            slip=kept_slip * e.slip,
            reading_error=g.kept * e.reading_error,
        )
        added = self.only(
            position=way * ca.repmat(_norm(relations.ROLLING_SLACK, g.gain_deviations[0]) ** 2, 2),
            headings=way * ca.vertcat(*spreads) ** 2,
            slip=(1 - kept_slip**2) * g.slip_variance,
            reading_error=(1 - g.kept**2) * g.correlated,
        )
        return self.prediction([g, v], f, ca.diag(added))

    def pose(self) -> Function:
        _, g = named_symbols(at_tractor=1)
        h = ca.if_else(g.at_tractor, *self._ends) + ca.vertcat(0, 0, self.parts.offsets[0] + self.parts.goal_turn)
        return self.update("pose", [g, self._v], h + self.parts.reading_error[POSE], angles=[HEADING])

    def joints(self) -> Function:
        errors = self.parts.offsets[1:] + self.parts.reading_error[JOINTS]
        return self.update("joints", [], ca.vertcat(*self._joints) + errors)

    def sighted(self) -> Function:
        return self.sighting([self._v], *self._ends)

    def place(self) -> Function:
        """The last axle's state, and each body's standard deviations: along, across and of its heading."""
        _, g = named_symbols(**dict.fromkeys(("fronts", "rears", "widths", "offset_variances"), self._segments))
        moves = []
        for i, (axle, heading) in enumerate(zip(self._axles, self._headings, strict=True)):
            axes, turn = ca.horzcat(ahead_of(heading), left_of(heading)).T, ca.jacobian(heading, self.x)
            places = itertools.product((g.fronts[i], -g.rears[i]), (g.widths[i] / 2, -g.widths[i] / 2))
            corners = (axle + axes.T @ ca.vertcat(*place) for place in places)
            moves.append([ca.vertcat(axes @ ca.jacobian(corner, self.x), turn) for corner in corners])

        def finish(s: SimpleNamespace) -> dict[str, Value]:
            by_offsets = (s.moves @ s.B) ** 2 @ s.offset_variances
            variances = ca.fmax(variances_of(s.moves, s.P) - s.c * (s.moves @ s.v) ** 2, 0) + by_offsets
            worst = functools.reduce(ca.fmax, ca.vertsplit(variances, 3 * self._segments))
            return {"deviations": ca.reshape(ca.sqrt(worst), 3, -1).T, "rear_across": ca.sqrt(variances[-2])}

        by_corner = ca.vertcat(*itertools.chain(*zip(*moves, strict=True)))
        # The gaps rest on the map until it is refuted, as they do with no sightings. An arrival's heading does not.
        x, v, likelier, both = self.trusting_the_map()
        c = ca.repmat(ca.vertcat(likelier, likelier, both), by_corner.size1() // 3)
        state = ca.substitute(ca.vertcat(self._ends[-1], *self._joints), self.x, x)
        return self.function("place", [g, self._v], {"state": state}, finish, moves=by_corner, c=c, v=v)


def functions(steered: Sequence[bool]) -> list[Function]:
    model = Model(steered)
    of_filter = [model.motion(), model.pose(), model.sighted(), model.place(), *([model.joints()] if steered else [])]
    return [*of_filter, way_ahead(steered), nearness(1 + len(steered))]
