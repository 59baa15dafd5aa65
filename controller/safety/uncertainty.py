"""How far each body may be from where the monitor reckons it to be."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from controller.safety.cross_checks import CrossChecks
from controller.safety.reckoning import Reckoning
from controller.safety.relations import TURN
from controller.vehicle.description import Vehicle
from controller.vehicle.state import JOINTS

COASTING_BOUND = 1.5  # times the growth of a standard deviation since the last fix, besides that deviation itself


class Deviation(NamedTuple):
    """Of the worst corner of a body: in m along and across that body, and of its heading in rad."""

    along: float = 0.0
    across: float = 0.0
    heading: float = 0.0


class Uncertainty(NamedTuple):
    noise: Deviation  # a standard deviation
    drift: Deviation  # a bound: of coasting, of what the cross-checks cannot explain, and of a wrong length
    fan: float = 0.0  # if `noise.across` is that of the rear only: how much more it is for each metre towards the front

    def bound(self, deviations: float) -> Deviation:
        return Deviation(*(deviations * noise + drift for noise, drift in zip(self.noise, self.drift, strict=True)))


def _arms(vehicle: Vehicle, receiver: int) -> list[list[float]]:
    """By body: how far its further end is from the receiver, along each segment."""
    levers = np.zeros((len(vehicle.segments),) * 2)
    for i, trailer in enumerate(vehicle.trailers):
        levers[i + 1 :, i] -= trailer.hitch_offset
        levers[i + 1 :, i + 1] -= trailer.length
    reaches = np.array([[segment.body.front, -segment.body.rear] for segment in vehicle.segments])
    ends = levers[:, None] + reaches[..., None] * np.eye(len(levers))[:, None]
    return list(np.abs(ends - levers[receiver]).max(axis=1).tolist())


class Uncertainties:
    def __init__(self, vehicle: Vehicle, reckoning: Reckoning, checks: CrossChecks) -> None:
        self._reckoning, self._checks, self._receiver = reckoning, checks, checks.relations.receiver
        self._arms = _arms(vehicle, self._receiver)
        self._half_widths = [segment.body.width / 2 for segment in vehicle.segments]
        self._at_last_fix: list[list[float]] = []
        self._before = reckoning.deviations

    def note_coasting(self) -> None:
        """Call after the reckoning has taken a reading."""
        self._at_last_fix = (self._at_last_fix or self._before) if self._reckoning.is_coasting else []
        self._before = self._reckoning.deviations

    def of_body(self, body: int) -> Uncertainty:
        noise, drift = Deviation(*self._reckoning.deviations[body]), self._unexplained(body)
        if self._at_last_fix:
            parts = zip(drift, noise, self._at_last_fix[body], strict=True)
            drift = Deviation(*(off + COASTING_BOUND * max(now - then, 0.0) for off, now, then in parts))
        return Uncertainty(noise, drift, self._reckoning.fan * (body == len(self._arms) - 1))

    def of_bodies(self) -> list[Uncertainty]:
        return [self.of_body(body) for body in range(len(self._arms))]

    def _unexplained(self, body: int) -> Deviation:
        between, sighted = slice(*sorted((self._receiver, body))), self._reckoning.lock.last
        lengths = sum(self._checks.length_errors[slice(*sorted((sighted.body, body))) if sighted else between])
        lengths += 0.0 if sighted else self._checks.pose_error
        if not any(self._checks.unexplained):
            return Deviation(along=lengths)
        (along, across), angles = self._checks.unexplained[:TURN], self._checks.unexplained[TURN:]
        turned = sum(self._reckoning.state[JOINTS][between])
        swing = sum(arm * angle for arm, angle in zip(self._arms[body], angles, strict=True))
        cos, sin = abs(math.cos(turned)), abs(math.sin(turned))
        lengthways = along * cos + (across + swing) * sin + self._half_widths[body] * angles[body] + lengths
        return Deviation(lengthways, along * sin + across * cos + swing, angles[body])
