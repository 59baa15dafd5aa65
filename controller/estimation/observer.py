"""Turns readings into the state that a control law should plan from."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from acados_build.solver import Array, Library
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain, wrap
from controller.vehicle.measurement import Measurement, travel_between
from controller.vehicle.state import FIRST_JOINT, HEADING, POSITION, X, Y

# Standard deviations. Lengths are for a full-size vehicle, and drifts are over one metre of driving.
POSITION_DRIFT, HEADING_DRIFT, JOINT_DRIFT = 0.004, 0.0007, 0.001
BIAS, BIAS_DRIFT, MAX_BIAS = 0.02, 2e-4, 0.07  # rad
GAIN, GAIN_DRIFT, MAX_GAIN = 0.03, 3e-4, 0.12

PREDICTION_STEPS = 6


def model_constants(vehicle: Vehicle) -> Array:
    """What the compiled models are told of the vehicle."""
    trailers, actuators = vehicle.trailers, vehicle.actuators
    geometry = [trailer.hitch_offset for trailer in trailers] + [trailer.length for trailer in trailers]
    return np.array(geometry + [actuator.rate for actuator in actuators] + [actuator.lag for actuator in actuators])


class Uncertainty(NamedTuple):
    """Standard deviations of the last axle's position, along its heading and across it."""

    along: float
    across: float


class Observer:
    """Takes the readings as they are, less the vehicle file's steering offsets."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._chain, self._position_noise = Chain.of(vehicle), vehicle.noise.position
        self.steering_bias = [actuator.offset for actuator in vehicle.actuators]
        self.innovation = 0.0  # how far the last position was from where the model expected it

    def raw_state(self, m: Measurement) -> list[float]:
        return [*(self._chain.last_pose(m.pose, m.joints) if m.of_tractor else m.pose), *m.joints]

    def restart(self) -> None:
        """The vehicle may have been moved."""

    def update(self, m: Measurement) -> list[float]:
        """The last axle's pose and the joint angles when `m` was sampled."""
        return self.raw_state(m)

    def uncertainty(self) -> Uncertainty:
        """Of the last update, with what the sensors' biases may add."""
        return Uncertainty(self._position_noise, self._position_noise)

    def commanded(self, now: float, steering: Sequence[float]) -> None:
        """Notes a command that was sent."""

    def predict(self, now: float, m: Measurement, state: list[float]) -> tuple[list[float], list[float]]:
        """The state and the steering when a command sent now takes effect."""
        return state, self.from_wire(m.steering)

    def from_wire(self, steering: Sequence[float]) -> list[float]:
        return [value - bias for value, bias in zip(steering, self.steering_bias, strict=True)]

    def to_wire(self, steering: Sequence[float]) -> list[float]:
        return [value + bias for value, bias in zip(steering, self.steering_bias, strict=True)]


class KalmanObserver(Observer):
    """Filters noise, learns bounded sensor biases and gains, and predicts through every delay."""

    def __init__(self, vehicle: Vehicle, library: Library) -> None:
        super().__init__(vehicle)
        self._step, self._prediction = library.helper("filter_step"), library.helper("prediction")
        self._constants = model_constants(vehicle)
        self._delays = [actuator.delay for actuator in vehicle.actuators]
        joints, inputs, scale = len(vehicle.trailers), len(vehicle.actuators), vehicle.scale
        self._size = FIRST_JOINT + joints
        self._biases = slice(self._size, self._size + inputs)
        self._gains = slice(self._size + inputs + joints, self._size + 2 * inputs + joints)

        def per_parameter(bias: float, gain: float) -> list[float]:
            return [bias / vehicle.wheelbase] + [bias] * (inputs - 1 + joints) + [gain] * (inputs + joints + 1)

        noise = vehicle.noise
        self._noise = np.diag(np.square([noise.position] * 2 + [noise.angle] * (1 + joints)))
        drifts = [POSITION_DRIFT * scale] * 2 + [HEADING_DRIFT] + [JOINT_DRIFT] * joints
        self._drift = np.diag(np.square(drifts + per_parameter(BIAS_DRIFT, GAIN_DRIFT))) / scale
        self._doubt = np.diag(np.square([vehicle.length] * 2 + [1.0] * (1 + joints) + per_parameter(BIAS, GAIN)))
        self._estimate = np.zeros(len(self._drift))
        self._estimate[self._biases] = self.steering_bias
        bounds = np.array([math.inf] * self._size + per_parameter(MAX_BIAS, MAX_GAIN))
        self._low, self._high = self._estimate - bounds, self._estimate + bounds
        self._steering_scale = [1.0] * inputs
        self._times: list[float] = []
        self._commands: list[Sequence[float]] = []
        self.restart()

    def restart(self) -> None:
        self._last: Measurement | None = None
        self._covariance = self._doubt.copy()

    def update(self, m: Measurement) -> list[float]:
        last = self._last or m
        if last is m:
            self._estimate[: self._size] = self.raw_state(m)
        self._last = m
        distance = travel_between(last, m)
        given = [distance, m.of_tractor, *last.steering, *m.steering]
        estimate, transition, expected, sensitivity = self._step(self._estimate, given, self._constants)
        covariance = transition @ self._covariance @ transition.T + abs(distance) * self._drift
        innovation = [*m.pose, *m.joints] - expected
        innovation[HEADING] = wrap(innovation[HEADING])
        self.innovation = math.hypot(innovation[X], innovation[Y])
        cross = sensitivity @ covariance
        gain = dposv(cross @ sensitivity.T + self._noise, cross)[1]
        covariance -= cross.T @ gain
        self._covariance = (covariance + covariance.T) / 2
        self._estimate = np.clip(estimate + innovation @ gain, self._low, self._high)
        values: list[float] = self._estimate.tolist()
        self.steering_bias, self._steering_scale = values[self._biases], [1 + g for g in values[self._gains]]
        return values[: self._size]

    def uncertainty(self) -> Uncertainty:
        cos, sin = math.cos(self._estimate[HEADING]), math.sin(self._estimate[HEADING])
        axes = np.array([[cos, sin], [-sin, cos]])
        along, across = np.sqrt(np.diag(axes @ self._covariance[POSITION, POSITION] @ axes.T)).tolist()
        return Uncertainty(along, across)

    def from_wire(self, steering: Sequence[float]) -> list[float]:
        return [value / scale for value, scale in zip(super().from_wire(steering), self._steering_scale, strict=True)]

    def to_wire(self, steering: Sequence[float]) -> list[float]:
        return super().to_wire([value * scale for value, scale in zip(steering, self._steering_scale, strict=True)])

    def commanded(self, now: float, steering: Sequence[float]) -> None:
        self._times.append(now)
        self._commands.append(steering)
        if now - self._times[0] > max(self._delays) + 1:
            del self._times[0], self._commands[0]

    def predict(self, now: float, m: Measurement, state: list[float]) -> tuple[list[float], list[float]]:
        seconds = now - m.time + max(self._delays)
        given = [seconds, m.speed, *state, *self.from_wire(m.steering)]
        times, commands = self._times, self._commands or [m.steering]
        for step in range(PREDICTION_STEPS):
            at = m.time + (step + 0.5) * seconds / PREDICTION_STEPS
            given += self.from_wire(
                [commands[max(bisect_right(times, at - delay) - 1, 0)][i] for i, delay in enumerate(self._delays)]
            )
        predicted: list[float] = self._prediction(given, self._constants)[0].tolist()
        return predicted[: self._size], predicted[self._size :]
