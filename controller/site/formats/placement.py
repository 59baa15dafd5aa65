"""Brings a survey's coordinates into the ECU's frame, under the checks that a path passes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from controller.errors import InputError
from controller.paths.formats.foreign import OGR
from controller.paths.frames import WGS_84, Frame, is_geographic, require_frame
from controller.paths.nominal import Array
from controller.paths.option_names import option

LONGITUDE, LATITUDE = 0, 1


@dataclass(frozen=True)
class Placement:
    frame: Frame | None = None  # None for a drawing, whose metres are the ECU's
    in_degrees: bool = False

    def points(self, given: Array, where: str) -> Array:
        if self.frame and self.in_degrees:
            return np.column_stack(self.frame.project(given[:, LATITUDE], given[:, LONGITUDE], where))
        if self.frame:
            self.frame.check_points(given[:, 0], given[:, 1], where)
        return given

    def heading(self, given: Array, compass: float) -> float:
        """At one point, from degrees clockwise from north to radians from the x axis."""
        theta = math.pi / 2 - math.radians(compass)
        if self.frame and self.in_degrees:
            theta = self.frame.headings(given[:, LATITUDE], given[:, LONGITUDE], np.radians([compass])).item()
        return math.remainder(theta, math.tau)

    def notes(self) -> list[str]:
        """Call it after `points`."""
        return self.frame.datum_notes() if self.frame and self.in_degrees else []


def placement_of(system: int, frame: Frame | None, source: str) -> Placement:
    """For coordinates in the system EPSG:`system`."""
    if frame:
        frame.check_system()
    if system == WGS_84 or is_geographic(system):
        return Placement(replace(require_frame(frame, source), datum=system), in_degrees=True)
    if frame and frame.epsg == system:
        return Placement(frame)
    way = f"pass {option('crs', f'EPSG:{system}')} if the ECU reports its pose in that, or else "
    raise InputError(f"{source}: its 'crs' is EPSG:{system}; {way if _could_be_a_frame(system) else ''}{OGR}")


def _could_be_a_frame(system: int) -> bool:
    try:
        Frame(epsg=system).check_system()
    except InputError:
        return False
    return system not in (3857, 3395)  # the world's Mercator maps, which stretch lengths nearly everywhere
