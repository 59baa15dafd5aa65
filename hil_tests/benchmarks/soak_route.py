"""A path that keeps a vehicle driving for as long as a soak lasts."""

from __future__ import annotations

import itertools

import numpy as np

from controller.api import plan_path
from controller.errors import InputError, NoWayFound
from controller.paths.nominal import Leg, NominalPath, make_leg
from controller.paths.prepare import make_path
from controller.site.clearance import Surroundings
from controller.site.description import Site
from controller.vehicle.description import Vehicle

SPARE_TIME = 20.0  # s of path beyond the soak's end
SHORT_OF_THE_ENDS = 2.0  # m for a full-size vehicle; a door is met only at a path's end, not at a change of gear


def retraced(vehicle: Vehicle, legs: list[Leg]) -> list[Leg]:
    return [make_leg(vehicle, leg.states[::-1], -leg.direction) for leg in reversed(legs)]


def _wave(vehicle: Vehicle, length: float) -> NominalPath:
    along, gear = np.arange(length / vehicle.scale), -1 if vehicle.limits.reverse_speed else 1
    x, y = gear * along, 8 * (1 - np.cos(along / 16))
    return make_path(vehicle, vehicle.scale * x, vehicle.scale * y, direction=gear)


def _on_site(vehicle: Vehicle, site: Site, length: float) -> NominalPath:
    if len(site.places) > 1:
        start, goal = (place.name for place in site.places[:2])
        try:
            return plan_path(vehicle, site, start, goal)
        except NoWayFound as error:
            raise InputError(f"{site.name}: no way from '{start}' to '{goal}' ({error}); give a --path") from error
    (leg,) = _wave(vehicle, length).legs
    blocked = Surroundings(site, vehicle).clearances(leg.states).min(axis=1) < site.clearance + vehicle.scale
    clear = leg.states[: int(np.argmax(blocked))] if blocked.any() else leg.states
    if len(clear) * leg.spacing < 4 * SHORT_OF_THE_ENDS * vehicle.scale:
        raise InputError(f"{site.name}: has no two places to drive between, and no room at 0,0; give a --path")
    return NominalPath("wave", (make_leg(vehicle, clear, leg.direction),))


def _shortened(vehicle: Vehicle, leg: Leg, at_start: bool) -> Leg:
    rows = min(round(SHORT_OF_THE_ENDS * vehicle.scale / leg.spacing), len(leg.states) // 3)
    return make_leg(vehicle, leg.states[rows:] if at_start else leg.states[: len(leg.states) - rows], leg.direction)


def soak_route(vehicle: Vehicle, path: NominalPath | None, site: Site | None, duration: float) -> NominalPath:
    """One that is too short is driven there and back."""
    length = vehicle.limits.speed * (duration + SPARE_TIME)
    path = path or (_on_site(vehicle, site, length) if site else _wave(vehicle, length + vehicle.scale))
    if path.length >= length:
        return path
    if not vehicle.limits.reverse_speed:
        raise InputError(f"{path.name}: '{vehicle.name}' cannot reverse, so the soak needs a path of {length:.0f} m")
    there = list(path.legs)
    if site:
        there[0] = _shortened(vehicle, there[0], at_start=True)
        there[-1] = _shortened(vehicle, there[-1], at_start=False)
    legs: list[Leg] = []
    for leg in itertools.cycle(there + retraced(vehicle, there)):
        legs.append(leg)
        if (length := length - leg.length) < 0:
            break
    return NominalPath("there and back", tuple(legs))
