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
from hil_tests.studies.yards_witness import hard_manoeuvre, random_manoeuvre, random_vehicle

CLEARANCE = 0.25
SPARE = 0.5  # m that the known manoeuvre has beyond the clearance
VERGE = (2.0, 12.0)  # m from the ground that it sweeps to each side of the boundary
COVER = 0.25  # the share of the other ground that obstacles take
BAY_PITCH, BAY_DEPTH = 4.0, 13.6
TIGHT_SPARE, TIGHT_VERGE = 0.1, (0.0, 3.0)
PUSHED = 30  # obstacles of a tight yard that are pushed up against the manoeuvre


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
    kept_free = _swept(vehicle, witness).buffer(CLEARANCE + SPARE)
    ground = _box_round(rng, kept_free, VERGE)
    if area_factor != 1:
        growth = max(1.0, math.sqrt(area_factor * make_yard(seed).area / ground.area))
        ground = affinity.scale(ground, growth, growth)
    obstacles = _scattered(rng, ground, kept_free, _neighbours(vehicle, kept_free))
    return Yard(seed, vehicle, _site(f"yard {seed}", ground, obstacles), witness)


def make_tight_yard(seed: int) -> Yard:
    """The manoeuvre is a hard one, the boundary is close, and obstacles are pushed up against it."""
    rng = random.Random(f"tight yard {seed}")
    vehicle = random_vehicle(rng, trailers=1 + seed % 3)
    witness = hard_manoeuvre(rng, vehicle)
    kept_free = _swept(vehicle, witness).buffer(CLEARANCE + TIGHT_SPARE)
    ground = _box_round(rng, kept_free, TIGHT_VERGE)
    pushed = [_pushed(rng, ground, kept_free) for _ in range(PUSHED)]
    obstacles = _scattered(rng, ground, kept_free, [*_neighbours(vehicle, kept_free), *pushed])
    return Yard(seed, vehicle, _site(f"tight yard {seed}", ground, obstacles), witness)


def _swept(vehicle: Vehicle, witness: list[Array]) -> shapely.Polygon:
    steps = [np.concatenate([body[:-1], body[1:]], axis=1) for body in outlines(vehicle, np.concatenate(witness))]
    return shapely.union_all(shapely.convex_hull(shapely.linestrings(np.concatenate(steps))))


def _box_round(rng: random.Random, kept_free: shapely.Polygon, verge: tuple[float, float]) -> shapely.Polygon:
    return shapely.box(*(kept_free.bounds + np.array([rng.uniform(*verge) * side for side in (-1, -1, 1, 1)])))


def _neighbours(vehicle: Vehicle, kept_free: shapely.Polygon) -> list[shapely.Polygon]:
    rear = -vehicle.last.body.rear
    neighbours = [shapely.box(rear, y - 1.275, rear + BAY_DEPTH, y + 1.275) for y in (-BAY_PITCH, BAY_PITCH)]
    return [shape for shape in neighbours if shape.disjoint(kept_free)]


def _pushed(rng: random.Random, ground: shapely.Polygon, kept_free: shapely.Polygon) -> shapely.Polygon:
    """An obstacle that is dropped at random, and then moved the shortest way until it touches."""
    while (shape := _dropped(rng, ground)).intersects(kept_free):
        pass
    near, touching = shapely.get_coordinates(shapely.shortest_line(shape, kept_free))
    return affinity.translate(shape, *(touching - near))


def _dropped(rng: random.Random, ground: shapely.Polygon) -> shapely.Polygon:
    west, south, east, north = ground.bounds
    shape = affinity.rotate(_random_shape(rng), rng.uniform(0, 360))
    return affinity.translate(shape, rng.uniform(west, east), rng.uniform(south, north))


def _site(name: str, ground: shapely.Polygon, obstacles: list[shapely.Polygon]) -> Site:
    values = {
        "name": name,
        "clearance": CLEARANCE,
        "boundary": _corners(ground),
        "place": [{"name": "goal", "pose": [0.0, 0.0, 0.0]}],
        "obstacle": [{"points": _corners(shape)} for shape in obstacles],
    }
    return parse_site(values, name)


def _scattered(
    rng: random.Random, ground: shapely.Polygon, kept_free: shapely.Polygon, obstacles: list[shapely.Polygon]
) -> list[shapely.Polygon]:
    shapely.prepare(kept_free)
    wanted, covered = COVER * (ground.area - kept_free.area), sum(shape.area for shape in obstacles)
    for _ in range(round(ground.area)):  # a yard that is mostly manoeuvre may have no room for its share
        if covered >= wanted:
            break
        shape = _dropped(rng, ground)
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
