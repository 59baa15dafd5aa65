"""Says what is in the way, and where a survey was perhaps misunderstood."""

from __future__ import annotations

import cmath
import re

import numpy as np
import shapely

from controller.errors import InputError
from controller.paths.option_names import option
from controller.site.description import Site
from controller.site.doors import FACE_THICKNESS
from controller.site.parked import with_only_parked
from controller.vehicle.state import MAX_COORDINATE

MOST_NAMED = 3
DISTANT = 10_000.0  # m
FAR = 2 * MAX_COORDINATE


def inside_an_obstacle(site: Site, x: float, y: float) -> str:
    """A clause to add to a message if the point lies in a feature that was taken as an obstacle, or else nothing."""
    for obstacle, name in zip(site.obstacles, site.obstacle_names, strict=False):
        feature = re.match(r"feature (\d+)", name)
        if feature and shapely.contains_xy(shapely.Polygon(obstacle), x, y):
            number = int(feature[1])
            return (
                f"; it lies inside {name}: if that is ground to drive on, read the survey or drawing with "
                f"{option('boundary', number)} or {option('ignore', number)}"
            )
    return ""


def refuse_distant(site: Site, x: float, y: float, what: str) -> None:
    """A site with no boundary is clear everywhere else, so one in another frame would pass anything."""
    if site.boundary or not site.obstacles:
        return
    corners = np.concatenate(site.obstacles)
    distance = shapely.box(*corners.min(axis=0), *corners.max(axis=0)).distance(shapely.Point(x, y))
    if distance > DISTANT:
        raise InputError(
            f"{site.name}: its obstacles are {distance / 1000:,.0f} km from {what}; are both in the same frame?"
        )


def things_near(site: Site, shape: shapely.Geometry, reach: float) -> str:
    """Such as "'shed' and the boundary", nearest first; or nothing."""
    return _named(site, _blocked(site), shape, reach)


def doubtful_places(site: Site) -> list[str]:
    """Those that no vehicle can use, whatever its size, and trailers that cannot stand where they are said to."""
    doubts, site = _overlapping_trailers(site), with_only_parked(site, ())  # a place is free once they have left
    blocked = _blocked(site)
    for place in site.places:
        if stand := place.pose or place.dock:
            point = complex(*stand[:2]) + cmath.rect(FACE_THICKNESS if place.dock else 0.0, stand[2])
            if names := _named(site, blocked, shapely.Point(point.real, point.imag), 0.0):
                what = f"the face of '{place.name}'" if place.dock else f"'{place.name}'"
                advice = "; its heading must point away from the wall" if place.dock else ""
                doubts.append(f"{what} is blocked by {names}{advice}")
        elif shapely.covers(blocked, area := shapely.Polygon(place.area)).any():
            doubts.append(f"'{place.name}' is blocked by {_named(site, blocked, area, 0.0)}")
    return doubts


def _overlapping_trailers(site: Site) -> list[str]:
    if not site.parked:
        return []
    blocked, first = _blocked(site), site.fixed_obstacles
    trailers = shapely.buffer(blocked[first : len(site.obstacles)], -FACE_THICKNESS)  # one may rest on a door
    pairs = shapely.STRtree(blocked).query(trailers, "intersects").T.tolist()
    others = {number: other for number, other in pairs if other != first + number}
    return [f"'{site.parked[number].name}' stands in {_name(site, other)}" for number, other in others.items()]


def _name(site: Site, index: int) -> str:
    return site.name_obstacle(index) if index < len(site.obstacles) else "the boundary"


def _blocked(site: Site) -> list[shapely.Geometry]:
    """The obstacles, then the ground outside the boundary."""
    shapes = [shapely.Polygon(obstacle) for obstacle in site.obstacles]
    return shapes + ([shapely.box(-FAR, -FAR, FAR, FAR) - shapely.Polygon(site.boundary)] if site.boundary else [])


def _named(site: Site, blocked: list[shapely.Geometry], shape: shapely.Geometry, reach: float) -> str:
    distances = shapely.distance(np.array(blocked, dtype=object), shape)
    near = [index for index in np.argsort(distances, kind="stable").tolist() if distances[index] <= reach]
    names = dict.fromkeys(_name(site, index) for index in near)
    return " and ".join(list(names)[:MOST_NAMED])
