"""A plan rests on the vehicle's outline and on where its goal was. It is not driven once either has changed."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from controller.paths.nominal import NominalPath, PlannedFor, outline_of
from controller.service.packed_site import as_written
from controller.site.description import Place, Site, plain_name
from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING

SAME_PLACE = 1e-3  # m or rad


def _numbers(site: Site, name: str) -> list[float]:
    """As the user wrote them, since a live grid may shift a door's face by a cell. Empty if it has no such place."""
    for index, named in enumerate(site.places):
        if plain_name(named.name) == plain_name(name):
            place = as_written(site, index)
            return list(np.ravel(place.area or ((*place.dock, place.gap) if place.dock else place.pose or ())).tolist())
    for trailer in site.parked:
        if plain_name(trailer.name) == plain_name(name):
            heading = trailer.pose[HEADING]
            return [*trailer.kingpin, math.cos(heading), math.sin(heading), trailer.trailer["hitch_offset"]]
    return []


def as_plan(path: NominalPath, vehicle: Vehicle, site: Site, goal: Place) -> NominalPath:
    return replace(path, planned_for=PlannedFor(outline_of(vehicle), goal.name, _numbers(site, goal.name)))


def moved_goal(path: NominalPath, site: Site | None) -> str:
    """Says so if the site has the plan's goal somewhere else. A site that does not name it says nothing against it."""
    if not (site and (plan := path.planned_for) and (now := _numbers(site, plan.goal))):
        return ""
    if len(now) == len(plan.goal_at) and np.allclose(now, plan.goal_at, rtol=0, atol=SAME_PLACE):
        return ""
    return f"the site has changed '{plan.goal}' since the way there was planned"
