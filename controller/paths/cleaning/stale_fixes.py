"""Finds rows that double back although the vehicle did not.

A vehicle drives out of a reversal as it drove into it. A stale or wild fix is left by a jump, or the gear denies it.
"""

from __future__ import annotations

import numpy as np

from controller.paths.cleaning.tracks import fresh_rows, spaced
from controller.paths.nominal import Array, Rows, Track

JUMP = 1.5  # times the usual step
NEIGHBOURS = 5  # steps to either side, which tell the usual one
MOST_ASTRAY = 6  # thinned rows in one excursion
MOST_MISSED = 12  # usual steps that an excursion may hide
LONGEST_LOGGED_STEP = 10.0  # m; rows further apart were placed, not logged. Distances are for a full-size vehicle
LONGEST_DRIFT = 1.2  # m backwards, in a gear that stays forwards


class _Search:
    def __init__(self, track: Track, gears: Array, spacing: float, scale: float) -> None:
        self._track, self._gears, self._spacing, self._scale = track, gears, spacing, scale
        self._marks: Rows = spaced(track, spacing)
        self._points, self._steps = track[self._marks], np.abs(np.diff(track))

    def _usual_step(self, first: int, last: int) -> float:
        """Round the marks `first` to `last`; infinite unless the rows there look logged."""
        start, stop = self._marks[first], self._marks[min(last, len(self._marks) - 1)]
        sides = self._steps[max(start - NEIGHBOURS, 0) : start], self._steps[stop : stop + NEIGHBOURS]
        usual = max(float(np.median(side)) for side in sides if len(side))
        return usual if sum(map(len, sides)) >= NEIGHBOURS and usual < LONGEST_LOGGED_STEP * self._scale else np.inf

    def _jumps_to(self, mark: int, usual: float) -> bool:
        return bool(self._steps[self._marks[mark] - 1] > JUMP * usual)

    def _offsets(self, good: int) -> Track:
        """Of the next marks from this one, along its course and to the left of it."""
        course = self._points[good] - self._points[good - 1]
        return (self._points[good + 1 : good + MOST_ASTRAY + 3] - self._points[good]) / course * abs(course)

    def _rejoins(self, offsets: Track, index: int, usual: float) -> bool:
        place = offsets[index]
        drives_on = index + 1 == len(offsets) or offsets[index + 1].real > place.real
        in_line = place.real > -self._spacing / 2 and abs(place.imag) < abs(place.real) / 2 + self._spacing
        return bool(drives_on and in_line and abs(place) < MOST_MISSED * usual + 2 * self._spacing)

    def _stated_gears(self, first: int, last: int) -> set[float]:
        rows = slice(self._marks[first], self._marks[min(last, len(self._marks) - 1)] + 1)
        return set(self._gears[rows].tolist()) - {0.0}

    def _wild(self, tip: int) -> range | None:
        """One row far ahead or aside."""
        if tip < 2 or len(self._stated_gears(tip - 1, tip + 1)) > 1:
            return None
        usual, offsets = self._usual_step(tip - 1, tip + 1), self._offsets(tip - 1)
        away = min(abs(offsets[0]), abs(offsets[1] - offsets[0])) > abs(offsets[1]) / 2
        if away and self._jumps_to(tip, usual) and self._jumps_to(tip + 1, usual) and self._rejoins(offsets, 1, usual):
            return range(self._marks[tip], self._marks[tip + 1])
        return None

    def _stale(self, tip: int) -> range | None:
        """Rows behind the tip, up to where the track passes it again or ends."""
        offsets = self._offsets(tip)
        passed = np.flatnonzero(offsets.real[1:] > -self._spacing / 2)
        count = int(passed[0]) + 1 if passed.size else len(offsets)
        back, ends = tip + 1 + count, tip + 1 + count == len(self._marks)
        usual, gears = self._usual_step(tip, back), self._stated_gears(tip - 1, back)
        if len(gears) > 1 or usual == np.inf or not (ends or (passed.size and self._rejoins(offsets, count, usual))):
            return None
        if ends:
            repeats = self._points[-1] in self._track[: self._marks[tip]]
            jumps = count == 1 and repeats and self._jumps_to(tip + 1, usual)
        else:
            jumps = self._jumps_to(back, usual)
        depth = np.abs(offsets[:count])
        one_step_back = np.argmax(depth) == 0 and (count == 1 or self._jumps_to(tip + 1, usual))
        if not jumps and not (gears and (one_step_back or depth.max() <= LONGEST_DRIFT * self._scale)):
            return None
        turning = self._track[self._marks[tip] : self._marks[tip + 1]] / (self._points[tip] - self._points[tip - 1])
        furthest = self._marks[tip] + int(np.argmax(turning.real))
        return range(furthest + 1, len(self._track) if ends else self._marks[back])

    def _false_start(self, tip: int) -> range | None:
        """A first row left over from before, or a drift before the vehicle set off."""
        if tip > MOST_ASTRAY or len(self._stated_gears(0, tip + 1)) != 1:
            return None
        usual, depth = self._usual_step(0, tip), np.abs(self._points[: tip + 1] - self._points[0]).max()
        drift = usual < np.inf and depth <= LONGEST_DRIFT * self._scale
        if not drift and not (tip == 1 and self._jumps_to(tip, usual)):
            return None
        turning = self._track[: self._marks[tip + 1]] / (self._points[tip + 1] - self._points[tip])
        return range(int(np.argmin(turning.real)))

    def excursions(self) -> list[range]:
        found: list[range] = []
        for tip in np.flatnonzero(np.cos(np.diff(np.angle(np.diff(self._points)))) < 0).tolist():
            tip += 1
            if found and self._marks[tip] <= found[-1].stop:
                continue
            if rows := self._wild(tip) or self._stale(tip) or self._false_start(tip):
                found.append(rows)
        return found


def find_stale_fixes(track: Track, gears: Array, spacing: float, scale: float) -> list[range]:
    """`gears` is zero where it is not known."""
    fresh = fresh_rows(track)
    bounds = np.append(fresh, len(track))
    last_gears = gears[bounds[1:] - 1]
    search = _Search(track[fresh], np.where(last_gears != 0, last_gears, gears[fresh]), spacing, scale)
    return [range(bounds[rows.start], bounds[rows.stop]) for rows in search.excursions()]
