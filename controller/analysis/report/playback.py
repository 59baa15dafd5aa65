"""Which cycles the player shows, and where each lies on its slider. Standing takes next to no room there."""

from __future__ import annotations

import itertools

import numpy as np

from controller.analysis.report.columns import Columns
from controller.analysis.report.story import find_jobs
from controller.paths.nominal import Array, Mask, Rows
from controller.vehicle.measurement import STANDSTILL
from controller.vehicle.state import HEADING, POSITION

LEAD = 1.0  # s of standing that are shown before and after anything happens
SHORTEST_SKIP, SKIP_TAKES = 5.0, 0.5  # s of the recording, and of the slider
ROLLING = 5 * STANDSTILL  # outside a job, where a speed's offset must not count as driving
TOWED_WINDOW = 5.0  # s in which a vehicle has moved by its wheelbase, whatever its speed reads
FRAME_TIME, EVEN_FRAMES = 0.1, 5000  # s between frames, unless that would make more than this
MAX_FRAMES = 100_000
TRACK_TOLERANCE, ANGLE_TOLERANCE = 0.03, 0.03  # m for a full-size vehicle, and rad


def last_known(values: Array) -> Rows:
    """For each row, the latest one up to it in which the values are finite; before the first such, that one."""
    known = np.flatnonzero(np.isfinite(values).all(axis=1))
    return known[np.maximum(np.searchsorted(known, np.arange(len(values)), side="right") - 1, 0)]


class Playback:
    def __init__(self, columns: Columns) -> None:
        self._columns, self._seconds = columns, np.maximum.accumulate(columns.seconds)
        self.shown = self._worth_showing()
        steps = np.clip(np.diff(self._seconds), 0.0, LEAD)  # cycles may be missing
        skipped = ~(self.shown[:-1] & self.shown[1:])
        stretch = np.cumsum(self.shown[:-1])[skipped]
        steps[skipped] = SKIP_TAKES / np.bincount(stretch)[stretch]
        self.positions: Array = np.concatenate([[0.0], np.cumsum(steps)])

    def _worth_showing(self) -> Mask:
        columns, seconds, vehicle = self._columns, self._seconds, self._columns.stints[0].vehicle
        speed = np.abs(columns.scalars["speed"]) / vehicle.scale
        busy = speed > ROLLING
        for job in find_jobs(columns):
            rows = slice(job.first_row, job.last_row + 1)
            busy[rows] |= (speed[rows] > STANDSTILL) | (columns.scalars["commanded_speed"][rows] != 0)
        earlier = columns.track[np.searchsorted(seconds, seconds - TOWED_WINDOW)]
        busy |= np.hypot(*(columns.track - earlier).T) > vehicle.wheelbase
        changes = itertools.pairwise(columns.status_changes)
        busy[[0, -1, *(new.row for old, new in changes if new.state != old.state)]] = True
        times = seconds[busy]
        after = np.minimum(np.searchsorted(times, seconds), len(times) - 1)
        until, since = times[after] - seconds, seconds - times[np.maximum(after - 1, 0)]
        shown: Mask = (np.minimum(until, since) <= LEAD) | (until + since < SHORTEST_SKIP + 2 * LEAD)
        return shown

    def frame_rows(self, wanted: list[int]) -> tuple[Rows, float]:
        """Even frames, and more wherever moving straight from one to the next would leave the measured track.

        Returns their rows, and how far the track that is played may be from the measured one, in m.
        """
        columns, shown = self._columns, self.shown
        ticks = self.positions // max(FRAME_TIME - 1e-6, self.positions[-1] / EVEN_FRAMES)
        kept = shown & np.concatenate([[True], np.diff(ticks) > 0])
        edges = np.flatnonzero(shown[:-1] != shown[1:])
        kept[np.where(shown[edges], edges, edges + 1)] = True
        kept[[*wanted, *(row for stint in columns.stints for row in (stint.rows.start, stint.rows.stop - 1))]] = True
        while True:
            off, excess = self._errors(kept)
            starts = np.flatnonzero(kept)
            worst = (excess > 1) & (excess == np.maximum.reduceat(excess, starts)[np.cumsum(kept) - 1]) & ~kept
            if not worst.any() or len(starts) + worst.sum() > MAX_FRAMES:
                return starts, float(off.max())
            kept |= worst

    def _errors(self, kept: Mask) -> tuple[Array, Array]:
        """Of each row that is shown: the last axle's distance, and the worst share of any tolerance."""
        off, excess = np.zeros(len(kept)), np.zeros(len(kept))
        for vehicle, rows, _, _, states in self._columns.stints:
            if np.isfinite(states).all(axis=1).any():
                times, frames, states = self._seconds[rows], kept[rows], states[last_known(states)]
                states[:, HEADING] = np.unwrap(states[:, HEADING])
                error = states - np.column_stack([np.interp(times, times[frames], each[frames]) for each in states.T])
                off[rows], turn = np.hypot(*error[:, POSITION].T), np.abs(error[:, HEADING:]).max(axis=1)
                excess[rows] = np.maximum(off[rows] / (TRACK_TOLERANCE * vehicle.scale), turn / ANGLE_TOLERANCE)
        return off * self.shown, excess * self.shown
