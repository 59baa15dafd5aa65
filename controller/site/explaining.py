"""Explains a start or a goal that lies where a survey was perhaps misunderstood."""

from __future__ import annotations

import re

import shapely

from controller.paths.option_names import option
from controller.site.description import Site


def inside_an_obstacle(site: Site, x: float, y: float) -> str:
    """A clause to add to a message if the point lies in a feature that was taken as an obstacle, or else nothing."""
    for obstacle, given in zip(site.obstacles, site.source.get("obstacle", []), strict=False):
        feature = re.match(r"feature (\d+)", given.get("name", ""))
        if feature and shapely.contains_xy(shapely.Polygon(obstacle), x, y):
            number = int(feature[1])
            return (
                f"; it lies inside {given['name']}: if that is ground to drive on, read the site with "
                f"{option('boundary', number)} or {option('ignore', number)}"
            )
    return ""
