"""How far each body may be from where the monitor reckons it to be."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from controller.safety.cross_checks import CrossChecks
from controller.safety.reckoning import Reckoning, levers_of
from controller.safety.relations import ACROSS, ALONG, TURN
from controller.site.outlines import bodies_of
from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING, X, Y

COASTING_BOUND = 1.5  # times the growth of a standard deviation since the last fix, besides that deviation itself


class Deviation(NamedTuple):
    """Of the worse end of a body: in m along and across that body, and of its heading in rad."""

    along: float = 0.0
    across: float = 0.0
    heading: float = 0.0


class Uncertainty(NamedTuple):
    noise: Deviation  # a standard deviation
    drift: Deviation  # a bound: of coasting, of what the cross-checks cannot explain, and of a wrong length

    def bound(self, deviations: float) -> Deviation:
        return Deviation(*(deviations * noise + drift for noise, drift in zip(self.noise, self.drift, strict=True)))


class Uncertainties:
    def __init__(self, vehicle: Vehicle, reckoning: Reckoning, checks: CrossChecks) -> None:
        self._reckoning, self._checks, self._receiver = reckoning, checks, checks.relations.receiver
        levers, reaches = levers_of(vehicle), np.array([[body.front, -body.rear] for body in bodies_of(vehicle)])
        self._ends = levers[:, None] + reaches[..., None] * np.eye(len(levers))[:, None]  # by body, end and segment
        # By body: how far its further end is from the receiver, along each segment.
        self._arms = np.abs(self._ends - levers[self._receiver]).max(axis=1)
        self._moves = np.zeros((len(levers), 2, HEADING + len(levers)), complex)  # of each end, by each unknown
        self._moves[..., X], self._moves[..., Y] = 1.0, 1j
        self._at_last_fix: list[Deviation] = []

    def note_flag(self, degraded: bool) -> None:
        """Call before the reckoning takes that measurement."""
        self._at_last_fix = (self._at_last_fix or self._noises()) if degraded else []

    def _noises(self) -> list[Deviation]:
        axes = np.exp(1j * self._reckoning.headings)
        self._moves[..., HEADING:] = self._ends * (1j * axes)
        in_body = self._moves * axes.conj()[:, None, None]
        moves, covariance = np.array([in_body.real, in_body.imag]), self._reckoning.covariance
        along, across = np.sqrt(((moves @ covariance) * moves).sum(axis=3).max(axis=2)).tolist()
        return list(map(Deviation, along, across, map(math.sqrt, covariance.diagonal()[HEADING:].tolist())))

    def of_bodies(self) -> list[Uncertainty]:
        """The tractor first."""
        noises = self._noises()
        drifts = [self._unexplained(body) for body in range(len(noises))]
        for body, before in enumerate(self._at_last_fix):
            parts = zip(drifts[body], noises[body], before, strict=True)
            drifts[body] = Deviation(*(drift + COASTING_BOUND * max(now - then, 0.0) for drift, now, then in parts))
        return list(map(Uncertainty, noises, drifts))

    def _unexplained(self, body: int) -> Deviation:
        checks, receiver = self._checks, self._receiver
        lengths = sum(checks.length_error(trailer + 1) for trailer in range(*sorted((receiver, body))))
        if not any(checks.unexplained):
            return Deviation(along=lengths)
        along, across, angles = checks.unexplained[ALONG], checks.unexplained[ACROSS], checks.unexplained[TURN:]
        turned = self._reckoning.headings[body] - self._reckoning.headings[receiver]
        cos, sin, swing = abs(math.cos(turned)), abs(math.sin(turned)), float(self._arms[body] @ angles)
        return Deviation(
            along * cos + (across + swing) * sin + lengths, along * sin + across * cos + swing, angles[body]
        )
