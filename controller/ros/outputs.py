"""The messages that the node publishes, as dicts of their fields."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from controller.paths.nominal import NominalPath
from controller.ros.ecu import Setpoint
from controller.ros.settings import Settings
from controller.site.description import Site
from controller.site.outlines import outlines
from controller.vehicle.description import Vehicle
from controller.vehicle.state import POSE

Fields = dict[str, Any]
MOST_POSES = 400  # of a published plan
LINE_STRIP, TEXT, DELETE_ALL = 4, 9, 3  # visualization_msgs/Marker's constants
BLUE, GREY = {"r": 0.2, "g": 0.6, "b": 1.0, "a": 1.0}, {"r": 0.8, "g": 0.8, "b": 0.8, "a": 1.0}
LINE_WIDTH, TEXT_HEIGHT = 0.1, 1.0  # m, for a full-size vehicle
BODY_LIFETIME = {"sec": 1}  # bodies that are no longer measured disappear


def header(now: float, frame: str = "") -> Fields:
    seconds, nanoseconds = divmod(round(now * 1e9), 10**9)
    return {"stamp": {"sec": seconds, "nanosec": nanoseconds}, "frame_id": frame}


def pose(x: float, y: float, heading: float) -> Fields:
    return {"position": {"x": x, "y": y}, "orientation": {"z": math.sin(heading / 2), "w": math.cos(heading / 2)}}


def drive(setpoint: Setpoint, vehicle: Vehicle, kind: str, now: float) -> Fields:
    """An AckermannDriveStamped, Twist or TwistStamped. Limits left at zero mean as fast as the vehicle can."""
    speed, curvature = setpoint.speed, setpoint.steering[0]
    if kind == "ackermann":
        angle = math.atan(curvature * vehicle.wheelbase)
        return {"header": header(now), "drive": {"speed": speed, "steering_angle": angle}}
    twist = {"linear": {"x": speed}, "angular": {"z": speed * curvature}}
    return twist if kind == "twist" else {"header": header(now), "twist": twist}


def trailer_steering(setpoint: Setpoint, vehicle: Vehicle, settings: Settings) -> Fields:
    """A Float64MultiArray, each angle with the sign, scale and zero of its sensor."""
    pairs = zip(settings.steering(vehicle)[1:], setpoint.steering[1:], strict=True)
    return {"data": [source.reading_of(angle) for source, angle in pairs]}


def plan(path: NominalPath, frame: str, now: float) -> Fields:
    """A nav_msgs/Path of the last axle. It is thinned, but keeps every cusp."""
    stamped = header(now, frame)
    poses: list[Fields] = []
    for leg in path.legs:
        count = min(len(leg.table), 2 + int(MOST_POSES * leg.length / path.length))
        rows = np.linspace(0, len(leg.table) - 1, count).round().astype(int)
        poses += [{"header": stamped, "pose": pose(*row)} for row in leg.table[rows, POSE].tolist()]
    return {"header": stamped, "poses": poses}


def _outline(corners: Iterable[Sequence[float]], scale: float) -> Fields:
    points = [{"x": float(x), "y": float(y)} for x, y in corners]
    return {"type": LINE_STRIP, "points": [*points, points[0]], "scale": {"x": LINE_WIDTH * scale}}


def _numbered(markers: list[Fields], shared: Fields) -> list[Fields]:
    return [{"id": number, **shared, **marker} for number, marker in enumerate(markers)]


def bodies(vehicle: Vehicle, state: Sequence[float], frame: str, now: float) -> Fields:
    """A MarkerArray with an outline for each body, the tractor first."""
    markers = [_outline(corners[0], vehicle.scale) for corners in outlines(vehicle, np.array([state]))]
    shared = {"header": header(now, frame), "ns": "bodies", "color": BLUE, "lifetime": BODY_LIFETIME}
    return {"markers": _numbered(markers, shared)}


def site_markers(site: Site, scale: float, frame: str, now: float) -> Fields:
    """A MarkerArray with the boundary, the obstacles and the places' names."""
    markers = [_outline(polygon, scale) for polygon in (site.boundary, *site.obstacles) if polygon]
    for place in site.places:
        if spot := place.pose or place.dock or (place.area and place.area[0]):
            label = {"text": place.name, "pose": pose(spot[0], spot[1], 0.0), "scale": {"z": TEXT_HEIGHT * scale}}
            markers.append({"type": TEXT, **label})
    shared = {"header": header(now, frame), "ns": "site", "color": GREY}
    return {"markers": [{"header": shared["header"], "action": DELETE_ALL}, *_numbered(markers, shared)]}
