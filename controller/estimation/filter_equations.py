"""The filter's f, Q and h, in CasADi. Imported only while code is generated.

An axle that slips moves at a small angle to its wheels: its crab angle. For segment i, which turns by w_i per metre,

    crab_i = gear * (slope . left_i - TOWED_WEIGHT sin(beta_(i+1)) slope . ahead_(i+1))
             + pivot_i * w_i + scrub_i * w_(i+1)

A vehicle with every heading turned by that angle rolls along nearly the same tracks without slip, so a control law
applies to it unchanged. `e` holds the parts of the estimate, by the names in `estimate_sizes`.
"""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace
from typing import NamedTuple

import casadi as ca

from acados_build.description import Function
from acados_build.symbols import named_symbols
from controller.estimation.filter_priors import PREDICTION_STEPS, estimate_sizes
from controller.sensing.kalman import slices_of
from controller.sensing.kalman_equations import Equations, ahead_of, left_of, variances_of
from controller.vehicle.description import CORNERING, GRAVITY, TOWED_WEIGHT
from controller.vehicle.kinematics import Chain, Value, runge_kutta
from controller.vehicle.state import FIRST_JOINT, HEADING, JOINTS, POSE, POSITION, X

LEAST_ADVANCE = 0.1  # m of the last axle for each of the tractor, where it all but turns on the spot
SHORTEST_LAG = 1e-4  # s; keeps an instant actuator's response finite
SMALL_SHARES = (1 / 4, 1 / 16)  # of a bias's prior standard deviation; each is at first as likely as the whole


class Slip(NamedTuple):
    crab: Value  # the angle from each axle's wheels to its course, the tractor's first
    steering: Value  # added to the steering: the tractor turns less if its rear axle slips more than its front one


def _true_steering(e: SimpleNamespace, reading: Value) -> Value:
    return (reading - e.steering_bias) / (1 + e.steering_gain)


