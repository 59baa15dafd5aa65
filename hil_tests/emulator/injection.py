"""The faults that a scenario can inject, and when they are on."""

from __future__ import annotations

import bisect
import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

# Each kind with its default size. docs/faults.md says what they do.
PACKET_FAULTS = {
    **dict.fromkeys(("loss", "corruption", "repetition", "stuck_message", "reordering", "insertion"), 1.0),
    **dict.fromkeys(("masquerade", "wrong_address", "frozen_stamp", "nan"), 1.0),
    "delay": 0.3,
}
WIRE_FAULTS = {
    "cut": 1.0,
    "unplug": 1.0,
    "noise": 0.1,
    "backlog": 1.0,
    "batching": 0.016,
    "echo": 1.0,
    "send_refused": 1.0,
}
VEHICLE_FAULTS = {
    **dict.fromkeys(("ecu_restart", "ecu_fault", "override", "pose_invalid", "frozen_sensors", "frozen_joint"), 1.0),
    **dict.fromkeys(("speed_dropout", "stuck_actuator", "runaway_actuator", "pose_jump", "forced_speed"), 1.0),
    **dict.fromkeys(("heading_jump", "joint_jump", "slide", "twist"), 0.5),
    "frozen_pose": 1.0,
    "pose_degraded": 1.0,
    "brake_failure": 1.0,
    "slow_actuator": 0.25,
    "clock_drift": 0.001,
}
READING_FAULTS = {
    "stuck_reading": 1.0,
    "drifting_reading": 0.05,
    "stepping_reading": 0.5,
    "scaled_reading": 0.5,
    "flipped_reading": 1.0,
}
CHANNELS = ("position", "heading", "speed", "joint", "steering")
SEEN_CHANNELS = ("sighting", "range")
SEEN_FAULTS = READING_FAULTS | {"silent_reading": 1.0, "late_reading": 0.5}
SERVICE_FAULTS = {
    **dict.fromkeys(("sigkill", "sigterm", "pause", "restart", "ctl_stop", "ctl_arm", "solver_nan"), 1.0),
    "solver_stall": 0.5,
}
DEFAULT_SIZES = PACKET_FAULTS | WIRE_FAULTS | VEHICLE_FAULTS | SEEN_FAULTS | SERVICE_FAULTS
SERVICE, ECU, BOTH = "service", "ecu", "both"


@dataclass(frozen=True)
class Injection:
    kind: str
    at: float
    size: float
    duration: float = math.inf
    towards: str = BOTH
    index: int = 0  # of the joint, actuator or range sensor; or 0 for x and 1 for y
    channel: str = ""  # of a reading's fault


class Faults:
    def __init__(self, injections: Sequence[Injection] = (), seed: int = 0) -> None:
        self.random = random.Random(seed)
        self.active: list[Injection] = []
        self.acted: set[Injection] = set()  # so that a scenario whose fault never struck does not pass
        self._waiting = sorted(injections, key=lambda injection: injection.at)

    def inject(self, injection: Injection) -> None:
        bisect.insort(self._waiting, injection, key=lambda each: each.at)

    def advance(self, time: float) -> Iterator[tuple[Injection, bool]]:
        """Yields each fault that begins (True) or ends (False) by this time."""
        for injection in [i for i in self.active if time >= i.at + i.duration]:
            self.active.remove(injection)
            yield injection, False
        while self._waiting and self._waiting[0].at <= time:
            self.active.append(self._waiting.pop(0))
            yield self.active[-1], True

    def _find(self, kind: str, towards: str) -> Injection | None:
        for injection in self.active:
            if injection.kind == kind and (BOTH in (towards, injection.towards) or towards == injection.towards):
                return injection
        return None

    def on(self, kind: str, towards: str = BOTH) -> Injection | None:
        if self.active and (injection := self._find(kind, towards)):
            self.acted.add(injection)
            return injection
        return None

    def strikes(self, kind: str, towards: str = BOTH) -> bool:
        """For a fault whose size is a probability. It has acted only once the dice have let it."""
        if self.active and (injection := self._find(kind, towards)) and self.random.random() < injection.size:
            self.acted.add(injection)
            return True
        return False
