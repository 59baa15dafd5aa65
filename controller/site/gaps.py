"""How far each body is from a site's edges, quickly enough for the control cycle.

A gap is the widest separation along an axis of the body or across the edge. That is the distance, except from corner
to corner, where it may be as little as 0.71 of it. It is negative where the two cross.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from controller.paths.nominal import Array, Mask, Rows, Track
from controller.site.doors import FACE_THICKNESS, Door, doors_of
from controller.site.edges import PreparedSite
from controller.site.kingpins import NO_PASSAGE, Kingpin, kingpins_near
from controller.site.outlines import bodies_of, body_name
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Value

SPARE_REACH = 1.5  # m that a full-size vehicle may move before the edges near it are sought again
SHORTEST_EDGE = 1e-9  # m


class Poses(NamedTuple):
    """A row for each moment and a column for each body. Points are x + iy."""

    axles: Track
    axes: Track  # unit vectors


def separation(
    x: Value, y: Value, dx: Value, dy: Value, half_edge: Value, half_length: Value, half_width: Value, lib: Any = np
) -> Value:
    """The gap of a rectangle about the origin to an edge, which runs from its middle x, y by dx, dy both ways."""
    along, across = lib.fabs(dx), lib.fabs(dy)
    off_line = (lib.fabs(y * dx - x * dy) - half_length * across - half_width * along) / half_edge
    return lib.fmax(off_line, lib.fmax(lib.fabs(x) - along - half_length, lib.fabs(y) - across - half_width))


class _Edges(NamedTuple):
    middles: Track
    halves: Track  # from the middle to the end
    half_lengths: Array
    numbers: Rows  # in the whole site

    @classmethod
    def between(cls, starts: Track, ends: Track, numbers: Rows) -> _Edges:
        halves = (ends - starts) / 2
        halves[halves == 0] = SHORTEST_EDGE
        return cls(starts + halves, halves, np.abs(halves), numbers)

    def only(self, kept: Mask) -> _Edges:
        return _Edges(self.middles[kept], self.halves[kept], self.half_lengths[kept], self.numbers[kept])

    def in_front_of(self, door: Door, thickness: float) -> _Edges:
        starts, ends = self.middles - self.halves, self.middles + self.halves
        first, last = door.local(starts).real - thickness, door.local(ends).real - thickness
        crossing = starts + (ends - starts) * first / np.where(first == last, 1.0, first - last)
        clipped = _Edges.between(
            np.where(first > 0, starts, crossing), np.where(last > 0, ends, crossing), self.numbers
        )
        return clipped.only((first > 0) | (last > 0))

    def gaps(self, centres: Track, axes: Track, half_length: Array, half_width: Array) -> Array:
        """To rectangles. The edges are the last axis."""
        to_body, length, width = axes.conj()[..., None], half_length[..., None], half_width[..., None]
        middles, halves = (self.middles - centres[..., None]) * to_body, self.halves * to_body
        return np.asarray(
            separation(middles.real, middles.imag, halves.real, halves.imag, self.half_lengths, length, width)
        )


class Gaps(NamedTuple):
    bodies: Array  # as `Poses`; infinite where nothing is near
    face: Array  # at each moment, how far the last body may back on at a door or under a nose; or infinite


class GapFinder:
    """Remembers the edges near the vehicle, so that most calls cost the same on a site of any size."""

    def __init__(self, vehicle: Vehicle, site: PreparedSite) -> None:
        self._vehicle, self._site, self._doors = vehicle, site, doors_of(site.site)
        bodies = bodies_of(vehicle)
        self._half_lengths = np.array([(body.front + body.rear) / 2 for body in bodies])
        self._half_widths = np.array([body.width / 2 for body in bodies])
        self._centres = np.array([(body.front - body.rear) / 2 for body in bodies])  # ahead of the axles
        self.shapes = np.array([self._centres, self._half_lengths, self._half_widths])
        self._radii = np.hypot(self._half_lengths, self._half_widths)
        self.sought_at = (np.zeros(len(bodies), complex),) * 2
        self.reach = -math.inf
        # The parked trailers whose noses the last body may pass under, and how far to a side it may be unseen.
        self.passage, self.unsure = NO_PASSAGE, 0.0

    def seek(self, poses: Poses, margin: float) -> None:
        """Finds the edges and doors within `margin` of any body. Call it before `gaps`."""
        centres, (old_centres, old_axes) = poses.axles + self._centres * poses.axes, self.sought_at
        if self._moved(centres - old_centres, poses.axes - old_axes) + margin > self.reach:
            spread = self._moved(centres - centres[0], poses.axes - poses.axes[0])
            self._seek(centres[0], poses.axes[0], spread + margin + SPARE_REACH * self._vehicle.scale)

    def _moved(self, centres: Track, axes: Track) -> float:
        """The furthest that any corner has."""
        return float((np.abs(centres) + self._radii * np.abs(axes)).max())

    def _seek(self, centres: Track, axes: Track, reach: float) -> None:
        self.sought_at, self.reach = (centres, axes), reach
        starts, ends = self._site.starts, self._site.ends
        radius = (np.abs(centres - centres[0]) + self._radii).max() + reach
        numbers = np.flatnonzero(np.abs(starts - centres[0]) - np.abs(ends - starts) < radius)
        edges = _Edges.between(starts[numbers], ends[numbers], numbers)
        self.near = edges.only(edges.gaps(centres, axes, self._half_lengths, self._half_widths).min(axis=0) < reach)
        rear, body = complex(centres[-1] - self._half_lengths[-1] * axes[-1]), self._vehicle.last.body
        self.near_doors = [door for door in self._doors if abs(door.middle - rear) < reach + body.width]
        self._near_kingpins = kingpins_near(self._site.site, self._vehicle, rear, reach + body.width)
        self._in_front: dict[Door | Kingpin, _Edges] = {}

    def _doors_of(self, poses: Poses) -> list[tuple[Door | Kingpin, Mask]]:
        """Each door or kingpin that the last body is at, and at which moments. A later one overrides an earlier."""
        if not (self.near_doors or self._near_kingpins):
            return []
        axes = poses.axes[:, -1].tolist()
        rears = (poses.axles[:, -1] - self._vehicle.last.body.rear * poses.axes[:, -1]).tolist()
        found: list[tuple[Door | Kingpin, Mask]] = []
        for door in self.near_doors:
            if door.serves(self._vehicle, rears[0], axes[0]) or door.serves(self._vehicle, rears[-1], axes[-1]):
                served = [door.serves(self._vehicle, rear, axis) for rear, axis in zip(rears, axes, strict=True)]
                found.append((door, np.array(served)))
        for kingpin in self.passage.among(self._near_kingpins):
            if (moments := kingpin.serves(self._vehicle, np.array(rears), np.array(axes), self.unsure)).any():
                found.append((kingpin, moments))
        return found

    def _edges_at(self, door: Door | Kingpin) -> _Edges:
        if door not in self._in_front:
            self._in_front[door] = (
                self.near.in_front_of(door, FACE_THICKNESS * self._vehicle.scale)
                if isinstance(door, Door)
                else self.near.only(~np.isin(self.near.numbers, self._site.edges_of_parked(door.obstacle)))
            )
        return self._in_front[door]

    def gaps(self, poses: Poses, longer: Array | float = 0.0, wider: Array | float = 0.0) -> Gaps:
        """Each body may be grown at both ends and both sides. That does not count against a door's face."""
        centres, lengths, widths = poses.axles + self._centres * poses.axes, self._half_lengths, self._half_widths
        grown = lengths + longer, widths + wider
        bodies = self.near.gaps(centres, poses.axes, *grown).min(axis=-1, initial=math.inf)
        face = np.full(len(bodies), math.inf)
        for door, moments in self._doors_of(poses):
            centre, axis = centres[moments, -1], poses.axes[moments, -1]
            others = self._edges_at(door).gaps(centre, axis, grown[0][-1], grown[1][-1])
            bodies[moments, -1] = others.min(axis=-1, initial=math.inf)
            if isinstance(door, Kingpin):
                face[moments] = door.gap(self._vehicle, centre - lengths[-1] * axis, axis)
                continue
            askew = axis * door.outwards.conjugate()
            face[moments] = door.local(centre).real - lengths[-1] * askew.real - widths[-1] * np.abs(askew.imag)
        return Gaps(bodies, face)

    def name_nearest(self, poses: Poses, moment: int, body: int) -> str:
        at_door = [door for door, moments in self._doors_of(poses) if moments[moment]]
        edges = self._edges_at(at_door[-1]) if at_door and body == len(self._radii) - 1 else self.near
        axis = poses.axes[moment, body]
        centre = poses.axles[moment, body] + self._centres[body] * axis
        gaps = edges.gaps(centre, axis, self._half_lengths[body], self._half_widths[body])
        return self._name(int(edges.numbers[gaps.argmin()]))

    def door_at(self, poses: Poses, moment: int) -> Door | Kingpin:
        return next(door for door, moments in reversed(self._doors_of(poses)) if moments[moment])

    def name_face(self, poses: Poses, moment: int) -> str:
        return self.door_at(poses, moment).title

    def _name(self, edge: int) -> str:
        for index, obstacle in enumerate(self._site.site.obstacles):
            edge -= len(obstacle)
            if edge < 0:
                return self._site.site.name_obstacle(index)
        return "the boundary"

    def engulfed(self, poses: Poses) -> str:
        """Says which body is inside an obstacle or outside the boundary, which crosses no edge. Searches them all."""
        starts, ends = self._site.starts, self._site.ends
        overhead = [each for each, moments in self._doors_of(poses) if moments[0] and isinstance(each, Kingpin)]
        for body, centre in enumerate((poses.axles[0] + self._centres * poses.axes[0]).tolist()):
            crossing = np.flatnonzero((starts.imag <= centre.imag) != (ends.imag <= centre.imag))
            if overhead and body == len(self._centres) - 1:
                crossing = np.setdiff1d(crossing, self._site.edges_of_parked(overhead[-1].obstacle))
            first, last = starts[crossing] - centre, ends[crossing] - centre
            # Each ring that winds round the centre adds two half turns, and the boundary takes two away.
            if np.sign((first.conj() * last).imag).sum() / 2 + bool(self._site.site.boundary) > 0:
                return f"{body_name(body)} is inside an obstacle or outside the boundary"
        return ""
