"""An arm that is asked for before the measurement that it needs: `--arm`, and `Controller.arm`."""

from __future__ import annotations

from controller.cycle.control_cycle import Cycle
from controller.cycle.outcome import Refused
from controller.safety.reasons import Reason

ARM_WINDOW = 30.0  # s for the ECU to answer, so that a vehicle switched on much later does not move
GRACE = 0.5  # s from then, for one bad sample or the last session's watchdog flag to pass
_NEVER_WAITED_OUT = (Reason.DRIVER_OVERRIDE, Reason.ECU_FAULT)


class PendingArm:
    """It waits for the ECU to be heard, never for a fault to end: that would start the vehicle by surprise."""

    def __init__(self, near: float | None, accept_pose: bool) -> None:
        self.near, self.accept_pose = near, accept_pose
        self._asked_at: float | None = None
        self._heard_at: float | None = None

    def is_due(self, now: float, cycle: Cycle) -> bool:
        """Call after each step. Raises `Refused` when the arm lapses."""
        if self._asked_at is None:
            self._asked_at = now
        if self._heard_at is None and cycle.heard:
            self._heard_at = now
        if now - self._asked_at > ARM_WINDOW:
            raise Refused(f"no usable measurement came in {ARM_WINDOW:g} s")
        hindrance = cycle.hindrance()
        if hindrance is None:
            return True
        if hindrance.reason in _NEVER_WAITED_OUT or (self._heard_at is not None and now - self._heard_at > GRACE):
            raise Refused(hindrance.detail)
        return False
