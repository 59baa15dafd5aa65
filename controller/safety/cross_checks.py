"""Holds each channel against the others: position, heading, speed, each joint and each steering."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from controller.safety.calibration import Calibration
from controller.safety.diagnosis import Evidence, constant_error, likeliest_cause, wrong_sign
from controller.safety.readings import Readings
from controller.safety.reasons import Fault, Reason
from controller.safety.relations import ACROSS, ALONG, CORNERING, GAIN, SLOPE, TOWED_WEIGHT, TURN, Relations, Stretch
from controller.safety.windows import WINDOWS, Windows
from controller.vehicle.description import Vehicle

STRETCH, LONGEST_STRETCH = 0.4, 1.0  # m for a full-size vehicle, and s
LENGTH_TOLERANCE = 0.045  # share of a trailer's length; a vehicle file is commonly wrong by up to 3%
LENGTH_BOUND = 2.6  # standard deviations
# By how much a tri-axle group makes its own trailer turn like a longer one, and a dolly that tows it.
OWN_SCRUB, TOWED_SCRUB = 0.32, 0.35  # m, for a full-size vehicle


class CrossChecks:
    def __init__(self, vehicle: Vehicle, of_tractor: bool) -> None:
        self._vehicle, self.relations = vehicle, Relations(vehicle, of_tractor)
        self.calibration = Calibration(self.relations.priors, vehicle.scale)
        self._limits = np.array(self.relations.limits)
        self._noise = np.ones(len(self._limits))  # by relation, as of the last stretch
        self._wrong_length: Fault | None = None
        self.restart()

    def restart(self) -> None:
        """The pose is accepted as it is. What has been learnt is kept, and so is a wrong length."""
        self._windows = Windows(len(self._limits))
        self._history: deque[tuple[Stretch, list[list[float]]]] = deque(maxlen=WINDOWS)
        self.unexplained = [0.0] * len(self._limits)  # by relation, in m or rad
        self.interrupt()

    def interrupt(self) -> None:
        """The vehicle may have been moved. What was unexplained before stays so."""
        self._last: list[float] = []
        self.calibration.interrupt()

    def discrepancy(self) -> list[float]:
        """Each relation's sum over the worst window; zero for an angle that a healthy vehicle could show."""
        worst = int((self.unexplained / self._limits).argmax())
        sums = enumerate(self._windows.sums(self._windows.worst(worst)[0]))
        return [off if i < TURN or self.unexplained[i] else 0.0 for i, off in sums]

    def _begin_stretch(self, speed: float) -> None:
        self._first, self._first_speed = self._last, speed
        self._travel = self._way = self._seconds = self._guessed = 0.0
        self._integrals = [0.0] * len(self._last)

    def check(self, readings: Readings, values: list[float], conclude: bool = False) -> Fault | None:
        """`values` have a reckoned pose where the reading is degraded. With `conclude`, a stretch ends now."""
        speed, way, last, self._last = readings.measurement.speed, abs(readings.travel), self._last, values
        if not last:
            self._begin_stretch(speed)
            return self._wrong_length
        self._travel += readings.travel
        self._way += way
        self._seconds += readings.seconds
        if abs(speed) <= self._vehicle.sensors.speed_floor:
            self._guessed += self._vehicle.sensors.speed_floor * readings.seconds
        if way:
            self._integrals = [sum + way * (a + b) / 2 for sum, a, b in zip(self._integrals, last, values, strict=True)]
        if not (conclude or self._way >= STRETCH * self._vehicle.scale or self._seconds >= LONGEST_STRETCH):
            return self._wrong_length
        stretch = Stretch(
            travel=self._travel,
            change=[now - then for now, then in zip(values, self._first, strict=True)],
            mean=[integral / self._way for integral in self._integrals] if self._way else values,
            speed_change=speed - self._first_speed,
            guessed=self._guessed,
        )
        fault = self._weigh(stretch, readings)
        self._begin_stretch(speed)
        return fault or self._wrong_length

    def _weigh(self, stretch: Stretch, readings: Readings) -> Fault | None:
        relations, calibration = self.relations, self.calibration
        # The trailers roll the true distance, so an error of the speed must not pass for one of their lengths.
        speed_error = calibration.values[ALONG][GAIN]
        stretch = stretch._replace(travel=stretch.travel * (1 + speed_error))
        motion, noises = relations.motion(stretch), [scatter.whole for scatter in readings.scatters]
        lasting = [scatter.possibly_lasting for scatter in readings.scatters]
        rows = relations.features(stretch, motion)
        self._history.append((stretch, rows))
        imbalances, features = np.array(motion.imbalances), np.array(rows)
        imbalances[ALONG] += speed_error * features[ALONG, GAIN] / (1 + speed_error)
        slack, self._noise = np.array(relations.slack(stretch, motion, lasting)), np.array(relations.noise(noises))
        impossible, unlikely = self._windows.add(imbalances, features, slack, self._noise, calibration)
        self.unexplained = unlikely.tolist()
        strained = int((impossible / self._limits).argmax())
        if impossible[strained] > self._limits[strained]:
            return likeliest_cause(self._evidence(strained))
        if self._way:
            # Errors that last are worth as much as fewer readings.
            variances = (
                self._noise**2 + np.square(relations.noise(lasting)) * 2 * self._vehicle.noise.time / self._seconds
            )
            sound = (impossible == 0) & (not readings.degraded)
            calibration.learn(imbalances, features, slack, variances, self._way, sound)
        else:  # the noise of a stretch that is left out would stay in the sums
            calibration.interrupt()
        return self._check_lengths()

    def suspected_sign(self) -> Fault | None:
        """For a vehicle that is stopped anyway: a wrong sign misplaces it before that is proved."""
        angles = self.unexplained[TURN:]
        return wrong_sign(self._evidence(TURN + angles.index(max(angles)))) if any(angles) else None

    def hint(self) -> str:
        """A constant error that the drive has shown, and that is too large to steer with."""
        return constant_error(self.relations, [stretch for stretch, _ in self._history])

    def _evidence(self, relation: int) -> Evidence:
        count, imbalance, parameters = self._windows.worst(relation)
        history = list(self._history)
        learnt = [(parameters * rows).sum(axis=1) for _, rows in history[-count:]]
        stretches = [stretch for stretch, _ in history]
        return Evidence(self.relations, stretches, np.array(learnt).T, self._noise, relation, imbalance)

    def _length_gain(self, trailer: int) -> tuple[float, float]:
        """By what share a trailer, counted from 1, turns otherwise than slip explains; and the standard deviation."""
        vehicle, calibration, tows = self._vehicle, self.calibration, trailer < len(self._vehicle.trailers)
        scrub = (OWN_SCRUB + TOWED_SCRUB * tows) * vehicle.scale / vehicle.trailers[trailer - 1].length
        # In a bend on a slope, the weight of what it tows pushes it round as if it were shorter.
        pushed = tows * TOWED_WEIGHT * vehicle.limits.max_grade / CORNERING
        gain = calibration.values[TURN + trailer][GAIN]
        excess = max(gain - pushed - self._drawbar_gain(trailer), -gain - scrub, 0.0)
        return excess, calibration.deviations[TURN + trailer][GAIN]

    def _drawbar_gain(self, trailer: int) -> float:
        """The axle ahead of a drawbar bears none of the weight that it tows, and so slides far on the learnt slope."""
        own, *behind = self._vehicle.trailers[trailer - 1 :]
        if own.hitch_offset <= 0:
            return 0.0
        slide = min(math.hypot(*self.calibration.values[ACROSS][SLOPE]), self._vehicle.limits.max_grade / CORNERING)
        return slide * (1 + TOWED_WEIGHT * (1 + len(behind))) * (1 + own.hitch_offset / own.length)

    def length_error(self, trailer: int) -> float:
        """The metres by which a trailer's length seems to be wrong, though too little to stop for."""
        excess, deviation = self._length_gain(trailer)
        share = excess - deviation**2 / excess if excess > deviation else 0.0
        return share * self._vehicle.trailers[trailer - 1].length

    def _check_lengths(self) -> Fault | None:
        for number, trailer in enumerate(self._vehicle.trailers, 1):
            excess, deviation = self._length_gain(number)
            if self._wrong_length or excess <= max(LENGTH_TOLERANCE, LENGTH_BOUND * deviation):
                continue
            if fault := wrong_sign(self._evidence(TURN + number)):
                return fault
            length = trailer.length / max(1 + self.calibration.values[TURN + number][GAIN], 0.1)
            self._wrong_length = Fault(
                Reason.WRONG_VEHICLE,
                f"trailer {number} turns as if its length were {length:.2f} m, not the vehicle file's "
                f"{trailer.length:g} m: it is another trailer, its axles are slid, "
                f"or beta_{number} is scaled or has play",
            )
        return None
