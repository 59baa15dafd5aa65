"""Sites for tests, and a slow, plain measure of clearance to hold the quick ones against."""

import numpy as np
import shapely
from support import ROOT, drawbar

from controller.site.outlines import outlines
from controller.site.site_file import load_site, parse_site

SITES = ROOT / "tests/samples/site1"
MAPS = ROOT / "tests/site/maps"
PARKED_FILE = ROOT / "tests/samples/site1_parked/yard.toml"
PARKED_YARD = load_site(PARKED_FILE)


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north]]


def make_site(boundary=None, *obstacles, clearance=0.25):
    values = {"clearance": clearance, "obstacle": [{"points": points} for points in obstacles]}
    return parse_site(values | ({"boundary": boundary} if boundary else {}), "test")


def plain_clearances(site, vehicle, states):
    """A row for each state and a column for each body."""
    blocked = [shapely.Polygon(obstacle) for obstacle in site.obstacles]
    if site.boundary:
        ground = shapely.Polygon(site.boundary)
        blocked.append(ground.envelope.buffer(1000).difference(ground))
    bodies = shapely.polygons(np.stack(outlines(vehicle, np.asarray(states, dtype=float)), axis=1))
    return shapely.distance(bodies, shapely.union_all(blocked))


def states_of(path, pieces=1):
    """With `pieces` for each step between two rows."""
    rows = np.concatenate([leg.states for leg in path.legs])
    positions = np.linspace(0, len(rows) - 1, pieces * (len(rows) - 1) + 1)
    return np.column_stack([np.interp(positions, np.arange(len(rows)), column) for column in rows.T])


def blocked(site):
    return shapely.union_all([shapely.Polygon(obstacle) for obstacle in site.obstacles])


def check_on(site, *flags, vehicle="van.toml", status=0):
    """Of a drive from (0, 0) to (40, 0)."""
    arguments = (MAPS / "straight.csv", "--vehicle", MAPS / vehicle, "--site", MAPS / site, *flags)
    return drawbar("path", "check", *arguments, "--json", status=status)