class Model(Equations):
    def __init__(self, steered: Sequence[bool]) -> None:
        super().__init__(sizes := estimate_sizes(steered))
        self._slices, self._joints, self._inputs = slices_of(sizes), len(steered), 1 + sum(steered)
        _, self._v = named_symbols(
            hitch_offsets=len(steered), lengths=len(steered), wheelbase=1, scale=1, at_tractor=1, slides=1
        )
        self._chain = Chain(self._v.hitch_offsets, self._v.lengths, steered)

    def _slip(self, e: SimpleNamespace, state: Value, steering: Value, direction: Value) -> Slip:
        """An axle slides downhill in either gear. In a turn, the next trailer's scrub and weight push it sideways."""
        joints = ca.vertsplit(state)[JOINTS]
        headings, turns, pushed = [state[HEADING] + sum(joints)], [steering[0]], []
        motion = self._chain.motion(joints, steering, ca)
        for i, rate in enumerate(motion.joints):
            headings.append(headings[i] - joints[i])
            turns.append(turns[i] - rate)
            towed = direction * TOWED_WEIGHT * ca.dot(e.slope, ahead_of(headings[-1])) * ca.sin(joints[i])
            pushed.append(e.scrub[i] * turns[-1] - towed)
        downhill, pushed = ca.vertcat(*(ca.dot(e.slope, left_of(heading)) for heading in headings)), [*pushed, 0]
        turning = e.pivot * ca.vertcat(*turns)
        if joints:  # axles that slide are too far from the file's for the linear term
            exact = ca.atan2(turning[-1] / (1 + e.pivot[-1] / self._v.lengths[-1]), ca.fabs(motion.advance))
            turning[-1] = ca.if_else(self._v.slides, exact, turning[-1])
        angles = direction * downhill + turning + ca.vertcat(*pushed)
        return Slip(angles, ca.vertcat(-pushed[0] / self._v.wheelbase, ca.SX.zeros(self._inputs - 1)))

    def _rates(self, slip: Slip, state: Value, steering: Value) -> Value:
        """Per metre of the tractor. An axle that slips moves like one whose wheels are steered by its crab angle."""
        chain, (curvature, *given) = self._chain, ca.vertsplit(steering + slip.steering)
        wheels = [slip.crab[i] + (given.pop(0) if steered else 0) for i, steered in enumerate(chain.steered, 1)]
        all_steered = Chain(chain.hitch_offsets, chain.lengths, [True] * len(wheels))
        along_tractors_course = ca.vertsplit(state)
        along_tractors_course[FIRST_JOINT if wheels else HEADING] += slip.crab[0]
        return ca.vertcat(*all_steered.rates(along_tractors_course, [curvature, *wheels], ca))

    def _last_axle(self, e: SimpleNamespace) -> Value:
        joints = ca.vertsplit(e.state)[JOINTS]
        return ca.if_else(self._v.at_tractor, ca.vertcat(*self._chain.last_pose(e.state, joints, ca), *joints), e.state)

    def _receiver(self, state: Value) -> Value:
        return ca.if_else(self._v.at_tractor, ca.vertcat(*self._chain.poses(state, ca)[0]), state[POSE])

    def motion(self) -> Function:
        """The estimate after the tractor has driven `distance` by its speed reading."""
        e, readings = self.parts, self.parts.state.numel()
        _, g = named_symbols(
            **dict.fromkeys(("distance", "speed", "acceleration", "travel_variance", "has_fix"), 1),
            **dict.fromkeys(("error_decay", "correlated"), readings),
            **dict.fromkeys(("steering_before", "steering_after"), self._inputs),
            drift=self.x.numel(),
        )
        before, after = _true_steering(e, g.steering_before), _true_steering(e, g.steering_after)
        slip = self._slip(e, self._last_axle(e), (before + after) / 2, ca.sign(g.distance))

        def rates(state: Value, half_steps: int) -> Value:
            return self._rates(slip, state, before + (after - before) * half_steps / 2)

        rolled = runge_kutta(rates, self._last_axle(e), g.distance / (1 + e.speed_gain))
        state = ca.vertcat(self._receiver(rolled), *ca.vertsplit(rolled)[JOINTS])
        along = ca.jacobian(state, g.distance)  # a speed reading errs with time, even when it says zero
        of_state = g.travel_variance * along @ along.T + self._inertia(state, g)
        of_state[POSITION, POSITION] += self._slow_float(g)
        Q = ca.diag(ca.fabs(g.distance) * g.drift + self.only(reading_error=(1 - g.error_decay**2) * g.correlated))
        Q[:readings, :readings] += of_state
        f = self.changed(state=state, reading_error=g.error_decay * e.reading_error)
        return self.prediction([g, self._v], f, Q)

    def _inertia(self, state: Value, g: SimpleNamespace) -> Value:
        """f has no masses. In a bend the speed acts like more `pivot`, and the acceleration like more `scrub`.

        That matters little to a truck, but it is most of the slip of a light tractor with a train of carts.
        """
        lengths, count = self._v.lengths, self._joints
        errors = [g.speed**2 * ca.jacobian(state, self.parts.pivot)]
        for i in range(count):
            towed = TOWED_WEIGHT * (count - i) * lengths[i]
            errors.append(g.acceleration * towed * ca.jacobian(state, self.parts.scrub[i]))
        slips = ca.horzcat(*errors) / (GRAVITY * CORNERING)
        stays_alike = ca.sum1(lengths) / count if count else self._v.wheelbase  # m of driving
        return slips @ slips.T * stays_alike / ca.fmax(ca.fabs(g.distance), 1e-9)

    def _slow_float(self, g: SimpleNamespace) -> Value:
        """Once the course is known as well as the heading reads, a track that bends away is likelier to be a float.

        So the position may wander sideways. Turning the vehicle to fit would move a long train's tail much further.
        """
        left, gear = left_of(self.parts.state[HEADING]), ca.if_else(g.distance < 0, -1, 1)
        course = self.only(slope=gear * left, heading_bias=-1)
        knows_course = g.has_fix * (course.T @ self.P @ course < g.correlated[HEADING])
        return knows_course * ca.fabs(g.distance) / self._v.scale * g.correlated[X] * left @ left.T

    def pose(self) -> Function:
        """The fix is from `behind` metres ago, and older still by the `latency` that was not declared."""
        e, state = self.parts, self._last_axle(self.parts)
        _, g = named_symbols(behind=1, speed_at_fix=1, direction=1, steering=self._inputs)
        steering = _true_steering(e, g.steering)
        slip = self._slip(e, state, steering, g.direction)
        back = g.behind / (1 + e.speed_gain) + g.speed_at_fix * e.latency
        halfway = state - back / 2 * self._rates(slip, state, steering)
        pose = self._receiver(state - back * self._rates(slip, halfway, steering)) + ca.vertcat(
            0, 0, e.heading_bias + e.goal_turn
        )
        return self.update("pose", [g, self._v], pose + e.reading_error[POSE], angles=[HEADING])

    def joints(self) -> Function:
        """The gains absorb errors in the lengths, so that the nominal path stays an equilibrium of the model.

        From the tractor's pose they would misplace the last axle, and the pivots do that job alone.
        """
        e = self.parts
        joints = (1 + (1 - self._v.at_tractor) * e.joint_gain) * e.state[JOINTS] + e.joint_bias
        return self.update("joints", [self._v], joints + e.reading_error[JOINTS])

    def sighted(self) -> Function:
        state = self._last_axle(self.parts)
        return self.sighting([self._v], ca.vertcat(*self._chain.poses(state, ca)[0]), state[POSE])

    def _small_biases(self, x: Value, P: Value, mean: Value, variances: Value) -> Value:
        """The mean of the estimates for each size of the biases, by its probability.

        A filter that expects large biases takes correlated noise for them, and one that expects small ones is slow to
        learn a knocked sensor. A smaller prior is like a reading which says that there are none, so one filter serves.
        """
        parts = (self._slices[name] for name in ("steering_bias", "joint_bias", "heading_bias"))
        biases = [i for part in parts for i in range(part.start, part.stop)]
        learnt, pulls, log_odds = (x - mean)[biases], [ca.SX.zeros(len(biases))], [0]
        for share in SMALL_SHARES:
            R = variances[biases] / (share**-2 - 1)
            pivots, triangle, order = ca.ldl(P[biases, biases] + ca.diag(R), False)
            pulls.append(ca.ldl_solve(learnt, pivots, triangle, order))
            log_odds.append((ca.sum1(ca.log((variances[biases] + R) / pivots)) - ca.dot(learnt, pulls[-1])) / 2)
        odds = ca.exp(ca.vertcat(*log_odds) - ca.mmax(ca.vertcat(*log_odds)))
        return x - P[:, biases] @ (ca.horzcat(*pulls) @ odds / ca.sum1(odds))

    def _parts_of(self, x: Value) -> SimpleNamespace:
        return SimpleNamespace(**{name: x[part] for name, part in self._slices.items()})

    def read_out(self) -> Function:
        size = self.x.numel()
        _, g = named_symbols(steering=self._inputs, direction=1, prior_mean=size, prior_variances=size)
        x, v, c, _ = self.trusting_the_map()
        best = self._small_biases(x, self.P - c * v @ v.T, g.prior_mean, g.prior_variances)
        e, own = self._parts_of(best), self._last_axle(self.parts)
        state, axes = self._last_axle(e), ca.horzcat(ahead_of(own[HEADING]), left_of(own[HEADING])).T
        slip = self._slip(e, state, _true_steering(e, g.steering), g.direction).steering
        found = {
            "best": best,
            "last_axle": state,
            "steering_slip": slip,
            "steering_bias": e.steering_bias - slip,
            "steering_scale": 1 + e.steering_gain,
            "grade": -CORNERING * ca.dot(e.slope, ahead_of(state[HEADING])),
        }

        def finish(s: SimpleNamespace) -> dict[str, Value]:
            return {"deviations": ca.sqrt(ca.fmax(variances_of(s.moves, s.P) - s.c * (s.moves @ s.v) ** 2, 0))}

        moves = axes @ ca.jacobian(own[POSITION], self.x)
        return self.function("read_out", [g, self._v], found, finish, moves=moves, c=c, v=v)

    def _as_if_not_slid(self, behind: Value, heading: Value, on_path: Value, steering: Value) -> tuple[Value, Value]:
        """What to add to the position, and to the heading and joints, for last axles that stand `behind` the file's.

        The law is then given the true axles' errors. Those of a point ahead of them first move the wrong way.
        """
        length, rates = self._chain.lengths[-1], ca.vertcat(*self._chain.rates(on_path, steering, ca))
        advance = ca.fmax(ca.norm_2(rates[POSITION]), LEAST_ADVANCE)
        curvature = rates[HEADING] / advance
        crab = ca.atan(behind * curvature)
        growth = ca.jtimes(crab, on_path, rates) / advance
        lever = (length + behind) * curvature / ca.cos(crab)
        joint = ca.atan(length * curvature) - ca.atan(lever) + (length + behind) * growth / (1 + lever**2)
        turned = crab - behind * growth
        shift = -behind * ca.sin(heading + turned - on_path[HEADING]) * left_of(on_path[HEADING])
        return shift, ca.vertcat(turned, ca.SX.zeros(self._joints - 1), joint)

    def look_ahead(self) -> Function:
        """Where the commands under way take the steering, and the vehicle without slip that has the same tracks."""
        chain, states = self._chain, self.parts.state.numel()
        _, g = named_symbols(
            **dict.fromkeys(("seconds", "speed", "direction"), 1),
            **dict.fromkeys(("steering_reading", "steering_slip", "rates", "lags"), self._inputs),
            best=self.x.numel(),
            last_axle=states,
            on_path=states + self._inputs,
            commands=self._inputs * PREDICTION_STEPS,
        )
        e, step = self._parts_of(g.best), g.seconds / PREDICTION_STEPS
        behind, e.pivot = (
            self._v.slides * e.pivot[-1],
            ca.vertcat(*ca.vertsplit(e.pivot)[:-1], (1 - self._v.slides) * e.pivot[-1]),
        )
        steering = _true_steering(e, g.steering_reading + g.steering_slip)
        crab = self._slip(e, g.last_axle, steering, g.direction).crab
        # A crab angle that grows turns the course further; without slip, that would take a larger joint angle. The
        # growth is taken along the path: from the estimate, it would feed the joints' rates back, and weave.
        on_path, its_steering = g.on_path[:states], g.on_path[states:]
        its_rates = ca.vertcat(*chain.rates(on_path, its_steering, ca))
        growth = ca.jtimes(self._slip(e, on_path, its_steering, g.direction).crab, on_path, its_rates)
        joints = (chain.lengths[i] * growth[i + 1] + crab[i] - crab[i + 1] for i in range(self._joints))
        turned = ca.vertcat(crab[-1], *joints)
        shift = ca.SX.zeros(2)
        if self._joints:
            shift, slid = self._as_if_not_slid(behind, g.last_axle[HEADING] + crab[-1], on_path, its_steering)
            turned += slid
        state, response = g.last_axle + ca.vertcat(shift, turned), 1 - ca.exp(-step / ca.fmax(g.lags, SHORTEST_LAG))
        for command in ca.vertsplit(g.commands, self._inputs):
            wish = response * (_true_steering(e, command + g.steering_slip) - steering)
            change = ca.fmin(ca.fmax(wish, -g.rates * step), g.rates * step)
            state += step * g.speed * ca.vertcat(*chain.rates(state, steering + change / 2, ca))
            steering += change
        return self.function("look_ahead", [g, self._v], {"state": state, "steering": steering, "crab": turned})


def functions(steered: Sequence[bool]) -> list[Function]:
    model = Model(steered)
    updates = [model.pose(), model.sighted(), *([model.joints()] if steered else [])]
    return [model.motion(), *updates, model.read_out(), model.look_ahead()]
