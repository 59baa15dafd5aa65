"""The latest sighting and each sensor's latest range, for `drawbar ctl status` and the live view."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from controller.cycle.control_cycle import Cycle
from controller.cycle.outcome import Outcome
from controller.recording.observed import reading_of
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Measurement, Range, Seen, Sighting, state_as_read
from controller.vehicle.state import HEADING, X, Y


class LastSeen:
    def __init__(self, cycle: Cycle) -> None:
        self._cycle = cycle
        self._sighted: tuple[Sighting, Vehicle, Measurement] | None = None  # with the train and its pose then
        self._rejected = False
        self._ranges: dict[str, Range] = {}

    def note(self, observations: Sequence[Seen], outcome: Outcome) -> None:
        for seen in observations:
            if isinstance(seen, Range):
                self._ranges[seen.sensor] = seen
            elif latest := self._cycle.sensors.latest:
                self._sighted = seen, self._cycle.vehicle, latest.message
                judged = [each for each in outcome.innovations if (each.kind, each.by) == ("sighting", "monitor")]
                self._rejected = bool(judged) and all(each.rejected for each in judged)

    def status(self, now: float) -> dict[str, Any]:
        ranges = {sensor.name: self._range(sensor.name, now) for sensor in self._cycle.vehicle.range_sensors}
        return {"sighting": self._sighting(now), "ranges": ranges}

    def _range(self, name: str, now: float) -> dict[str, Any] | None:
        if (seen := self._ranges.get(name)) is None:
            return None
        word = reading_of(seen.distance)
        return {"reading": word or seen.distance, "age": max(now - seen.time, 0.0)}

    def _sighting(self, now: float) -> dict[str, Any] | None:
        if self._sighted is None or self._sighted[1] is not self._cycle.vehicle:
            return None
        seen, vehicle, measured = self._sighted
        state = state_as_read(vehicle, measured)
        since = measured.speed * (measured.time - vehicle.sensors.latency - seen.time)
        state[X] -= since * math.cos(state[HEADING])
        state[Y] -= since * math.sin(state[HEADING])
        sent = {"x": seen.x, "y": seen.y, "heading": seen.heading, "of": seen.of}
        return sent | {"state": state, "rejected": self._rejected, "age": max(now - seen.time, 0.0)}
