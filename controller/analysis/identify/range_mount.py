"""What a range sensor reads too much, against the map. Points are x + iy."""

from __future__ import annotations

import math

import numpy as np
import shapely

from controller.analysis.identify.motion_fit import SIGMAS
from controller.analysis.identify.sighting_mount import TIME_DOUBT
from controller.analysis.identify.visits import Visit
from controller.paths.nominal import Array
from controller.site.description import Site
from controller.site.doors import doors_of
from controller.vehicle.description import RangeSensor, Vehicle
from controller.vehicle.measurement import Range

FEWEST, MOST = 20, 1000  # readings of a visit
MOST_ASKEW = 0.2  # rad from square; a wide beam finds a slanted face nearer than its axis does
AGREEING = 0.6  # the least share of the readings; the others are stray or lost echoes
# In m, for a full-size vehicle.
LEAST_TRAVEL = 0.5  # over which they must agree, which a stuck sensor's do not
LARGEST = 0.7  # of an offset; beyond it the sensor sees something that is not on the map


def faces_of(vehicle: Vehicle, site: Site) -> shapely.STRtree:
    """The map's edges and its doors. Parked trailers are left out, since a beam may pass under one."""
    rings = [ring for ring in (site.boundary, *site.obstacles[: site.fixed_obstacles]) if ring]
    edges = [np.stack([ring, np.roll(ring, 1, axis=0)], axis=1) for ring in rings]
    for door in doors_of(site):
        ends = door.middle + door.outwards * vehicle.last.body.width * np.array([-0.5j, 0.5j])
        edges.append(np.column_stack([ends.real, ends.imag])[None])
    return shapely.STRtree(shapely.linestrings(np.concatenate(edges)) if edges else [])


def _cast(faces: shapely.STRtree, origins: Array, outwards: Array, reach: float) -> Array:
    """The distance to the first face along each ray; NaN if there is none, or it is slanted."""
    rays = np.column_stack([origins, origins + reach * outwards])
    ray, face = faces.query(shapely.linestrings(rays.real, rays.imag), "intersects")
    starts, ends = (shapely.get_coordinates(faces.geometries[face]).reshape(-1, 2, 2) @ [1, 1j]).T
    start, run = (starts - origins[ray]) / outwards[ray], (ends - starts) / outwards[ray]
    is_square, found = np.abs(run.imag) > math.cos(MOST_ASKEW) * np.abs(run), np.full(len(origins), np.inf)
    np.minimum.at(
        found, ray[is_square], (start.real - start.imag * run.real / np.where(is_square, run.imag, 1))[is_square]
    )
    found[ray[~is_square]] = np.inf
    return np.where(np.isfinite(found), found, np.nan)


def offset_in(
    vehicle: Vehicle, visit: Visit, faces: shapely.STRtree, sensor: RangeSensor
) -> tuple[float, float, float] | None:
    """As `pooled` takes it. None unless the readings followed a mapped face for some way."""
    at_nose = sensor.end == "nose"
    track = visit.track(vehicle, of_tractor=at_nose)
    own = [(each.time, each.distance) for each in visit.seen if isinstance(each, Range) and each.sensor == sensor.name]
    times, read = np.reshape(own, (-1, 2)).T
    rows = np.flatnonzero(np.isfinite(read) & (track.time[0] <= times) & (times <= track.time[-1]))
    if len(rows := rows[:: 1 + len(rows) // MOST]) < FEWEST:
        return None
    track, read, largest = track.at(times[rows]), read[rows], LARGEST * vehicle.scale
    mount = complex(vehicle.body.front if at_nose else -vehicle.last.body.rear, sensor.left)
    axis = np.exp(1j * track.heading)
    mapped = _cast(faces, track.position + axis * mount, axis if at_nose else -axis, sensor.max_range + largest)
    # At either end of its reach, a sensor reports only its errors of one sign.
    usable = (mapped > sensor.min_range - sensor.offset) & (mapped < sensor.max_range - sensor.offset - largest)
    if np.count_nonzero(usable) < FEWEST:
        return None
    offsets, mapped, times = (read - mapped)[usable], mapped[usable], track.time[usable]
    noise = math.hypot(sensor.noise, vehicle.noise.position)
    agree = np.abs(offsets - np.median(offsets)) < SIGMAS * noise
    if agree.mean() < AGREEING or np.ptp(mapped[agree]) < LEAST_TRAVEL * vehicle.scale:
        return None
    offset, speed = float(offsets[agree].mean()), np.ptp(mapped[agree]) / max(np.ptp(times[agree]), TIME_DOUBT)
    swing = sensor.left * math.hypot(*vehicle.angle_noises)
    return (offset, math.hypot(noise, swing), TIME_DOUBT * speed) if abs(offset - sensor.offset) < largest else None
