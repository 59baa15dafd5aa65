"""A plan rests on the vehicle's outline and on where its goal was. It is not driven once either has changed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from controller.paths.nominal import NominalPath, PlannedFor, outline_of
from controller.service.packed_site import place_key
from controller.site.description import Place, Site
from controller.vehicle.description import Vehicle

SAME_PLACE = 1e-3  # m or rad


def _numbers(place: Place) -> list[float]:
    return list(np.ravel(place.area or ((*place.dock, place.gap) if place.dock else place.pose or ())).tolist())


def as_plan(path: NominalPath, vehicle: Vehicle, goal: Place) -> NominalPath:
    return replace(path, planned_for=PlannedFor(outline_of(vehicle), goal.name, _numbers(goal)))


def moved_goal(path: NominalPath, site: Site | None) -> str:
    """Says so if the site has the plan's goal somewhere else. A site that does not name it says nothing against it."""
    if not (site and (plan := path.planned_for)):
        return ""
    for place in site.places:
        if place_key(place.name) == place_key(plan.goal):
            now = _numbers(place)
            if len(now) != len(plan.goal_at) or not np.allclose(now, plan.goal_at, rtol=0, atol=SAME_PLACE):
                return f"the site has changed '{place.name}' since the way there was planned"
    return ""
