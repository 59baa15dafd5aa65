"""The extended Kalman filter behind `nmpc`.

It holds the pose of the segment that carries the receiver. Were the tractor's fix read through the whole train, each
change of the estimated joints would pass for news of the slope, and the filter would grow sure of a wrong one.
"""

from __future__ import annotations

import cmath
import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dposv

from acados_build.solver import Array, Library
from controller.estimation.filter_layout import PREDICTION_STEPS
from controller.estimation.filter_priors import Priors
from controller.estimation.observer import Observer, Uncertainty
from controller.estimation.reading_noise import ReadingNoise
from controller.paths.progress import Progress
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import wrap
from controller.vehicle.measurement import STANDSTILL, Measurement, travel_between
from controller.vehicle.state import HEADING, JOINTS, POSE, X, Y

# Standard deviations of the error in the distance after one second, in m for a full-size vehicle.
MEASURED_TRAVEL, HIDDEN_TRAVEL = 0.004, 0.025  # the second holds while the speed reads zero
AGE_SPREAD = 0.3  # of the time between two measurements: a slow fix may have come at any moment of it
CORNERING = 5.5  # a truck tyre's side force per radian of slip, over its load; it turns the slide into a slope
COMMAND_MEMORY = 1.0  # s, beyond the longest delay


def model_constants(vehicle: Vehicle) -> Array:
    """What the compiled models are told of the vehicle."""
    trailers, actuators = vehicle.trailers, vehicle.actuators
    geometry = (
        [vehicle.wheelbase] + [trailer.hitch_offset for trailer in trailers] + [trailer.length for trailer in trailers]
    )
    return np.array(geometry + [actuator.rate for actuator in actuators] + [actuator.lag for actuator in actuators])


