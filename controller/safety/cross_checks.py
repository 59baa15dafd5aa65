"""Holds each channel against the others: position, heading, speed, each joint and each steering."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from controller.safety.calibration import Calibration
from controller.safety.diagnosis import Evidence, likeliest_cause, wrong_sign
from controller.safety.reasons import Fault, Reason
from controller.safety.relations import ACROSS, ALONG, GAIN, SLOPE, TURN, Relations, Stretch
from controller.safety.windows import WINDOWS, Windows
from controller.sensing.observations import Reading
from controller.vehicle.clamp import clamp
from controller.vehicle.description import CORNERING, TOWED_WEIGHT, Vehicle
from controller.vehicle.state import HEADING

STRETCH, LONGEST_STRETCH = 0.4, 1.0  # m for a full-size vehicle, and s
LENGTH_TOLERANCE = 0.045  # share of a trailer's length; a vehicle file is commonly wrong by up to 3%
LENGTH_BOUND = 2.6  # standard deviations
# By how much a tri-axle group makes its own trailer turn like a longer one, and a dolly that tows it.
OWN_SCRUB, TOWED_SCRUB = 0.32, 0.35  # m, for a full-size vehicle
KNOWN_SHARE = 0.2  # of `slide`: the standard deviation within which the axles' place is known


def _proved(size: float, deviation: float) -> float:
    return size - deviation**2 / size if size > deviation else 0.0


class CrossChecks:
    def __init__(self, vehicle: Vehicle, receiver: int) -> None:
        self._vehicle, self.relations = vehicle, Relations(vehicle, receiver)
        self.calibration = Calibration(self.relations.priors, vehicle.scale)
        self._limits = np.array(self.relations.limits)
        self._noise = np.ones(len(self._limits))  # by relation, as of the last stretch
        self.wrong_length: Fault | None = None
        self.has_position = True  # not while sightings place the vehicle
        self._pose_may_slide = receiver > 0 and vehicle.last.slide > 0
        self.reset_covariance()
        self.restart()

    def reset_covariance(self) -> None:
        """It may be another trailer now."""
        self.calibration.reset_covariance()
        # In m: by how much each length seems wrong, though too little to stop for; and the pose's point, lengthways.
        self.length_errors = [0.0] * len(self._vehicle.trailers)
        self.pose_error = self._vehicle.last.slide * self._pose_may_slide

    def restart(self) -> None:
        """The pose is accepted as it is. What has been learnt is kept, and so is a wrong length."""
        self._windows = Windows(len(self._limits))
        self.history: deque[tuple[Stretch, list[list[float]]]] = deque(maxlen=WINDOWS)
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

    def _begin_stretch(self, reading: Reading) -> None:
        self._first, self._start = self._last, reading
        self._way = self._seconds = self._guessed = 0.0
        self._integrals = [0.0] * len(self._last)

    def check(self, reading: Reading, values: list[float], conclude: bool = False) -> Fault | None:
        """`values` have a reckoned pose where the reading is degraded. With `conclude`, a stretch ends now."""
        last, self._last = self._last, values
        if not last:
            self._begin_stretch(reading)
            self._distance: float = reading.distance
            return self.wrong_length
        way, self._distance = abs(reading.distance - self._distance), reading.distance
        self._way += way
        self._seconds += reading.seconds
        if abs(reading.speed) <= self._vehicle.sensors.speed_floor:
            self._guessed += self._vehicle.sensors.speed_floor * reading.seconds
        if way:
            self._integrals = [sum + way * (a + b) / 2 for sum, a, b in zip(self._integrals, last, values, strict=True)]
        if not (conclude or self._way >= STRETCH * self._vehicle.scale or self._seconds >= LONGEST_STRETCH):
            return self.wrong_length
        stretch = Stretch(
            travel=reading.distance - self._start.distance,
            change=[now - then for now, then in zip(values, self._first, strict=True)],
            mean=[integral / self._way for integral in self._integrals] if self._way else values,
            speed_change=reading.speed - self._start.speed,
            guessed=self._guessed,
        )
        fault = self._judge(stretch, reading)
        self._begin_stretch(reading)
        return fault or self.wrong_length

    def _judge(self, stretch: Stretch, reading: Reading) -> Fault | None:
        relations, calibration = self.relations, self.calibration
        # The trailers roll the true distance, so an error of the speed must not pass for one of their lengths.
        speed_error = calibration.values[ALONG][GAIN]
        stretch = stretch._replace(travel=stretch.travel * (1 + speed_error))
        motion, noises = relations.motion(stretch), [noise.deviation for noise in reading.noises[HEADING:]]
        correlated = [math.sqrt(noise.correlated) for noise in reading.noises[HEADING:]]
        rows = relations.features(stretch, motion)
        self.history.append((stretch, rows))
        residuals, features = np.array(motion.residuals), np.array(rows)
        residuals[ALONG] += speed_error * features[ALONG, GAIN] / (1 + speed_error)
        if not self.has_position:
            residuals[:TURN] = features[:TURN] = 0.0
        slack, self._noise = np.array(relations.slack(stretch, motion, correlated)), np.array(relations.noise(noises))
        impossible, unlikely = self._windows.add(residuals, features, slack, self._noise, calibration)
        self.unexplained = unlikely.tolist()
        strained = int((impossible / self._limits).argmax())
        if impossible[strained] > self._limits[strained]:
            return likeliest_cause(self._evidence(strained))
        if self._way:
            # Correlated errors are worth as much as fewer readings.
            variances = (
                self._noise**2 + np.square(relations.noise(correlated)) * 2 * self._vehicle.noise.time / self._seconds
            )
            sound = (impossible == 0) & (not reading.degraded)
            calibration.learn(residuals, features, slack, variances, self._way, sound)
        else:  # the noise of a stretch that is left out would stay in the sums
            calibration.interrupt()
        return self._check_lengths()

    def suspected_sign(self) -> Fault | None:
        """For a vehicle that is stopped anyway: a wrong sign misplaces it before that is proved."""
        angles = self.unexplained[TURN:]
        return wrong_sign(self._evidence(TURN + angles.index(max(angles)))) if any(angles) else None

    def _evidence(self, relation: int) -> Evidence:
        count, residual, parameters = self._windows.worst(relation)
        history = list(self.history)
        learnt = [(parameters * rows).sum(axis=1) for _, rows in history[-count:]]
        stretches = [stretch for stretch, _ in history]
        return Evidence(self.relations, stretches, np.array(learnt).T, self._noise, relation, residual)

    @property
    def axles_behind(self) -> float:
        """How far behind the vehicle's last axle its sliding axles have been found to stand, in m."""
        last = self._vehicle.last
        if not last.slide:
            return 0.0
        found = last.length / max(1 + self.calibration.values[-1][GAIN], 0.1) - last.length
        return clamp(found, -last.slide - last.slid, last.slide - last.slid)

    @property
    def knows_axles(self) -> bool:
        last = self._vehicle.last
        return self.calibration.deviations[-1][GAIN] * last.length < KNOWN_SHARE * last.slide

    def know_axles(self, behind: float) -> None:
        last = self._vehicle.last
        self.calibration.assume(-1, GAIN, -behind / (last.length + behind), KNOWN_SHARE / 2 * last.slide / last.length)

    def _length_gain(self, trailer: int) -> tuple[float, float]:
        """By what share a trailer, counted from 1, turns otherwise than slip explains; and the standard deviation."""
        vehicle, calibration, tows = self._vehicle, self.calibration, trailer < len(self._vehicle.trailers)
        own = vehicle.trailers[trailer - 1]
        scrub = (OWN_SCRUB + TOWED_SCRUB * tows) * vehicle.scale / own.length
        # In a bend on a slope, the weight of what it tows pushes it round as if it were shorter.
        pushed = tows * TOWED_WEIGHT * vehicle.limits.max_grade / CORNERING
        gain = calibration.values[TURN + trailer][GAIN]
        most, least = (own.length / (own.length - own.slid + way * own.slide) - 1 for way in (-1, 1))
        excess = max(gain - most - pushed - self._drawbar_gain(trailer), least - gain - scrub, 0.0)
        return excess, calibration.deviations[TURN + trailer][GAIN]

    def _check_pose_point(self) -> None:
        """A pose from a trailer with sliding axles must be of a point of its body, which then slips in a bend."""
        own, values, deviations = self._vehicle.last, self.calibration.values, self.calibration.deviations
        off = abs(values[-1][GAIN] * own.length + values[ACROSS][GAIN])
        deviation = math.hypot(deviations[-1][GAIN] * own.length, deviations[ACROSS][GAIN])
        self.pose_error = _proved(off, deviation) if deviation < KNOWN_SHARE * own.slide else own.slide
        if off > max(LENGTH_TOLERANCE * own.length, LENGTH_BOUND * deviation):
            self.wrong_length = self.wrong_length or Fault(
                Reason.WRONG_VEHICLE,
                f"the trailer's pose is of a point {off:.2f} m from where the vehicle file has its axles: "
                "with slide, it must stay with the body when they are slid",
            )

    def _drawbar_gain(self, trailer: int) -> float:
        """The axle ahead of a drawbar bears none of the weight that it tows, and so slides far on the learnt slope."""
        own, *behind = self._vehicle.trailers[trailer - 1 :]
        if own.hitch_offset <= 0:
            return 0.0
        slide = min(math.hypot(*self.calibration.values[ACROSS][SLOPE]), self._vehicle.limits.max_grade / CORNERING)
        return slide * (1 + TOWED_WEIGHT * (1 + len(behind))) * (1 + own.hitch_offset / own.length)

    def _check_lengths(self) -> Fault | None:
        if self._pose_may_slide:
            self._check_pose_point()
        for number, trailer in enumerate(self._vehicle.trailers, 1):
            excess, deviation = self._length_gain(number)
            self.length_errors[number - 1] = _proved(excess, deviation) * trailer.length
            if self.wrong_length or excess <= max(LENGTH_TOLERANCE, LENGTH_BOUND * deviation):
                continue
            if fault := wrong_sign(self._evidence(TURN + number)):
                return fault
            length = trailer.length / max(1 + self.calibration.values[TURN + number][GAIN], 0.1)
            self.wrong_length = Fault(
                Reason.WRONG_VEHICLE,
                f"trailer {number} turns as if its length were {length:.2f} m, not the vehicle file's "
                f"{trailer.length:g} m: it is another trailer, its axles are slid, "
                f"or beta_{number} is scaled or has play",
            )
        return None
