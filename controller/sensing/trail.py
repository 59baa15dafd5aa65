"""A short memory of speeds, for what is measured late or takes effect late."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple


class _Mark(NamedTuple):
    time: float
    speed: float
    distance: float  # since the first mark


class Trail:
    """Looks back by `span` seconds. Before the first mark, the speed is taken to have been the same."""

    def __init__(self, span: float) -> None:
        self._span = span
        self._marks: deque[_Mark] = deque()
        self.travel = 0.0  # signed, during the span
        self.old_speed = 0.0  # at its start

    def add(self, time: float, speed: float) -> None:
        marks = self._marks
        if not self._span:
            self.old_speed = speed
            return
        if not marks:
            marks.append(_Mark(time - self._span, speed, 0.0))
        last = marks[-1]
        if time <= last.time:
            return
        marks.append(_Mark(time, speed, last.distance + (last.speed + speed) / 2 * (time - last.time)))
        start = time - self._span
        while len(marks) > 2 and marks[1].time <= start:
            marks.popleft()
        before, after = marks[0], marks[1]
        seconds = start - before.time
        self.old_speed = before.speed + (after.speed - before.speed) * seconds / (after.time - before.time)
        self.travel = marks[-1].distance - before.distance - (before.speed + self.old_speed) / 2 * seconds