class KalmanObserver(Observer):
    """Filters noise, learns bounded sensor errors and tyre slip, and predicts through every delay."""

    def __init__(self, vehicle: Vehicle, library: Library) -> None:
        super().__init__(vehicle)
        self._step, self._prediction = library.helper("filter_step"), library.helper("prediction")
        self._constants, self._priors = model_constants(vehicle), Priors(vehicle)
        self._delays = [actuator.delay for actuator in vehicle.actuators]
        self._estimate = self._priors.mean.copy()
        self._state = self._priors.parts["state"]
        self._steering_scale = [1.0] * len(vehicle.actuators)
        self._times: list[float] = []
        self._commands: list[Sequence[float]] = []
        self.restart()

    def restart(self) -> None:
        """What has been learnt is kept, but doubted again."""
        super().restart()
        self._doubt_afresh()
        self._noise = ReadingNoise(self._vehicle)

    def _doubt_afresh(self) -> None:
        self._covariance = self._priors.covariance.copy()
        self._moved_off = False

    def learnt(self, part: str) -> list[float]:
        """A part of the estimate, by its name in `estimate_sizes`."""
        return list(self._estimate[self._priors.parts[part]].tolist())

    def update(self, m: Measurement) -> list[float]:
        if self._last and self._last.of_tractor != m.of_tractor:
            self._change_receiver(m.of_tractor)
        last, self._last = self._last or m, m
        if last is m:
            heading = m.pose[HEADING] - self._vehicle.sensors.heading_offset
            self._estimate[self._state] = [m.pose[X], m.pose[Y], heading, *m.joints]
        trail, priors = self._trail, self._priors
        trail.add(m.time, m.speed)
        distance, seconds = travel_between(last, m), max(m.time - last.time, 0.0)
        if not self._moved_off and abs(m.speed) > STANDSTILL * self._vehicle.scale:
            self._covariance += priors.slope_doubt(self._estimate[HEADING], math.copysign(1, m.speed))
            self._moved_off = True
        given = [distance, trail.travel, trail.old_speed, math.copysign(1, distance), m.of_tractor]
        estimate, transition, per_metre, expected, sensitivity, readings_per_metre, steering_slip = self._step(
            self._estimate, [*given, *last.steering, *m.steering], self._constants
        )

        # Advance. A speed reading errs along the track, and does so with time, even when it says zero.
        kept = np.exp(-abs(distance) * priors.fading_per_metre)
        estimate, transition = kept * estimate, kept[:, None] * transition
        hidden = abs(m.speed) <= self._vehicle.sensors.speed_floor
        travel_error = (HIDDEN_TRAVEL if hidden else MEASURED_TRAVEL) * self._vehicle.scale * per_metre
        covariance = transition @ self._covariance @ transition.T + abs(distance) * priors.drift_per_metre
        covariance += seconds * travel_error[:, None] * travel_error

        # Weigh the readings.
        readings = [*m.pose, *m.joints]
        innovation = readings - expected
        innovation[HEADING] = wrap(innovation[HEADING])
        after_repeat = self._noise.fresh and not self._noise.fresh[X]
        noise = np.diag(self._noise.variances(m.time, readings, innovation.tolist()))
        self.joint_noise = self._noise.of_joints
        if after_repeat:
            age_error = AGE_SPREAD * distance * readings_per_metre
            noise += age_error[:, None] * age_error
        if self._noise.fresh[X]:
            self.innovation = math.hypot(innovation[X], innovation[Y])

        # Correct.
        cross = sensitivity @ covariance
        gain = dposv(cross @ sensitivity.T + noise, cross)[1]
        covariance -= cross.T @ gain
        self._covariance = (covariance + covariance.T) / 2
        self._estimate = np.minimum(np.maximum(estimate + innovation @ gain, priors.low), priors.high)
        self.steering_bias = (self._estimate[priors.parts["steering_bias"]] - steering_slip).tolist()
        self._steering_scale = [1 + error for error in self.learnt("steering_gain")]
        state, (east, north) = self._last_axle_state(), self.learnt("slope")
        self.grade = -CORNERING * (east * math.cos(state[HEADING]) + north * math.sin(state[HEADING]))
        self.doubt = self.uncertainty().across
        return state

    def _change_receiver(self, to_tractor: bool) -> None:
        """The estimate is carried over, so that a pose which does not fit it still shows as a jump."""
        state = self._last_axle_state()
        self._estimate[POSE] = self._chain.poses(state)[0] if to_tractor else state[POSE]
        self._doubt_afresh()  # the other receiver has errors of its own

    def _last_axle_state(self) -> list[float]:
        state = self.learnt("state")
        if self._last and self._last.of_tractor:
            state[POSE] = self._chain.last_pose(state, state[JOINTS])
        return state

    def uncertainty(self) -> Uncertainty:
        """Of the last update, with what the sensors' biases and the tyres' slip may add."""
        state = self._last_axle_state()
        moves = [1, 1j, *[0j] * len(state[HEADING:])]  # of the last axle, as x + iy, by each part of the state
        if self._last and self._last.of_tractor:
            # The heading swings the train about the tractor's axle, and each joint what is behind it the other way.
            *ahead, last = [(complex(x, y), cmath.rect(1.0, heading)) for x, y, heading in self._chain.poses(state)]
            hitches = [
                axle - offset * axis for (axle, axis), offset in zip(ahead, self._chain.hitch_offsets, strict=True)
            ]
            moves[HEADING:] = [1j * (last[0] - ahead[0][0]), *(-1j * (last[0] - hitch) for hitch in hitches)]
        turned = np.array(moves) * cmath.rect(1.0, -state[HEADING])
        covariance = self._covariance[self._state, self._state]
        return Uncertainty(*(math.sqrt(row @ covariance @ row) for row in (turned.real, turned.imag)))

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
        on_path = progress.leg.row(progress.projection.station)[: len(self._vehicle.state_names)]
        given = [seconds, m.speed, progress.leg.direction, *on_path, *self.from_wire(m.steering)]
        times, commands = self._times, self._commands or [m.steering]
        for step in range(PREDICTION_STEPS):
            at = m.time + (step + 0.5) * seconds / PREDICTION_STEPS
            given += self.from_wire(
                [commands[max(bisect_right(times, at - delay) - 1, 0)][i] for i, delay in enumerate(self._delays)]
            )
        estimate = self._estimate.copy()
        estimate[self._state] = state
        predicted: list[float] = self._prediction(estimate, given, self._constants)[0].tolist()
        return predicted[self._state], predicted[self._state.stop :]
