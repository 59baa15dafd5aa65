"""Seeded cluttered yards that have a way through: obstacles are scattered round a manoeuvre that is known."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import affinity

from controller.paths.nominal import Array
from controller.site.description import Site
from controller.site.outlines import outlines
from controller.site.site_file import parse_site
from controller.vehicle.description import Vehicle
from hil_tests.studies.yards_witness import random_manoeuvre, random_vehicle

CLEARANCE = 0.25
SPARE = 0.5  # m that the known manoeuvre has beyond the clearance
VERGE = (2.0, 12.0)  # m from the ground that it sweeps to each side of the boundary
COVER = 0.25  # the share of the other ground that obstacles take
BAY_PITCH, BAY_DEPTH = 4.0, 13.6


@dataclass(frozen=True)
class Yard:
    seed: int
    vehicle: Vehicle
    site: Site  # with the place "goal"
    witness: list[Array]  # the known manoeuvre's legs; no planner is shown them

    @property
    def start(self) -> list[float]:
        return list(self.witness[0][0].tolist())

    @property
    def area(self) -> float:
        return float(shapely.Polygon(self.site.boundary).area)


def make_yard(seed: int, area_factor: float = 1.0) -> Yard:
    """With a factor, the yard has that many times the area, as much clutter on each hectare and a longer manoeuvre."""
    rng = random.Random(f"yard {seed}")
    vehicle = random_vehicle(rng, trailers=1 + seed % 3)
    witness = random_manoeuvre(rng, vehicle, math.sqrt(area_factor))
    steps = [np.concatenate([body[:-1], body[1:]], axis=1) for body in outlines(vehicle, np.concatenate(witness))]
    kept_free = shapely.union_all(shapely.convex_hull(shapely.linestrings(np.concatenate(steps))))
    kept_free = kept_free.buffer(CLEARANCE + SPARE)
    ground = shapely.box(*(kept_free.bounds + np.array([rng.uniform(*VERGE) * side for side in (-1, -1, 1, 1)])))
    if area_factor != 1:
        growth = max(1.0, math.sqrt(area_factor * make_yard(seed).area / ground.area))
        ground = affinity.scale(ground, growth, growth)
    rear = -vehicle.trailers[-1].body.rear
    neighbours = [shapely.box(rear, y - 1.275, rear + BAY_DEPTH, y + 1.275) for y in (-BAY_PITCH, BAY_PITCH)]
    obstacles = _scattered(rng, ground, kept_free, [shape for shape in neighbours if shape.disjoint(kept_free)])
    values = {
        "name": f"yard {seed}",
        "clearance": CLEARANCE,
        "boundary": _corners(ground),
        "place": [{"name": "goal", "pose": [0.0, 0.0, 0.0]}],
        "obstacle": [{"points": _corners(shape)} for shape in obstacles],
    }
    return Yard(seed, vehicle, parse_site(values, f"yard {seed}"), witness)


def _scattered(
    rng: random.Random, ground: shapely.Polygon, kept_free: shapely.Polygon, obstacles: list[shapely.Polygon]
) -> list[shapely.Polygon]:
    shapely.prepare(kept_free)
    west, south, east, north = ground.bounds
    wanted, covered = COVER * (ground.area - kept_free.area), sum(shape.area for shape in obstacles)
    for _ in range(round(ground.area)):  # a yard that is mostly manoeuvre may have no room for its share
        if covered >= wanted:
            break
        shape = affinity.rotate(_random_shape(rng), rng.uniform(0, 360))
        shape = affinity.translate(shape, rng.uniform(west, east), rng.uniform(south, north))
        if not kept_free.intersects(shape) and not shapely.intersects(shape, obstacles).any():
            obstacles.append(shape)
            covered += shape.intersection(ground).area
    return obstacles


def _random_shape(rng: random.Random) -> shapely.Polygon:
    """A parked trailer, a thin wall, a stack of goods, an L-shaped shed or a heap."""
    a, b = rng.uniform(2, 9), rng.uniform(2, 9)
    return rng.choice(
        [
            shapely.box(0, 0, BAY_DEPTH, 2.55),
            shapely.box(0, 0, a + b, 0.1),
            shapely.box(0, 0, a, b),
            shapely.box(0, 0, a + 2, b + 2).difference(shapely.box(2, 2, a + 2, b + 2)),
            shapely.Polygon([(0, 0), (a, 0), (a / 3, b)]),
        ]
    )


def _corners(shape: shapely.Polygon) -> list[list[float]]:
    return list(shapely.get_coordinates(shape)[:-1].round(3).tolist())
