"""A vehicle, a site and paths as the JSON values that `scene.js` draws, for the report and the live view.

Positions are from an origin near the drive, since browsers draw in single precision.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from controller.paths.nominal import Array, Mask, NominalPath
from controller.site.description import Parked, Site
from controller.site.outlines import bodies_of
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.state import POSITION

SCENE_SCRIPT = Path(__file__).parent / "report/scene.js"
TRACTOR, TRAILER = "#d9822b", "#3b78b4"
OBSTACLE, PARKED, PLACE, SENSED = "#8a8f98", "#8c6d46", "#2a7d4f", "#0097a7"
COLOURS = {
    "tractor": TRACTOR,
    "trailer": TRAILER,
    "obstacle": OBSTACLE,
    "parked": PARKED,
    "place": PLACE,
    "sensed": SENSED,
}
SEEN_FOR = 1.0  # s for which a sighting or a range is drawn
MAX_PATH_POINTS = 40_000  # of all paths together
PATH_TOLERANCES = 0.002 * 2.0 ** np.arange(16)  # m, for a full-size vehicle; the first that fits those points is used
MAX_TEXT = 200  # characters
MAX_LABELS = 40  # of obstacles; a survey with more names than this would be hidden by them
_FILE_NAME = re.compile(r"/.*|(?!the way to ).*\.[A-Za-z]\w*")


def plain_text(text: str) -> str:
    """Without what XML cannot hold."""
    return re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", text)


def short_name(path_name: str) -> str:
    """A file's name without its folders. A place's name may have a slash too, and stays whole."""
    return Path(path_name).name if _FILE_NAME.fullmatch(path_name) else path_name


def obstacle_labels(site: Site) -> list[tuple[str, Array]]:
    """Each obstacle that the user has named, with its middle. The pieces of one have one label."""
    named = {site.name_obstacle(i): i for i in reversed(range(len(site.obstacle_names[: site.fixed_obstacles])))}
    own = {name[1:-1]: i for name, i in named.items() if name.startswith("'")}
    return [(name, np.mean(site.obstacles[i], axis=0)) for name, i in own.items()] if len(own) <= MAX_LABELS else []


def numbers(values: Any, digits: int = 3) -> list[Any]:
    """As JSON can hold them: what is not finite becomes None."""
    rounded = np.round(np.asarray(values, float), digits)
    return list(np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)).tolist())


def origin_near(point: Sequence[float] | Array) -> Array:
    return np.round(np.asarray(point, float)[POSITION], -3)


def drawn_length(vehicle: Vehicle) -> float:
    """What a picture's margins go by. A tractor alone is much longer than its wheelbase."""
    return max(vehicle.length, 1.5 * (vehicle.body.front + vehicle.body.rear))


def vehicle_shape(vehicle: Vehicle) -> dict[str, Any]:
    return {
        "name": vehicle.name[:MAX_TEXT],
        "length": drawn_length(vehicle),
        "wheelbase": vehicle.wheelbase,
        "bodies": [{"width": body.width, "front": body.front, "rear": body.rear} for body in bodies_of(vehicle)],
        "trailers": [{"hitch_offset": each.hitch_offset, "length": each.length} for each in vehicle.trailers],
        "range_sensors": [
            {"name": each.name, "end": each.end, "left": each.left, "reach": [each.min_range, each.max_range]}
            for each in vehicle.range_sensors
        ],
    }


def segment_poses(vehicle: Vehicle, states: Array, origin: Array) -> Array:
    """By state and segment."""
    poses: Array = np.array(Chain.of(vehicle).poses(states.T, np)).transpose(2, 0, 1)
    poses[..., POSITION] -= origin
    return poses


def sighted_places(vehicle: Vehicle, states: Array, places: Array, of_tractor: Mask) -> Array:
    """The x, y and heading on the map of what was sighted from each state."""
    poses, (ahead, left, turned) = segment_poses(vehicle, states, np.zeros(2)), vehicle.sensors.sighting_offset
    x, y, heading = np.where(of_tractor[:, None], poses[:, 0], poses[:, -1]).T
    mount = complex(ahead, left) - ~of_tractor * vehicle.last.body.rear
    points = x + 1j * y + np.exp(1j * heading) * (mount + np.exp(1j * turned) * (places[:, 0] + 1j * places[:, 1]))
    return np.column_stack([points.real, points.imag, heading + turned + places[:, 2]])


def sighting_shape(place: Array, rejected: bool) -> dict[str, Any] | None:
    """Its heading may be None."""
    return {"pose": numbers(place), "rejected": rejected} if np.isfinite(place[POSITION]).all() else None


def wheel_angles(vehicle: Vehicle, steering: Array) -> Array:
    """A column a segment: the tractor's front wheels, then each trailer's."""
    angles = np.zeros((len(steering), 1 + len(vehicle.trailers)))
    angles[:, 0] = np.arctan(vehicle.wheelbase * steering[:, 0])
    angles[:, 1 + np.flatnonzero(vehicle.steered)] = steering[:, 1:]
    return angles


def path_shapes(paths: Iterable[NominalPath], origin: Array, scale: float) -> tuple[list[dict[str, Any]], float]:
    """Also returns how far their lines may be from the true ones. It holds only one whole path at a time."""
    drawn: list[dict[str, Any]] = []
    lines, finest = [], PATH_TOLERANCES[0] * scale / 2
    for path in paths:
        legs = [{"direction": leg.direction} for leg in path.legs]
        drawn.append({"name": short_name(path.name)[:MAX_TEXT], "legs": legs})
        for leg in path.legs:
            lines.append(shapely.LineString(leg.table[:, POSITION] - origin).simplify(finest, preserve_topology=False))
    for tolerance in PATH_TOLERANCES * scale:
        simple = shapely.simplify(lines, tolerance - finest, preserve_topology=False)
        if shapely.get_num_coordinates(simple).sum() <= MAX_PATH_POINTS:
            break
    for shape, line in zip((leg for path in drawn for leg in path["legs"]), simple, strict=True):
        shape["points"] = numbers(shapely.get_coordinates(line))
    return drawn, float(tolerance)


def parked_shape(trailer: Parked, origin: Array) -> dict[str, Any]:
    return {
        "name": trailer.name[:MAX_TEXT],
        "pose": numbers(trailer.pose - np.append(origin, 0.0)),
        "kingpin": numbers(trailer.kingpin - origin),
        "outline": numbers(trailer.outline - origin),
        "width": trailer.trailer["width"],
    }


def site_shape(site: Site, origin: Array) -> dict[str, Any]:
    return {
        "name": site.name[:MAX_TEXT],
        "boundary": numbers(site.boundary - origin) if site.boundary else None,
        "obstacles": [numbers(obstacle - origin) for obstacle in site.obstacles[: site.fixed_obstacles]],
        "parked": [parked_shape(each, origin) for each in site.parked],
        "obstacle_labels": [
            {"name": name[:MAX_TEXT], "at": numbers(at - origin)} for name, at in obstacle_labels(site)
        ],
        "places": [
            {
                "name": place.name[:MAX_TEXT],
                "pose": numbers(pose - np.append(origin, 0.0)) if (pose := place.pose or place.dock) else None,
                "area": numbers(place.area - origin) if place.area else None,
            }
            for place in site.places
        ],
    }
