"""The loading bay of the docking campaign, built round the end of a path."""

from __future__ import annotations

import cmath

from controller.paths.nominal import NominalPath
from controller.site.description import DEFAULT_GAP, Site
from controller.site.site_file import parse_site
from controller.vehicle.description import Vehicle

# In m.
SIDE_ROOM = 0.575  # between the body and each side: a 3.7 m bay for a 2.55 m trailer
END_ROOM = 0.5  # between the tail and the dock's wall
DEPTH, THICKNESS = 13.6, 2.55  # of the trailers that stand on either side


def bay_round(path: NominalPath, vehicle: Vehicle, door: bool = False) -> Site:
    """With `door`, the wall is the face of one, and the tail ends at the default gap from it."""
    leg, body, scale = path.legs[-1], vehicle.last.body, vehicle.scale
    end = leg.point(leg.length)
    wall, side = -body.rear - (DEFAULT_GAP if door else END_ROOM * scale), body.width / 2 + SIDE_ROOM * scale
    depth = DEPTH * scale if vehicle.trailers else body.front + body.rear
    mouth, outer = wall + depth, side + THICKNESS * scale

    def block(back: float, front: float, right: float, left: float) -> dict[str, list[list[float]]]:
        corners = (complex(back, right), complex(front, right), complex(front, left), complex(back, left))
        placed = (complex(end.x, end.y) + corner * cmath.rect(1.0, end.heading) for corner in corners)
        return {"points": [[corner.real, corner.imag] for corner in placed]}

    blocks = [
        block(wall - THICKNESS * scale, wall, -outer, outer),
        block(wall, mouth, side, outer),
        block(wall, mouth, -outer, -side),
    ]
    face = complex(end.x, end.y) + cmath.rect(wall, end.heading)
    places = [{"name": "door", "dock": [face.real, face.imag, end.heading]}] if door else []
    return parse_site({"clearance": 0.25 * scale, "obstacle": blocks, "place": places}, "the bay")
