"""Keeps the ECU going on a thread of its own, so that no ROS callback can hold up the watchdog."""

from __future__ import annotations

import math
import select
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

from controller.ros.ecu import Ecu, Setpoint
from firmware_bridge.ecu_end import WATCHDOG

TICK = 0.01  # s between looks at the watchdog and the topics' ages
REPEAT = 0.05  # s after which an unchanged setpoint is published again
SIM_TICK = 0.003  # s of wall time between looks at a simulator's clock
LONGEST_SIM_STEP = 0.05  # s; the link's message period


class WallTime:
    def __init__(self, ros_now: Callable[[], float], descriptor: int) -> None:
        self._ros_now, self._descriptor = ros_now, descriptor

    def step(self, ecu: Ecu, hindrance: Callable[[], str]) -> None:
        """Waits for something to do, and steps the ECU."""
        until_due = ecu.end.due - time.monotonic()
        select.select([self._descriptor], [], [], until_due if 0 < until_due < TICK else TICK)
        ecu.step(time.monotonic(), self._ros_now(), hindrance())


class SimTime:
    """Moves the service's clock after the simulator's, in lockstep with the link."""

    def __init__(self, ros_now: Callable[[], float], advance_clock: Callable[[float], None]) -> None:
        self._ros_now, self._advance_clock = ros_now, advance_clock
        self._link_time = self._ros_time = 0.0
        self._caller = ThreadPoolExecutor(1, "clock")  # a service that hangs must not stop the watchdog
        self._call: Future[None] | None = None

    def step(self, ecu: Ecu, hindrance: Callable[[], str]) -> None:
        lag = self._ros_now() - self._ros_time
        if self._call and not wait([self._call], SIM_TICK).done:
            if lag > WATCHDOG - LONGEST_SIM_STEP:
                self._move(lag)
                ecu.step(self._link_time, self._ros_time, hindrance(), may_send=False)
        elif self._call:
            failed, self._call = self._call.exception(), None  # as while the service starts
            ecu.step(self._link_time, self._ros_time, hindrance(), may_send=not failed)
        elif abs(lag) < 1e-6:
            time.sleep(SIM_TICK)
        else:
            # A longer gap is not cut up: the vehicle did move without commands, and both ends should see that.
            self._move(min(lag, LONGEST_SIM_STEP) if lag < WATCHDOG else lag)
            self._call = self._caller.submit(self._advance_clock, self._link_time)

    def _move(self, seconds: float) -> None:
        self._ros_time += seconds
        self._link_time += seconds if seconds > 0 else 2 * WATCHDOG  # a reset ends a drive, as a gap does


class LinkThread(threading.Thread):
    def __init__(
        self, ecu: Ecu, clock: WallTime | SimTime, hindrance: Callable[[], str], publish: Callable[[Setpoint], None]
    ) -> None:
        super().__init__(name="link", daemon=True)
        self._ecu, self._clock, self._hindrance, self._publish = ecu, clock, hindrance, publish
        self._closing = False

    def run(self) -> None:
        published, published_at = None, -math.inf
        try:
            while not self._closing:
                self._clock.step(self._ecu, self._hindrance)
                setpoint, now = self._ecu.setpoint, self._ecu.ros_time  # its stamp, which a simulator may wait for
                if setpoint and (setpoint != published or abs(now - published_at) >= REPEAT):
                    self._publish(setpoint)
                    published, published_at = setpoint, now
        finally:
            if published:
                self._publish(published._replace(speed=0.0))

    def close(self) -> None:
        self._closing = True
        self.join()
