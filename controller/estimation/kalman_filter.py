"""The extended Kalman filter that the vehicle is steered by. `filter_equations` has its f, h and Q.

It holds the pose of the segment that carries the receiver. Were the tractor's fix read through the whole train, each
change of the estimated joints would pass for news of the slope, and the filter would grow sure of a wrong one.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import partial
from types import SimpleNamespace

import numpy as np

from acados_build.functions import Functions
from controller.estimation.estimator import AxleUncertainty, Estimator
from controller.estimation.filter_priors import PREDICTION_STEPS, Priors, estimate_sizes
from controller.estimation.floating_fix import FloatingFix
from controller.paths.progress import Progress
from controller.sensing.anchor import Anchor, Anchored
from controller.sensing.kalman import Kalman
from controller.sensing.observations import Observation, Reading
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import STANDSTILL
from controller.vehicle.state import HEADING, POSITION, X, Y

# Standard deviations of the error in the distance after one second, in m for a full-size vehicle.
MEASURED_TRAVEL, HIDDEN_TRAVEL = 0.004, 0.025  # the second holds while the speed reads zero
COMMAND_MEMORY = 1.0  # s, beyond the longest delay


class KalmanFilter(Estimator):
    """Filters noise, learns bounded sensor errors and tyre slip, and predicts through every delay."""

    def __init__(self, vehicle: Vehicle, functions: Functions) -> None:
        super().__init__(vehicle)
        self._priors, self._kalman = Priors(vehicle), Kalman("filter", functions, estimate_sizes(vehicle.steered))
        self._kalman.bind(**vehicle.geometry, drift=self._priors.drift_per_metre, slides=vehicle.last.slide > 0)
        self._kalman.bind(prior_mean=self._priors.mean, prior_variances=self._priors.covariance.diagonal())
        self._delays = [actuator.delay for actuator in vehicle.actuators]
        self._times: list[float] = []
        self._commands: list[Sequence[float]] = []
        self._steering_slip = np.zeros(len(vehicle.actuators))
        self._best = self._priors.mean  # what is steered by
        self.restart(misled=True)

    def restart(self, misled: bool = False) -> None:
        self._last: Reading | None = None
        if misled:
            self._kalman.x[:] = self._priors.mean
            self._receiver: int | None = None  # whose pose the estimate holds

    def _reset_covariance(self) -> None:
        self._kalman.P[:], self._moved_off = self._priors.covariance, False
        self._anchor = Anchor(self._kalman, slice(HEADING, HEADING + 1), self._vehicle.scale)
        self._kalman.x[self._kalman.parts["goal_turn"]] = 0.0
        self._floating = FloatingFix(self._vehicle.last.length)

    def expect_axles(self, behind: float) -> None:
        last = self._priors.parts["pivot"].stop - 1
        self._priors.mean[last] = self._kalman.x[last] = behind

    def learnt(self, part: str) -> list[float]:
        """A part of the estimate, by its name in `estimate_sizes`."""
        return list(self._best[self._priors.parts[part]].tolist())

    def update(self, reading: Reading, anchored: Anchored | None = None) -> list[float]:
        kalman, last, self._last = self._kalman, self._last, reading
        begins = last is None or reading.pose.body != self._receiver
        if begins:
            self._initialise(reading)
        self._predict(last or reading, reading)
        steering, direction = reading.message.steering, math.copysign(1, reading.speed)
        self._anchor.hold(anchored and anchored.goal)
        fix = reading.pose._replace(values=reading.fix)
        behind, then = reading.behind, reading.speed_at_fix
        propose = partial(kalman.propose, steering=steering, behind=behind, speed_at_fix=then, direction=direction)
        self._anchor.take_degraded_heading(reading, fix, propose)
        if reading.fresh and anchored:
            kalman.settle(fix, propose(fix, [False, False, True]))
        elif reading.fresh or (begins and not reading.degraded):
            self._take_fix(reading, fix, propose)
        for seen in reading.seen if anchored else ():
            if seen.kind == "sighting":
                self._anchor.take(seen)
        if reading.joints.values:
            kalman.settle(reading.joints, kalman.propose(reading.joints))
        self.innovations = kalman.innovations
        if not math.isfinite(sum(sum(each.values) + sum(each.deviations) for each in self.innovations)):
            self.failure = "the filter's covariance is no longer positive definite"
            kalman.x[:], self._receiver = self._best, None
            self._reset_covariance()
        kalman.x[:] = np.minimum(np.maximum(kalman.x, self._priors.low), self._priors.high)

        found = kalman.call("read_out", steering=steering, direction=direction)
        self._best, self._steering_slip = found.best, found.steering_slip
        self.steering_bias, self._steering_scale = found.steering_bias.tolist(), found.steering_scale.tolist()
        self.uncertainty, self.grade = AxleUncertainty(*found.deviations.tolist()), found.grade.item()
        return list(found.last_axle.tolist())

    def _initialise(self, reading: Reading) -> None:
        """What has been learnt is kept. It is uncertain again if the vehicle has been moved or the receiver changed."""
        kalman, state, prior = self._kalman, self._priors.parts["state"], self._priors.covariance
        same_receiver, self._receiver, self.failure = self._receiver == reading.pose.body, reading.pose.body, ""
        kalman.bind(at_tractor=self._receiver == 0)
        if same_receiver and reading.degraded:
            return
        moved = math.dist(reading.values[POSITION], kalman.x[POSITION])
        if not (same_receiver and moved < self._vehicle.limits.pose_jump):
            self._reset_covariance()
        self._anchor.hold(None)
        kalman.x[state] = reading.values[state]
        kalman.P[state, :], kalman.P[:, state] = prior[state, :], prior[:, state]

    def _predict(self, last: Reading, reading: Reading) -> None:
        vehicle, kalman, speed = self._vehicle, self._kalman, reading.speed
        distance, seconds = reading.distance - last.distance, max(reading.time - last.time, 0.0)
        self._floating.drive(seconds, distance)
        if not self._moved_off and abs(speed) > STANDSTILL * vehicle.scale:
            kalman.P[:] += self._priors.slope_covariance(kalman.x[HEADING], math.copysign(1, speed))
            self._moved_off = True
        hidden = vehicle.sensors.speed_floor > 0 and abs(speed) <= vehicle.sensors.speed_floor
        acceleration = abs(speed - last.speed) / seconds if seconds else 0.0
        kalman.predict(
            distance=distance,
            seconds=seconds,
            speed=speed,
            acceleration=min(acceleration, vehicle.limits.acceleration),  # a noisy speed reading would show more
            travel_variance=seconds * ((HIDDEN_TRAVEL if hidden else MEASURED_TRAVEL) * vehicle.scale) ** 2,
            has_fix=not (reading.degraded or self._anchor.goal),
            error_decay=self._decay(reading, seconds),
            correlated=self._anchor.variances(reading),
            steering_before=self._ramp_start(last, reading, seconds),
            steering_after=reading.message.steering,
        )

    def _decay(self, reading: Reading, seconds: float) -> list[float] | float:
        """The share of each correlated error that is left. An angle's that is seen to change sooner does so."""
        if not (declared := self._vehicle.noise.time):
            return 0.0
        rates = (max(noise.wander / noise.correlated, 1 / declared) for noise in reading.noises[HEADING:])
        return [math.exp(-seconds * rate) for rate in (1 / declared, 1 / declared, *rates)]

    def _ramp_start(self, last: Reading, reading: Reading, seconds: float) -> list[float]:
        """f takes the steering to move evenly between two readings, but a quick actuator is there sooner and waits.

        This start gives f the same mean. The move takes half the time at least: a vehicle file may be too hopeful.
        """
        starts, ends = [], zip(last.message.steering, reading.message.steering, strict=True)
        for actuator, (before, after) in zip(self._vehicle.actuators, ends, strict=True):
            moving = max(abs(after - before) / actuator.rate + 2 * (actuator.delay + actuator.lag), seconds / 2)
            starts.append(after - (after - before) * moving / seconds if moving < seconds else before)
        return starts

    def _take_fix(self, reading: Reading, fix: Observation, propose: Callable[..., SimpleNamespace]) -> None:
        """The position goes with a fix that drifts or steps, so that no slope or bias is learnt from it."""
        kalman, (east, north) = self._kalman, reading.noises[POSITION]
        update = propose(fix)
        variance = east.correlated + min(east.scatter, north.scatter, east.correlated)
        if miss := self._floating.miss(reading.time, complex(update.innovation[X], update.innovation[Y]), variance):
            kalman.P[POSITION, POSITION] += np.outer([miss.real, miss.imag], [miss.real, miss.imag])
            update = propose(fix)
        self._floating.corrected(complex(update.expected_change[X], update.expected_change[Y]))
        kalman.settle(reading.pose, update)

    def commanded(self, now: float, steering: Sequence[float]) -> None:
        self._times.append(now)
        self._commands.append(steering)
        if now - self._times[0] > max(self._delays) + COMMAND_MEMORY:
            del self._times[0], self._commands[0]

    def predict(
        self, now: float, reading: Reading, state: list[float], progress: Progress
    ) -> tuple[list[float], list[float]]:
        """Each heading is turned by its axle's crab angle, so that a law which knows no slip steers true."""
        seconds = now - reading.time + max(self._delays)
        times, sent = self._times, self._commands or [reading.message.steering]
        moments = (reading.time + (step + 0.5) * seconds / PREDICTION_STEPS for step in range(PREDICTION_STEPS))
        in_effect = [
            sent[max(bisect_right(times, at - delay) - 1, 0)][i]
            for at in moments
            for i, delay in enumerate(self._delays)
        ]
        point = progress.projection.point
        ahead = self._kalman.call(
            "look_ahead",
            best=self._best,
            seconds=seconds,
            speed=reading.speed,
            direction=progress.leg.direction,
            last_axle=state,
            on_path=[point.x, point.y, point.heading, *point.angles],
            steering_reading=reading.message.steering,
            commands=in_effect,
            steering_slip=self._steering_slip,
        )
        self.crab = ahead.crab.tolist()
        return ahead.state.tolist(), ahead.steering.tolist()
