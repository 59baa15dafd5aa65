"""Which stops are followed by a correction, how many of them, and how long one is waited for."""

from __future__ import annotations

from controller.safety.reasons import Fault, Reason

# The vehicle is sound, but badly placed. A fault of a link, a sensor or an actuator is never retried.
CORRECTABLE = (Reason.FOLD_PREDICTED, Reason.CORRIDOR_PREDICTED, Reason.MISSED_GOAL)
MAX_CORRECTIONS = 5  # for each arm
LONGEST_WAIT = 45.0  # s; the planner's own limit is shorter


class Recovery:
    def __init__(self, enabled: bool) -> None:
        self._allowed = MAX_CORRECTIONS if enabled else 0
        self.count = 0  # corrections taken since the service started
        self._count_when_armed = 0
        self._waiting_since: float | None = None

    def armed(self) -> None:
        self._count_when_armed = self.count

    def will_correct(self, fault: Fault, newly_blocked: bool) -> bool:
        """`newly_blocked` says that the path knows nothing of the site, or of where the axles stand."""
        correctable = fault.reason in CORRECTABLE or (fault.reason is Reason.OBSTACLE and newly_blocked)
        return correctable and self.count - self._count_when_armed < self._allowed

    def overdue(self, now: float, planning: bool) -> bool:
        """Call every cycle."""
        if not planning:
            self._waiting_since = None
        elif self._waiting_since is None:
            self._waiting_since = now
        return self._waiting_since is not None and now - self._waiting_since > LONGEST_WAIT
