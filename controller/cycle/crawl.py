"""When a reversing vehicle slows down for its estimate's sake: a slower one gets more readings a metre."""

from __future__ import annotations

import math

from controller.estimation.observer import Observer
from controller.paths.progress import Progress
from controller.vehicle.description import Vehicle

CRAWL = 0.3  # m/s, for a full-size vehicle
FLOOR_RESERVE = 1.25  # times the speed floor, so that the speed is still measured
# From the tractor's pose, a long train's last axle is in doubt until the first metres in reverse show the slope.
DOUBTFUL, LEARNING_LENGTHS = 0.1, 0.4  # m for a full-size vehicle; vehicle lengths from the start of the leg
# Noisy joint angles make the train weave, which must have died down at the dock.
NOISY_JOINTS, DOCKING_LENGTHS = 0.008, 0.9  # rad; vehicle lengths before the end


class Crawl:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle_length, self._doubtful = vehicle.length, DOUBTFUL * vehicle.scale
        self._speed = max(CRAWL * vehicle.scale, FLOOR_RESERVE * vehicle.sensors.speed_floor)
        self.begin()

    def begin(self) -> None:
        """A new leg, from standstill."""
        self._driven, self._most_doubt = 0.0, 0.0

    def speed_limit(self, progress: Progress, observer: Observer, driven: float) -> float:
        """Call once a cycle, with the metres driven in it."""
        self._driven += driven
        self._most_doubt = max(self._most_doubt, observer.doubt)
        learning = self._most_doubt > self._doubtful and self._driven < LEARNING_LENGTHS * self._vehicle_length
        docking = progress.on_last_leg and progress.remaining < DOCKING_LENGTHS * self._vehicle_length
        weaving = docking and observer.joint_noise > NOISY_JOINTS
        return self._speed if progress.leg.direction < 0 and (learning or weaving) else math.inf
