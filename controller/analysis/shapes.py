"""A vehicle, a site and paths as the JSON values that `scene.js` draws, for the report and the live view.

Positions are from an origin near the drive, since browsers draw in single precision.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from controller.paths.nominal import Array, NominalPath
from controller.site.description import Site
from controller.site.outlines import bodies_of
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.state import POSITION

SCENE_SCRIPT = Path(__file__).parent / "report/scene.js"
TRACTOR, TRAILER = "#d9822b", "#3b78b4"
OBSTACLE, PLACE = "#8a8f98", "#2a7d4f"
COLOURS = {"tractor": TRACTOR, "trailer": TRAILER, "obstacle": OBSTACLE, "place": PLACE}
MAX_PATH_POINTS = 40_000  # of all paths together
PATH_TOLERANCES = 0.002 * 2.0 ** np.arange(16)  # m, for a full-size vehicle; the first that fits those points is used
MAX_TEXT = 200  # characters


def numbers(values: Any, digits: int = 3) -> list[Any]:
    """As JSON can hold them: what is not finite becomes None."""
    rounded = np.round(np.asarray(values, float), digits)
    return list(np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)).tolist())


def origin_near(point: Sequence[float] | Array) -> Array:
    return np.round(np.asarray(point, float)[POSITION], -3)


def vehicle_shape(vehicle: Vehicle) -> dict[str, Any]:
    return {
        "name": vehicle.name[:MAX_TEXT],
        "length": vehicle.length,
        "wheelbase": vehicle.wheelbase,
        "bodies": [{"width": body.width, "front": body.front, "rear": body.rear} for body in bodies_of(vehicle)],
        "trailers": [{"hitch_offset": each.hitch_offset, "length": each.length} for each in vehicle.trailers],
    }


def segment_poses(vehicle: Vehicle, states: Array, origin: Array) -> Array:
    """By state and segment."""
    poses: Array = np.array(Chain.of(vehicle).poses(states.T, np)).transpose(2, 0, 1)
    poses[..., POSITION] -= origin
    return poses


def wheel_angles(vehicle: Vehicle, steering: Array) -> Array:
    """A column a segment: the tractor's front wheels, then each trailer's."""
    angles = np.zeros((len(steering), 1 + len(vehicle.trailers)))
    angles[:, 0] = np.arctan(vehicle.wheelbase * steering[:, 0])
    angles[:, 1 + np.flatnonzero(vehicle.steered)] = steering[:, 1:]
    return angles


def path_shapes(paths: list[NominalPath], origin: Array, scale: float) -> tuple[list[dict[str, Any]], float]:
    """Also returns how far their lines may be from the true ones."""
    lines = [shapely.LineString(leg.table[:, POSITION] - origin) for path in paths for leg in path.legs]
    for tolerance in PATH_TOLERANCES * scale:
        simple = shapely.simplify(lines, tolerance, preserve_topology=False)
        if shapely.get_num_coordinates(simple).sum() <= MAX_PATH_POINTS:
            break
    points = iter(simple)
    return [
        {
            "name": Path(path.name).name[:MAX_TEXT],
            "legs": [
                {"direction": leg.direction, "points": numbers(shapely.get_coordinates(next(points)))}
                for leg in path.legs
            ],
        }
        for path in paths
    ], float(tolerance)


def site_shape(site: Site, origin: Array) -> dict[str, Any]:
    return {
        "name": site.name[:MAX_TEXT],
        "boundary": numbers(site.boundary - origin) if site.boundary else None,
        "obstacles": [numbers(obstacle - origin) for obstacle in site.obstacles],
        "places": [
            {
                "name": place.name[:MAX_TEXT],
                "pose": numbers(pose - np.append(origin, 0.0)) if (pose := place.pose or place.dock) else None,
                "area": numbers(place.area - origin) if place.area else None,
            }
            for place in site.places
        ],
    }
