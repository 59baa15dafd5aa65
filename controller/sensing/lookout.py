"""The front end of the sensors that look outwards: from sightings and ranges to observations."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from controller.sensing.observations import Observation, Reading
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Range, Seen, Sighting
from controller.vehicle.state import MAX_COORDINATE

OLDEST = 1.0  # s
EARLIEST = 0.01  # s that one may be from the future
STUCK_TRAVEL = 0.03  # m, for a full-size vehicle
LEAST_NOISE = 1e-3  # m or rad; a detector that claims less is not believed so


class Lookout:
    """Each cycle: `hear` what has come, and `add_to` the reading if one is believed."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._sensors = vehicle, {sensor.name: i for i, sensor in enumerate(vehicle.range_sensors)}
        self._waiting: deque[Seen] = deque(maxlen=256)
        self._newest: dict[tuple[type, str], float] = {}  # by source, so that one which is repeated counts once
        self._track: deque[tuple[float, float]] = deque()  # the times and distances of the latest readings
        self._repeated, self._repeated_from = (math.nan, math.nan), 0.0

    def has_sighted(self, now: float) -> bool:
        return any(kind is Sighting and now - time < OLDEST for (kind, _), time in self._newest.items())

    def hear(self, now: float, observations: Sequence[Seen]) -> None:
        for seen in sorted((each for each in observations if each.time <= now + EARLIEST), key=lambda each: each.time):
            source = type(seen), seen.sensor if isinstance(seen, Range) else seen.of
            if seen.time > self._newest.get(source, -math.inf):
                self._newest[source] = seen.time
                self._waiting.append(seen)

    def add_to(self, reading: Reading) -> None:
        self._track.append((reading.time, reading.distance))
        while reading.time - self._track[0][0] > 2 * OLDEST:
            self._track.popleft()
        if not self._waiting:
            return
        times, distances = zip(
            *self._track, (reading.time + OLDEST, reading.distance + reading.speed * OLDEST), strict=True
        )
        since = reading.distance - np.interp([seen.time for seen in self._waiting], times, distances)
        found = (
            self._range(seen, reading, travel) if isinstance(seen, Range) else self._sighting(seen, reading, travel)
            for seen, travel in zip(self._waiting, since.tolist(), strict=True)
            if reading.time - seen.time < OLDEST
        )
        reading.seen = list(filter(None, found))
        self._waiting.clear()

    def _sighting(self, seen: Sighting, reading: Reading, travel: float) -> Observation | None:
        vehicle, of_tractor, (x, y, turned) = self._vehicle, seen.of == "tractor", self._vehicle.sensors.sighting_offset
        heading = (
            seen.heading if seen.heading is not None and math.isfinite(seen.heading + seen.heading_noise) else None
        )
        if not math.hypot(seen.x, seen.y, seen.position_noise) < MAX_COORDINATE or self._is_stuck(seen, reading):
            return None
        place = complex(x - (not of_tractor) * vehicle.last.body.rear, y) + complex(seen.x, seen.y) * cmath.rect(
            1.0, turned
        )
        way, turn = reading.moved(of_tractor, travel)
        place = (place - way) * cmath.rect(1.0, -turn)
        noises = seen.position_noise, seen.position_noise, math.inf if heading is None else seen.heading_noise
        values = [place.real, place.imag, (heading or 0.0) + turned - turn]
        variances = [max(noise, LEAST_NOISE) * max(noise, LEAST_NOISE) for noise in noises]
        return Observation(
            "sighting", 0 if of_tractor else len(vehicle.trailers), reading.time - seen.time, values, variances
        )

    def _is_stuck(self, seen: Sighting, reading: Reading) -> bool:
        """A detector that repeats itself while the vehicle drives has lost its goal, whatever its stamps say."""
        if (seen.x, seen.y) != self._repeated:
            self._repeated, self._repeated_from = (seen.x, seen.y), reading.distance
        return abs(reading.distance - self._repeated_from) > STUCK_TRAVEL * self._vehicle.scale

    def _range(self, seen: Range, reading: Reading, travel: float) -> Observation | None:
        """One that failed counts as none, and so as silence."""
        if (index := self._sensors.get(seen.sensor)) is None or math.isnan(seen.distance):
            return None
        sensor, distance = self._vehicle.range_sensors[index], seen.distance
        if not sensor.min_range <= distance <= sensor.max_range:
            distance = math.copysign(math.inf, distance - sensor.min_range)
        at_nose = sensor.end == "nose"
        now = distance - sensor.offset - (1 if at_nose else -1) * reading.moved(at_nose, travel)[0].real
        body = 0 if at_nose else len(self._vehicle.trailers)
        return Observation("range", body, reading.time - seen.time, [now, distance], [sensor.noise**2], index)
