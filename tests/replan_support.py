"""A planner that replans from the tractor, as Nav2's default tree does. It needs only NumPy."""

import numpy as np

STEP = 0.1


def route(*pieces):
    """Rows of x, y and heading. Each piece is a length, negative in reverse, and a curvature."""
    rows = [(0.0, 0.0, 0.0)]
    for length, curvature in pieces:
        step = np.copysign(STEP, length)
        for _ in range(round(length / step)):
            x, y, heading = rows[-1]
            middle = heading + step * curvature / 2
            rows.append((x + step * np.cos(middle), y + step * np.sin(middle), heading + step * curvature))
    return np.array(rows)


class Planner:
    """Each plan begins at the tractor's very pose, and meets the route within `merge` metres."""

    def __init__(self, rows, merge=4.0):
        self.rows, self.merge, self._at = rows, merge, 0

    def plan(self, x, y, heading):
        distances = np.hypot(self.rows[:, 0] - x, self.rows[:, 1] - y)
        while self._at + 1 < len(distances) and distances[self._at + 1] < max(distances[self._at], 1.5 * STEP):
            self._at += 1
        rest = self.rows[min(self._at, len(self.rows) - 2) :].copy()
        share = np.clip(1 - np.arange(len(rest)) / min(self.merge / STEP, len(rest) - 1), 0, 1)
        off = np.array([x, y, heading]) - rest[0]
        off[2] = np.angle(np.exp(1j * off[2]))
        return rest + (share**2 * (3 - 2 * share))[:, None] * off
