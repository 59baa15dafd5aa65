"""What the link has observed since the last cycle, on the service's clock and by the sensors' names."""

from __future__ import annotations

import logging
from collections.abc import Sequence

from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Range, Seen, Sighting
from firmware_bridge.observations import TAIL, Observation, SightingEntry

log = logging.getLogger(__name__)


class LinkObservations:
    def __init__(self, vehicle: Vehicle | None) -> None:
        self._names: tuple[str, ...] = ()  # by their numbers on the wire
        self._present: set[str] = set()
        self._waiting: list[Seen] = []
        self.undeclared: set[int] = set()  # numbers that have come and have no name
        if vehicle:
            self.change_vehicle(vehicle)

    @property
    def ranges(self) -> int:
        """That one STATE may hold."""
        return len(self._present) + len(self.undeclared)

    def change_vehicle(self, vehicle: Vehicle) -> None:
        self._names, self._present = vehicle.range_sensor_names, {sensor.name for sensor in vehicle.range_sensors}
        self._waiting, self.undeclared = [], set()

    def add(self, observations: Sequence[Observation], stamped: float, now: float) -> None:
        """`stamped` is the time of their STATE's measurement."""
        for each in observations:
            time = min(stamped - each.age_ms / 1000, now)
            if isinstance(each, SightingEntry):
                noises = {name: noise for name in ("position_noise", "heading_noise") if (noise := getattr(each, name))}
                of = "tail" if each.source == TAIL else "tractor"
                self._waiting.append(Sighting(time, each.x, each.y, each.heading, of, **noises))
            elif each.source >= len(self._names):
                if each.source not in self.undeclared:
                    log.warning(
                        "link: not used: range sensor %d has no [[range_sensor]] in the vehicle file", each.source
                    )
                self.undeclared.add(each.source)
            elif self._names[each.source] in self._present:
                self._waiting.append(Range(time, self._names[each.source], each.distance))

    def take(self) -> list[Seen]:
        taken, self._waiting = self._waiting, []
        return taken
