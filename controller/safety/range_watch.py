"""What the range sensors have seen. "Clear", "too close" and "silent" are three things.

A thing that was seen is a point that moves with the vehicle's own motion. So it outlasts a lost echo, and the blind
zone, in which some sensors read long.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

from controller.safety.obstacle_checks import Obstruction
from controller.safety.reasons import Fault, Reason
from controller.sensing.observations import Innovation, Observation, Reading
from controller.vehicle.description import RangeSensor, Vehicle

SILENT_AFTER = 0.6  # s
CONFIRMED, ESTABLISHED = 3, 6  # readings that agree; one or two may be stray echoes
LOST_ECHO, GLIMPSE = 6.5, 0.3  # s for which longer readings do not clear what is established, and what is not
SMOOTHING = 0.3  # the weight of the newest reading
GATE = 4.0  # standard deviations
# In m, for a full-size vehicle.
LEAST_GATE = 0.06
KEPT = 0.15  # from whatever is sensed
STUCK_TRAVEL = 0.2  # over which a distance must change


@dataclass(slots=True)
class Echo:
    """In its sensor's frame: the real part is the distance straight out."""

    point: complex
    seen_at: float
    count: int = 1


class Track:
    """Of one sensor."""

    def __init__(self, vehicle: Vehicle, sensor: RangeSensor, time: float) -> None:
        self.sensor, self.direction, self._scale = sensor, -1 if sensor.end == "tail" else 1, vehicle.scale
        body = vehicle.last.body if sensor.end == "tail" else vehicle.body
        self._mount = complex(-body.rear if sensor.end == "tail" else body.front, sensor.left)
        self._half_width, self._gate = body.width / 2, max(GATE * sensor.noise, LEAST_GATE * vehicle.scale)
        self.nearest: Echo | None = None
        self._candidate: Echo | None = None
        self.heard_at, self.is_heard = time, False
        self._repeated, self._driven = math.nan, 0.0  # a reading, and the m driven since it first came
        self.repeated_for = 0.0  # the same m, when it last came

    def carry(self, time: float, way: complex, turn: float) -> None:
        """By the motion of the sensor's body, in that body's frame."""
        self._driven += way.real
        for each in filter(None, (self.nearest, self._candidate)):
            moved = (self._mount + self.direction * each.point - way) * cmath.rect(1.0, -turn)
            each.point = self.direction * (moved - self._mount)
        if echo := self.nearest:
            aside = abs(self._mount.imag + self.direction * echo.point.imag) - self._half_width - self._gate
            in_blind_zone = echo.point.real < self.sensor.min_range + self._gate
            lost = time - echo.seen_at > (LOST_ECHO if echo.count >= ESTABLISHED else GLIMPSE)
            if aside > 0 or (lost and not (in_blind_zone and echo.count >= ESTABLISHED)):
                self.nearest = None

    def take(self, time: float, seen: Observation) -> Innovation | None:
        distance, raw = seen.values
        self.heard_at, self.is_heard = time - seen.age, True
        if raw != self._repeated or math.isinf(raw):
            self._repeated, self._driven = raw, 0.0
        self.repeated_for = abs(self._driven)
        nearest, candidate = self.nearest, self._candidate
        off = distance - nearest.point.real if nearest else math.nan
        if (nearest and self._fits(nearest, distance, time)) or distance == math.inf:
            self._candidate = None
        elif not (candidate and self._fits(candidate, distance, time)):
            self._candidate = Echo(max(distance, 0.0), time)
        elif self._displaces(candidate, nearest):
            self.nearest, self._candidate = candidate, None
        if not math.isfinite(off):
            return None
        return Innovation("range", "monitor", [off], [self.sensor.noise], abs(off) > self._gate)

    def _displaces(self, candidate: Echo, nearest: Echo | None) -> bool:
        """Near a face, most stray echoes read "too close", and so they all agree."""
        if nearest is None:
            return candidate.count >= CONFIRMED
        needed = ESTABLISHED if candidate.point.real < self.sensor.min_range else CONFIRMED
        return candidate.count >= needed and candidate.point.real <= nearest.point.real

    def _fits(self, echo: Echo, distance: float, time: float) -> bool:
        """If it does, the echo takes it."""
        if distance == -math.inf and echo.point.real < self.sensor.min_range + self._gate:
            distance = min(echo.point.real, self.sensor.min_range + self.sensor.noise)
        elif abs(distance - echo.point.real) > self._gate:
            return False
        echo.count, echo.seen_at = echo.count + 1, time
        echo.point = echo.point.real + max(SMOOTHING, 1 / echo.count) * (distance - echo.point.real)
        return True


class RangeWatch:
    def __init__(self, vehicle: Vehicle, time: float) -> None:
        self._kept = KEPT * vehicle.scale
        self._stuck_travel = STUCK_TRAVEL * vehicle.scale
        self.tracks = [Track(vehicle, sensor, time) for sensor in vehicle.range_sensors]
        self.at_tail = [track for track in self.tracks if track.direction < 0]

    def take(self, reading: Reading, travel: float) -> list[Innovation]:
        for track in self.tracks:
            track.carry(reading.time, *reading.moved(track.direction > 0, travel))
        ranges = (seen for seen in reading.seen if seen.kind == "range")
        return list(filter(None, [self.tracks[seen.sensor].take(reading.time, seen) for seen in ranges]))

    def fault(self, time: float, direction: int) -> Fault | None:
        for track in (each for each in self.tracks if each.direction == direction):
            name = f"the range sensor '{track.sensor.name}'"
            if time - track.heard_at > SILENT_AFTER:
                return Fault(Reason.STALE, f"{name} has been silent for {time - track.heard_at:.1f} s")
            if track.repeated_for > self._stuck_travel:
                return Fault(Reason.FROZEN, f"{name} has read the same for {track.repeated_for:.2f} m of driving")
        return None

    def reach(self, direction: int) -> float:
        """How far that way is known to be free if nothing is seen; 0 before a sensor's first reading."""
        tracks = (track for track in self.tracks if track.direction == direction)
        return min((track.is_heard * (track.sensor.max_range - self._kept) for track in tracks), default=math.inf)

    def obstruction(self, direction: int, to_go: float) -> Obstruction:
        """It stays out of the blind zone, where it could not see the thing go, unless its leg ends before the thing."""
        found = Obstruction()
        for track in self.tracks:
            if track.direction == direction and track.nearest:
                distance, sensor = track.nearest.point.real, track.sensor
                kept = self._kept + 2 * sensor.noise
                free = distance - (kept if distance - kept > to_go else kept + sensor.min_range)
                if free < found.free:
                    how_near = f"{distance:.2f} m from" if distance > sensor.min_range else "too close to"
                    found = Obstruction(
                        max(free, 0.0), f"something is {how_near} the range sensor '{sensor.name}'".__str__
                    )
        return found
