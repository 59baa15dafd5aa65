"""What truly stands round the emulated vehicle. It may differ from the controller's map. Points are x + iy."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from controller.paths.nominal import NominalPath
from controller.site.description import Parked, Site
from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING
from hil_tests.emulator.noses import MOUTH, Nose

DOOR_WIDTH = 3.0  # m of a face that holds a full-size tail
AT_DOOR = 1.0  # m beyond its gap, within which a path's end is at a door


class Frame(NamedTuple):
    origin: complex
    heading: float

    def inward(self, point: complex) -> complex:
        return (point - self.origin) * cmath.rect(1.0, -self.heading)

    def outward(self, point: complex) -> complex:
        return self.origin + point * cmath.rect(1.0, self.heading)


def _faces(site: Site | None) -> dict[str, Frame]:
    docks = {place.name: place.dock for place in site.places if place.dock} if site else {}
    return {name: Frame(complex(x, y), heading) for name, (x, y, heading) in docks.items()}


def _kingpin(trailer: Parked) -> Frame:
    return Frame(complex(*trailer.kingpin), trailer.pose[HEADING])


class World:
    """`markers` are what a detector can sight, and `goal` is where the last axle must truly end."""

    def __init__(self, vehicle: Vehicle, path: NominalPath | None, mapped: Site | None, true: Site | None) -> None:
        true, self._scale = true or mapped, vehicle.scale
        self.faces = _faces(true)
        self.markers = list(self.faces.values())
        self.sent_to: Parked | None = None
        self._boards: dict[Frame, complex] = {}
        if path and path.legs:
            self.goal = self._coupling(vehicle, path, mapped, true) or self._goal_of(vehicle, path, mapped)
        rings = [*true.obstacles, *([true.boundary] if true.boundary else [])] if true else []
        if self.sent_to:  # a range sensor on a tractor's rear looks under the nose
            rings.remove(self.sent_to.outline)
            rings.append(tuple((each.real, each.imag) for each in Nose(self.sent_to, vehicle).behind_legs()))
        edges = [(complex(*a), complex(*b)) for ring in rings for a, b in zip(ring, (*ring[1:], ring[0]), strict=True)]
        half = 0.5j * DOOR_WIDTH * vehicle.scale
        edges += [(face.outward(-half), face.outward(half)) for face in self.faces.values()]
        self._starts, ends = np.array(edges, dtype=complex).reshape(-1, 2).T
        self._runs = ends - self._starts

    def _coupling(self, vehicle: Vehicle, path: NominalPath, mapped: Site | None, true: Site | None) -> Frame | None:
        """A path that ends at a kingpin is for that trailer, wherever it truly stands. Each kingpin has a marker."""
        end, standing = path.legs[-1].states[-1:], {each.name: each for each in true.parked} if true else {}
        for trailer in mapped.parked if mapped and path.legs[-1].direction < 0 else ():
            nose = Nose(trailer, vehicle)
            if (
                trailer.name in standing
                and nose.is_lined_up(end)[0]
                and abs(nose.hitches(end)[0]) < MOUTH * self._scale
            ):
                self.sent_to = standing[trailer.name]
                self.markers = [_kingpin(each) for each in standing.values()]
                kingpin = _kingpin(self.sent_to)
                return Frame(kingpin.outward(trailer.trailer["hitch_offset"] - vehicle.last.slid), kingpin.heading)
        return None

    def _goal_of(self, vehicle: Vehicle, path: NominalPath, mapped: Site | None) -> Frame:
        """A path that ends at a door is for that door, wherever it truly is."""
        end = path.legs[-1].point(path.legs[-1].length)
        goal = Frame(complex(end.x, end.y), end.heading)
        tail = goal.outward(-vehicle.last.body.rear)
        for place in mapped.places if mapped else ():
            face, true = _faces(mapped).get(place.name), self.faces.get(place.name)
            if face and true and abs(face.inward(tail) - place.gap) < AT_DOOR * self._scale:
                axle = face.inward(goal.origin) - place.touch * place.gap
                return Frame(true.outward(axle), goal.heading + true.heading - face.heading)
        self.markers.append(goal)
        self._boards[goal] = tail
        return goal

    def board_of(self, marker: Frame) -> complex:
        """Where it is printed. That of a plain goal is behind the tail, since the axle's place ends under the body."""
        return self._boards.get(marker, marker.origin)

    def cast(self, ray: Frame) -> float:
        """The distance to the first thing along it."""
        turn = cmath.rect(1.0, -ray.heading)
        starts, runs = (self._starts - ray.origin) * turn, self._runs * turn
        crossing = np.flatnonzero(starts.imag * (starts.imag + runs.imag) < 0)
        distances = starts.real[crossing] - starts.imag[crossing] * runs.real[crossing] / runs.imag[crossing]
        return float(distances.min(where=distances > -1e-3, initial=math.inf))

    def gap_to_face(self, tail: Frame, width: float) -> float:
        """Of the nearer rear corner, to the door that it backs up to."""
        gaps = [math.inf]
        for face in self.faces.values():
            middle, askew = face.inward(tail.origin), tail.heading - face.heading
            if abs(middle.imag) < DOOR_WIDTH * self._scale / 2 and math.cos(askew) > 0 and middle.real > -self._scale:
                gaps.append(middle.real - width / 2 * abs(math.sin(askew)))
        return min(gaps)
