"""The extended Kalman filter behind `nmpc`. docs/method.md gives x, f, h, Q and R.

It holds the pose of the segment that carries the receiver. Were the tractor's fix read through the whole train, each
change of the estimated joints would pass for news of the slope, and the filter would grow sure of a wrong one.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dposv

from acados_build.solver import Array, Library
from controller.estimation.filter_layout import PREDICTION_STEPS
from controller.estimation.filter_priors import CORNERING, Priors
from controller.estimation.floating_fix import FloatingFix
from controller.estimation.inertia import Inertia
from controller.estimation.observer import AxleUncertainty, Observer
from controller.estimation.reading_noise import ReadingNoise
from controller.estimation.small_biases import SmallBiases
from controller.paths.progress import Progress
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import wrap
from controller.vehicle.measurement import STANDSTILL, Measurement, travel_between
from controller.vehicle.state import HEADING, JOINTS, POSITION, X, Y
from firmware_bridge.messages import Flag

# Standard deviations of the error in the distance after one second, in m for a full-size vehicle.
MEASURED_TRAVEL, HIDDEN_TRAVEL = 0.004, 0.025  # the second holds while the speed reads zero
COMMAND_MEMORY = 1.0  # s, beyond the longest delay


class KalmanObserver(Observer):
    """Filters noise, learns bounded sensor errors and tyre slip, and predicts through every delay."""

    def __init__(self, vehicle: Vehicle, library: Library) -> None:
        super().__init__(vehicle)
        geometry = {
            "wheelbase": vehicle.wheelbase,
            "hitch_offsets": self._chain.hitch_offsets,
            "lengths": self._chain.lengths,
        }
        self._motion_model, self._sensor_model, self._last_axle, self._prediction = (
            library.helper(name).bind(**geometry)
            for name in ("motion_model", "sensor_model", "last_axle", "prediction")
        )
        self._prediction.bind(rates=[a.rate for a in vehicle.actuators], lags=[a.lag for a in vehicle.actuators])
        self._priors = Priors(vehicle)
        self._inertia = Inertia(vehicle, self._priors)
        self._delays = [actuator.delay for actuator in vehicle.actuators]
        self._x = self._priors.mean.copy()
        self._small_biases, self._best = SmallBiases(self._priors), self._x  # `_best` is what is steered by
        self._reset_covariance()
        self._state = self._priors.parts["state"]
        self._steering_scale = [1.0] * len(vehicle.actuators)
        self._times: list[float] = []
        self._commands: list[Sequence[float]] = []
        self._noise = ReadingNoise(vehicle)
        self._of_tractor: bool | None = None  # whose pose the estimate holds; None before the first
        self._steering_slip = np.zeros(len(vehicle.actuators))
        self._uncertainty = AxleUncertainty(0.0, 0.0)

    def _reset_covariance(self) -> None:
        self._P, self._moved_off = self._priors.covariance.copy(), False
        self._floating = FloatingFix(self._vehicle.trailers[-1].length)

    def restart(self, misled: bool = False) -> None:
        super().restart()
        if misled:
            self._x, self._of_tractor = self._priors.mean.copy(), None

    def learnt(self, part: str) -> list[float]:
        """A part of the estimate, by its name in `estimate_sizes`."""
        return list(self._best[self._priors.parts[part]].tolist())

    def update(self, m: Measurement) -> list[float]:
        last = self._last
        if last is None or last.of_tractor != m.of_tractor:
            self._initialise(m)
        since_fix = self._follow_fix(m)
        self._predict(last or m, m)
        self._correct(m, since_fix)
        return self._read_out(m)

    def _initialise(self, m: Measurement) -> None:
        """What has been learnt is kept. It is uncertain again if the vehicle has been moved or the receiver changed."""
        state, priors = self._state, self._priors
        same_receiver, self._of_tractor = self._of_tractor == m.of_tractor, m.of_tractor
        self.failure = ""
        self._noise.restart()
        if same_receiver and m.flags & Flag.POSE_DEGRADED:
            return
        if not (same_receiver and math.dist(m.pose[POSITION], self._x[POSITION]) < self._vehicle.limits.pose_jump):
            self._reset_covariance()
        self._x[state] = [*self._pose_read(m), *m.joints]
        self._P[state, :], self._P[:, state] = priors.covariance[state, :], priors.covariance[:, state]

    def _predict(self, last: Measurement, m: Measurement) -> None:
        vehicle = self._vehicle
        distance, seconds = travel_between(last, m), max(m.time - last.time, 0.0)
        self._floating.drive(seconds, distance)
        if not self._moved_off and abs(m.speed) > STANDSTILL * vehicle.scale:
            self._P += self._priors.slope_covariance(self._x[HEADING], math.copysign(1, m.speed))
            self._moved_off = True
        error_decay = self._noise.decay(seconds)
        model = self._motion_model(
            x=self._x,
            distance=distance,
            error_decay=error_decay,
            of_tractor=m.of_tractor,
            steering_before=self._ramp_start(last, m, seconds),
            steering_after=m.steering,
        )
        drift = abs(distance) * self._priors.drift_per_metre
        drift[self._priors.parts["reading_error"]] = (1 - error_decay**2) * self._noise.lasting
        # A speed reading errs along the track, and does so with time, even when it says zero.
        hidden = vehicle.sensors.speed_floor > 0 and abs(m.speed) <= vehicle.sensors.speed_floor
        travel_error = (HIDDEN_TRAVEL if hidden else MEASURED_TRAVEL) * vehicle.scale * model.f_per_metre
        Q = np.diag(drift) + seconds * travel_error[:, None] * travel_error
        if not m.flags & Flag.POSE_DEGRADED and self._knows_course(distance):
            left = np.array([-math.sin(self._x[HEADING]), math.cos(self._x[HEADING])])
            Q[POSITION, POSITION] += abs(distance) / vehicle.scale * self._noise.lasting[X] * left[:, None] * left
        if distance and seconds:
            acceleration = (m.speed - last.speed) / seconds
            Q[self._state, self._state] += self._inertia.covariance(model.F, distance, m.speed, acceleration)
        self._x, self._P = model.f.copy(), model.F @ self._P @ model.F.T + Q

    def _knows_course(self, distance: float) -> bool:
        """Whether the angle from the heading's reading to the track is known as well as the heading reads.

        From then on, a track that bends away is likelier to be a fix that floats, so the position may wander with it.
        Were the vehicle turned to fit it, a long train's tail would move much further than the fix.
        """
        sensitivity = self._priors.course_sensitivity(self._x[HEADING], math.copysign(1, distance))
        return bool(sensitivity @ self._P @ sensitivity < self._noise.lasting[HEADING])

    def _ramp_start(self, last: Measurement, m: Measurement, seconds: float) -> list[float]:
        """f takes the steering to move evenly between two readings, but a quick actuator is there sooner and waits.

        This start gives f the same mean. The move takes half the time at least: a vehicle file may be too hopeful.
        """
        starts = []
        for actuator, before, after in zip(self._vehicle.actuators, last.steering, m.steering, strict=True):
            moving = max(abs(after - before) / actuator.rate + 2 * (actuator.delay + actuator.lag), seconds / 2)
            starts.append(after - (after - before) * moving / seconds if moving < seconds else before)
        return starts

    def _correct(self, m: Measurement, since_fix: float | None) -> None:
        """Without a fresh fix, only the joint angles are used."""
        model = self._sensor_model(
            x=self._x,
            since_fix=since_fix or 0.0,
            speed_at_fix=self._trail.old_speed,
            direction=math.copysign(1, m.speed),
            of_tractor=m.of_tractor,
            steering=m.steering,
        )
        self._steering_slip = model.steering_slip
        innovation = [*m.pose, *m.joints] - model.h
        innovation[HEADING] = wrap(innovation[HEADING])
        used, errors = JOINTS, self._priors.parts["reading_error"]
        if since_fix is not None:
            used = slice(None)
            self._noise.learn(m.time, innovation + self._x[errors])
            self._allow_for_floating(m.time, innovation[POSITION])
        H, R = model.H[used], np.diag(self._noise.white[used])
        HP = H @ self._P
        _, K_transposed, not_positive_definite = dposv(HP @ H.T + R, HP)
        x = self._x + innovation[used] @ K_transposed
        if not_positive_definite or not math.isfinite(x.sum()):
            self.failure = "the filter's covariance is no longer positive definite"
            self._reset_covariance()
            return
        P = self._P - HP.T @ K_transposed
        correction = x - self._x
        expected_change = model.H @ correction
        self._noise.corrected(expected_change - correction[errors])
        if since_fix is not None:
            self._floating.corrected(expected_change[POSITION])
        self._x, self._P = np.minimum(np.maximum(x, self._priors.low), self._priors.high), (P + P.T) / 2

    def _allow_for_floating(self, time: float, innovation: Array) -> None:
        """The position goes with a fix that drifts or steps, so that no slope or bias is learnt from it."""
        variance = self._noise.lasting[X] + min(*self._noise.scatter[POSITION], self._noise.lasting[X])
        if (miss := self._floating.miss(time, innovation, variance)) is not None:
            self._P[POSITION, POSITION] += miss[:, None] * miss

    def _read_out(self, m: Measurement) -> list[float]:
        state, self._best = self._state, self._small_biases.weigh(self._x, self._P)
        covariance = self._P[state, state].ravel()
        found = self._last_axle(state=self._best[state], covariance=covariance, of_tractor=m.of_tractor)
        last_axle: list[float] = found.last_axle.tolist()
        along, across = (math.sqrt(max(variance, 0.0)) for variance in found.variances.tolist())
        self._uncertainty = AxleUncertainty(along, across)
        self.steering_bias = (self.learnt("steering_bias") - self._steering_slip).tolist()
        self._steering_scale = [1 + error for error in self.learnt("steering_gain")]
        slope, heading = self.learnt("slope"), last_axle[HEADING]
        self.grade = -CORNERING * (slope[X] * math.cos(heading) + slope[Y] * math.sin(heading))
        return last_axle

    def uncertainty(self) -> AxleUncertainty:
        """Of the last update, with what the sensors' biases and the tyres' slip may add."""
        return self._uncertainty

    def from_wire(self, steering: Sequence[float]) -> list[float]:
        return [value / scale for value, scale in zip(super().from_wire(steering), self._steering_scale, strict=True)]

    def to_wire(self, steering: Sequence[float]) -> list[float]:
        return super().to_wire([value * scale for value, scale in zip(steering, self._steering_scale, strict=True)])

    def commanded(self, now: float, steering: Sequence[float]) -> None:
        self._times.append(now)
        self._commands.append(steering)
        if now - self._times[0] > max(self._delays) + COMMAND_MEMORY:
            del self._times[0], self._commands[0]

    def predict(
        self, now: float, m: Measurement, state: list[float], progress: Progress
    ) -> tuple[list[float], list[float]]:
        """Each heading is turned by its axle's crab angle, so that a law which knows no slip steers true."""
        seconds = now - m.time + max(self._delays)
        times, sent = self._times, self._commands or [m.steering]
        moments = (m.time + (step + 0.5) * seconds / PREDICTION_STEPS for step in range(PREDICTION_STEPS))
        in_effect = [
            sent[max(bisect_right(times, at - delay) - 1, 0)][i]
            for at in moments
            for i, delay in enumerate(self._delays)
        ]
        ahead = self._prediction(
            x=self._best,
            seconds=seconds,
            speed=m.speed,
            direction=progress.leg.direction,
            last_axle=state,
            on_path=progress.leg.row(progress.projection.station)[: len(self._vehicle.state_names)],
            steering_reading=m.steering,
            commands=in_effect,
            steering_slip=self._steering_slip,
        )
        self.crab = ahead.crab.tolist()
        return ahead.state.tolist(), ahead.steering.tolist()
