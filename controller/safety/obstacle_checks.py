"""Keeps every body off a site's obstacles and boundary. The site is a map: nothing here senses anything."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from acados_build.functions import Functions
from controller.paths.nominal import Array
from controller.safety.uncertainty import Uncertainty
from controller.safety.way_ahead import WayAhead
from controller.site.description import Site
from controller.site.doors import Door
from controller.site.edges import PreparedSite
from controller.site.gaps import GapFinder, Gaps, Poses
from controller.site.kingpins import NO_PASSAGE, Passage
from controller.site.outlines import body_name
from controller.vehicle.description import Vehicle
from controller.vehicle.state import MAX_COORDINATE

KEPT_SHARE = 0.5  # of the site's clearance; the rest is left for tracking errors
LEAST_GAP = 0.02  # m for a full-size vehicle, whatever the clearance
GAP_BOUND = 2.0  # standard deviations of a body's place that count against its gap
# The last body is steered to where the readings put the path, so all of their error becomes a real offset, unseen.
LAST_SIDE_BOUND = 3.0  # in place of GAP_BOUND, at its sides
LEAVING_BOUND = 4.0  # standard deviations by which a body that starts too close may seem to come closer
EDGES_AT_ONCE = 12
GRAZING = 0.1  # m of its gap that such a body may lose in a metre


def kept_gap(vehicle: Vehicle, site: Site) -> float:
    return max(KEPT_SHARE * site.clearance, LEAST_GAP * vehicle.scale)


def swerves_of(vehicle: Vehicle) -> dict[int, float]:
    """For each steered trailer, by its number: how far wheels at their limit move its tail sideways in a metre."""
    return {
        number: math.sin(trailer.steering.limit) * (1 + trailer.body.rear / trailer.length)
        for number, trailer in enumerate(vehicle.trailers, 1)
        if trailer.steering
    }


class Obstruction(NamedTuple):
    free: float = math.inf  # m that the tractor can drive before a body is too close
    describe: Callable[[], str] = str
    swerving: Sequence[float] = ()  # at each moment, the m until a trailer whose wheels ran away would touch


class ObstacleChecks:
    def __init__(self, vehicle: Vehicle, site: PreparedSite, functions: Functions) -> None:
        self._vehicle, self._finder, self._kept = vehicle, GapFinder(vehicle, site), kept_gap(vehicle, site.site)
        self._floors = np.full(1 + len(vehicle.trailers), -math.inf)  # the least gap of each body
        self._swerves = swerves_of(vehicle)
        self._side_bounds = [GAP_BOUND] * len(vehicle.trailers) + [LAST_SIDE_BOUND]
        self._placed = False
        self._nearness = functions.helper("nearness").bind(shapes=self._finder.shapes.squeeze(), then=0.0)
        self._edges: list[Array] = []  # those near, a batch at a time

    def restart(self) -> None:
        """The vehicle may have been moved, even into an obstacle. The least gaps stay, or each arm would lower them."""
        self._placed = False

    def moved_by_others(self) -> None:
        self._floors[:] = -math.inf

    def check(
        self,
        way: WayAhead,
        uncertainties: list[Uncertainty],
        to_stop: float = 0.0,
        may_touch: Door | None = None,
        passage: Passage = NO_PASSAGE,
    ) -> Obstruction:
        """`swerving` is left out where it would be more than `to_stop`."""
        longer = [GAP_BOUND * each.noise.along + each.drift.along for each in uncertainties]
        wider = [
            max(bound * each.noise.across - self._kept, 0.0) + each.drift.across
            for bound, each in zip(self._side_bounds, uncertainties, strict=True)
        ]
        fan, last = LAST_SIDE_BOUND * uncertainties[-1].fan, self._vehicle.last.body
        self._finder.passage, self._finder.unsure = passage, 0.0 if passage.leaving else wider[-1]
        swerve = to_stop * max(self._swerves.values(), default=0.0)
        clear = self._is_clear(way, max(self._kept, swerve) + max(longer) + max(wider) + fan * (last.front + last.rear))
        if not self._placed:
            if contact := self._contact(way.poses()):
                return Obstruction(0.0, lambda: contact)
            self._placed = True
        if clear:
            self._floors[:] = self._kept
            return Obstruction()
        poses, finder = way.poses(), self._finder
        gaps, face = self._gaps(poses, np.array(longer), np.array(wider), fan)
        least = self._least_gaps(gaps, way.spacing, uncertainties)
        spare = gaps - least
        free, moment = way.until_negative(spare.min(axis=1).tolist())
        swerving = self._swerving(gaps)
        if face.min() < face[0]:  # it may always leave a door
            to_face, at_face = way.until_negative((face - longer[-1]).tolist())
            if to_face < free and finder.door_at(poses, at_face) != may_touch:
                crossing = f"{body_name(len(longer) - 1)} is about to cross {finder.name_face(poses, at_face)}"
                return Obstruction(to_face, lambda: crossing, swerving)

        def describe() -> str:
            body = int(spare[moment].argmin())
            gap, what = max(gaps[0, body], 0.0), finder.name_nearest(poses, moment, body)
            how_near = "is too close to stop short of" if moment else f"may be only {gap:.2f} m from"
            return f"{body_name(body)} {how_near} {what}; it must keep {self._kept:.3g} m"

        return Obstruction(free, describe, swerving)

    def _gaps(self, poses: Poses, longer: Array, wider: Array, fan: float) -> Gaps:
        """The last body may also be turned by `fan` either way, about its rear."""
        if not fan:
            return self._finder.gaps(poses, longer, wider)
        found = []
        for turn in (fan, -fan):
            axles, axes = poses.axles.copy(), poses.axes.copy()
            axes[:, -1] *= cmath.rect(1.0, turn)
            axles[:, -1] += self._vehicle.last.body.rear * (axes[:, -1] - poses.axes[:, -1])
            found.append(self._finder.gaps(Poses(axles, axes), longer, wider))
        return Gaps(*map(np.minimum, *found))

    def _is_clear(self, way: WayAhead, margin: float) -> bool:
        """True only if no edge and no door is within `margin` of any body. Most cycles end here, so it is compiled."""
        least, moved = self._least_gap(way)
        if moved + margin > self._finder.reach:
            self._seek(way, margin)
            least, _ = self._least_gap(way)
        return least > margin and not self._finder.near_doors

    def _least_gap(self, way: WayAhead) -> tuple[float, float]:
        """Returns also how far a corner is from where the edges were sought."""
        least = moved = math.inf
        for edges in self._edges:
            found = self._nearness(bodies=way.bodies, edges=edges)
            least, moved = min(least, found.gap.item()), found.moved.item()
        return least, moved

    def _seek(self, way: WayAhead, margin: float) -> None:
        finder = self._finder
        finder.seek(way.poses(), margin)
        (centres, axes), (middles, halves, half_lengths, _) = finder.sought_at, finder.near
        self._nearness.bind(then=np.squeeze([centres.real, centres.imag, axes.real, axes.imag]))
        count = len(middles) // EDGES_AT_ONCE + 1
        edges = np.full((5, count * EDGES_AT_ONCE), 1.0)
        edges[0] = 2 * MAX_COORDINATE  # the last batch is filled with edges that are nowhere near
        edges[:, : len(middles)] = middles.real, middles.imag, halves.real, halves.imag, half_lengths
        self._edges = [edges[:, i * EDGES_AT_ONCE : (i + 1) * EDGES_AT_ONCE] for i in range(count)]

    def _swerving(self, gaps: Array) -> list[float]:
        by_trailer = [gaps[:, number] / per_metre for number, per_metre in self._swerves.items()]
        return np.min(by_trailer, axis=0).tolist() if by_trailer else []

    def _contact(self, poses: Poses) -> str:
        gaps = self._finder.gaps(poses).bodies[0]
        if gaps[body := int(gaps.argmin())] <= 0:
            return f"{body_name(body)} runs into {self._finder.name_nearest(poses, 0, body)}"
        return self._finder.engulfed(poses)

    def _least_gaps(self, gaps: Array, spacing: float, uncertainties: list[Uncertainty]) -> Array:
        """A body that starts too close may leave, or pass along, but not close in. Its gap grows back as it leaves."""
        if self._floors.min() >= self._kept:
            return self._floors
        now, noises = gaps[0], np.array([max(noise.along, noise.across) for noise, *_ in uncertainties])
        self._floors = np.maximum(self._floors, np.minimum(now - LEAVING_BOUND * noises, self._kept))
        not_closing = np.minimum(now - GRAZING * spacing * np.arange(len(gaps))[:, None], self._kept)
        return np.asarray(np.maximum(self._floors, not_closing))
