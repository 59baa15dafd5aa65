"""Turns readings into the state that a control law should plan from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from controller.paths.progress import Progress
from controller.sensing.anchor import Anchored
from controller.sensing.observations import Innovation, Reading
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain


class AxleUncertainty(NamedTuple):
    """Standard deviations of the last axle's position, along its heading and across it."""

    along: float = 0.0
    across: float = 0.0


class Estimator:
    """Takes the readings as the front end gives them, as the paper does."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._chain = vehicle, Chain.of(vehicle)
        self.steering_bias = [actuator.offset for actuator in vehicle.actuators]
        self._steering_scale = [1.0] * len(vehicle.actuators)
        self.failure = ""  # why the estimate can no longer be used
        self.grade = 0.0  # m per m that the ground rises towards the vehicle's front, as far as is known
        self.crab = [0.0] * len(vehicle.segments)  # rad that `predict` adds to the heading and each joint
        self.uncertainty = AxleUncertainty()  # of the last update
        self.innovations: Sequence[Innovation] = ()

    def restart(self, misled: bool = False) -> None:
        """The vehicle may have been moved. If it was `misled` by a wrong pose, what has been learnt is dropped."""

    def expect_axles(self, behind: float) -> None:
        """The last axles have been found this far behind the vehicle's."""

    def update(self, reading: Reading, anchored: Anchored | None = None) -> list[float]:
        """The last axle's pose and the joint angles at the reading's time."""
        if anchored:
            return anchored.state
        return self._chain.state_from(reading.pose.body, reading.pose.values, reading.joints.values)

    def commanded(self, now: float, steering: Sequence[float]) -> None:
        """Notes a command that was sent."""

    def predict(
        self, now: float, reading: Reading, state: list[float], progress: Progress
    ) -> tuple[list[float], list[float]]:
        """The state to plan from and the steering, when a command sent now takes effect."""
        return state, self.from_wire(reading.message.steering)

    def from_wire(self, steering: Sequence[float]) -> list[float]:
        errors = zip(steering, self.steering_bias, self._steering_scale, strict=True)
        return [(value - bias) / scale for value, bias, scale in errors]

    def to_wire(self, steering: Sequence[float]) -> list[float]:
        errors = zip(steering, self.steering_bias, self._steering_scale, strict=True)
        return [value * scale + bias for value, bias, scale in errors]
