"""How long the ECU held a sample before sending it, from the STATE's `stamp`.

The stamp is on the ECU's clock, which only the WELCOME ties to ours, and which drifts. So a gradual change in how far
the stamps trail our clock is taken for drift, and a sudden one for a change in the samples' age. Age that creeps in as
slowly as drift is not seen here; the ECU bounds it, as it refuses commands that echo a stamp over 150 ms old.
"""

from __future__ import annotations

from typing import NamedTuple

from firmware_bridge.protection import elapsed, milliseconds

MAX_DRIFT = 0.015  # of one clock against the other; a crystal's is a hundred times less
ROUNDING_MS = 3  # of the two clocks, read twice each
WINDOW = 0.5  # s; the freshest sample of one window is what those of the next are compared with
RESIDUE_MS = 25  # what drift may leave of a step up and a step back; it is dropped, so that it cannot pile up


class _Trail(NamedTuple):
    """How far one stamp trails our clock, in ms modulo 65,536."""

    time: float
    on_arrival: int  # also grows with the link's delay towards us
    by_echo: int  # also shrinks with the link's delay towards the ECU

    def growth_since(self, earlier: _Trail) -> int:
        """What both measures agree on: a change in the link's delay moves only one, or the two apart."""
        changes = elapsed(self.on_arrival, earlier.on_arrival), elapsed(self.by_echo, earlier.by_echo)
        return sorted((0, *changes))[1]

    def is_step_from(self, earlier: _Trail) -> bool:
        return abs(self.growth_since(earlier)) > ROUNDING_MS + MAX_DRIFT * 1000 * (self.time - earlier.time)


class SampleAge:
    """For one session, so that an ECU that restarts its clock starts afresh."""

    def __init__(self, welcome_stamp: int, now: float) -> None:
        trail = milliseconds(now) - welcome_stamp
        self._reference = _Trail(now, trail, trail)
        self._freshest: _Trail | None = None  # of this window
        self._window_end = now + WINDOW
        self._first_window = True
        self._usual_ms = 0  # the age in the first window
        self._stepped_ms = 0  # what steps have added since
        self._drifted_ms = 0  # since the last step
        self.uncounted = 0.0  # s by which the samples may be older than `of` says

    def of(self, stamp: int, echo: int, now: float) -> float:
        """In seconds. Call it for each accepted STATE."""
        trail = _Trail(now, milliseconds(now) - stamp, echo - stamp)
        if self._freshest and now >= self._window_end:
            self._move_reference(self._freshest)
            self._freshest, self._window_end = None, now + WINDOW
        if self._freshest is None or elapsed(trail.on_arrival, self._freshest.on_arrival) <= 0:
            self._freshest = trail
        if self._first_window:
            # The WELCOME has no echo, so up to a round trip of the first age is not agreed on. A bound must count it.
            on_arrival = elapsed(self._freshest.on_arrival, self._reference.on_arrival)
            self.uncounted = max(on_arrival - self._steps_up_to(self._freshest), 0) / 1000
        return (self._usual_ms + self._steps_up_to(trail)) / 1000

    def _steps_up_to(self, trail: _Trail) -> int:
        if not trail.is_step_from(self._reference):
            return self._stepped_ms
        # A sensor that beats against the messages ages in a sawtooth: a step, then a slope that looks like drift.
        # That slope cancels the step before it, or the steps would add up without end.
        step, earlier = trail.growth_since(self._reference), self._stepped_ms
        if step * earlier > 0:
            earlier = sorted((0, earlier + self._drifted_ms, earlier))[1]
        return max(earlier + step, -self._usual_ms)

    def _move_reference(self, trail: _Trail) -> None:
        if not trail.is_step_from(self._reference):
            self._drifted_ms += trail.growth_since(self._reference)
        elif self._first_window:
            self._usual_ms = self._steps_up_to(trail)
        else:
            stepped = self._steps_up_to(trail)
            self._stepped_ms, self._drifted_ms = stepped if abs(stepped) > RESIDUE_MS else 0, 0
        self._reference, self._first_window = trail, False
