"""From the features of a survey or a drawing to the values that a site file has."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import shapely

from controller.files.toml_file import Table
from controller.paths.nominal import Array
from controller.paths.option_names import option
from controller.site.choices import MAX_CLEARANCE, SiteChoices
from controller.site.formats import mending
from controller.site.formats.features import LINE, POINT, POLYGON, Feature, Shape
from controller.site.formats.osm_tags import is_fence_round_ground
from controller.site.formats.placement import Placement
from controller.site.formats.quantities import SIZES, numbers_of
from controller.site.formats.reading import Reading, refuse_many_corners
from controller.site.formats.roles import FENCE, Role, label, listing, roles_of, summary
from controller.site.pieces import corners_of, simple_pieces

FENCE_WIDTH = 0.1  # m, of an obstacle that is drawn as a line
POST_WIDTH = 0.5  # m, of a point that a tag or the user makes an obstacle
WIDEST_OPENING = 0.5  # m between two ends of a boundary's lines, which is closed
MOST_MENDS_NOTED = 8
ROUND_SEGMENTS = 16  # of a quarter of a circle


def read_survey(
    features: list[Feature], placement: Placement, choices: SiteChoices, values: dict[str, Any] | None = None
) -> Reading:
    """`values` are those that the file gives for the whole site."""
    roles = roles_of(features, choices)
    survey = _Survey(placement, values or {})
    for role in roles:
        survey.add(role)
    survey.add_boundary([role.feature for role in roles if role.kind == "boundary"])
    mends = survey.mends[:MOST_MENDS_NOTED]
    if more := len(survey.mends) - len(mends):
        mends.append(f"{more:,} more outlines are mended")
    return Reading(survey.values, [*summary(roles), *mends, *placement.notes()], listing(roles), placement.frame)


class _Survey:
    def __init__(self, placement: Placement, values: dict[str, Any]) -> None:
        self._placement = placement
        self.values: dict[str, Any] = values | {"place": [], "obstacle": []}
        self.mends: list[str] = []
        self._corners = 0

    def add(self, role: Role) -> None:
        feature, numbers = role.feature, numbers_of(role.feature)
        if "clearance" in numbers and not (role.kind == "ignore" and role.why):  # a bridge's is its headroom
            clearance = numbers.number("clearance", 0, MAX_CLEARANCE)
            if self.values.setdefault("clearance", clearance) != clearance:
                raise feature.error("a site has one clearance, and another was given before")
        if role.kind == "ignore":
            return
        if feature.fault:
            raise feature.error(f"{feature.fault}; to leave it out, pass {option('ignore', feature.number)}")
        for shape in feature.shapes:
            if role.kind in ("obstacle", FENCE):
                self._add_obstacle(self._covered(shape, role, numbers), feature, label(role))
            elif role.kind != "boundary":
                self._add_place(shape, role, numbers)

    def add_boundary(self, features: list[Feature]) -> None:
        """Of one polygon, or of lines that meet to enclose one."""
        if not features:
            return
        shapes = [(shape, feature) for feature in features for shape in feature.shapes if shape.kind != POINT]
        grounds = [
            mending.ground(self._rings(shape, feature), feature, self.mends)
            for shape, feature in shapes
            if shape.kind == POLYGON
        ]
        if lines := [self._rings(shape, feature)[0] for shape, feature in shapes if shape.kind == LINE]:
            grounds += self._enclosed(lines, features[0])
        if not grounds:
            raise features[0].error("a boundary must be a polygon, or lines that close")
        if len(grounds) > 1:
            how = f"; choose with {option('boundary', 'NUMBER')}" if len(features) > 1 else ""
            raise features[-1].error(f"a site has one boundary, and this is a second{how}")
        ground, holes = grounds[0], shapely.polygons(list(grounds[0].interiors) or np.empty((0, 4, 2)))
        if features[0].text("entity") == "HATCH" and len(holes) == 1 and holes[0].area > ground.area:
            self.mends.append(f"{features[0]}: it is taken for a wall, and its island for the ground inside")
            ground, holes = holes[0], []
        self.values["boundary"] = corners_of(ground)
        for hole in holes:
            self._add_obstacle(hole, features[0], f"a hole in {features[0]}")

    def _rings(self, shape: Shape, feature: Feature) -> list[Array]:
        return [self._placement.points(ring, feature.where) for ring in shape.rings]

    def _enclosed(self, lines: list[Array], feature: Feature) -> list[shapely.Polygon]:
        mending.refuse_tangle(lines, feature)
        drawn = shapely.line_merge(shapely.MultiLineString([line for line in lines if len(line) > 1]))
        waiting = [shapely.get_coordinates(part) for part in shapely.get_parts(drawn)]
        grounds = []
        while waiting:
            ring = waiting.pop()
            while (joined := _continued(ring, waiting)) is not None:
                ring = joined
            if (opening := float(np.hypot(*(ring[-1] - ring[0])))) > WIDEST_OPENING:
                x, y = ring[-1]
                raise feature.error(f"the boundary's line does not close: it ends at ({x:.2f}, {y:.2f})")
            if opening:
                self.mends.append(f"{feature}: the ends of the boundary's line are {opening:.2f} m apart, and joined")
            grounds.append(mending.ground([ring], feature, self.mends))
        return grounds

    def _covered(self, shape: Shape, role: Role, numbers: Table) -> shapely.Geometry:
        feature = role.feature
        rings = self._rings(shape, feature)
        if shape.kind == POINT:
            return _post(shapely.Point(rings[0][0]), role, numbers)
        if shape.kind == POLYGON:
            if role.kind != FENCE and not is_fence_round_ground(feature):
                filled = mending.solid(rings, feature, self.mends)
                return filled.buffer(shape.stroke / 2, join_style="mitre") if shape.stroke else filled
            rings = [np.concatenate([ring, ring[:1]]) for ring in rings]
        mending.refuse_tangle(rings, feature)
        lines = shapely.MultiLineString([np.concatenate([ring[:1], ring]) for ring in rings])
        width = numbers.number("width", 1e-3, 1e3, max(shape.stroke, FENCE_WIDTH))
        return lines.buffer(width / 2, cap_style="square", join_style="mitre", mitre_limit=2)

    def _add_obstacle(self, covered: shapely.Geometry, feature: Feature, name: str) -> None:
        self._corners += shapely.get_num_coordinates(covered) - shapely.get_num_geometries(covered)
        refuse_many_corners(self._corners, feature.source)
        if not (pieces := simple_pieces(covered)):
            raise feature.error("it covers no ground; are its coordinates in the unit that the file states?")
        self.values["obstacle"] += [{"name": name, "points": corners_of(piece)} for piece in pieces]

    def _add_place(self, shape: Shape, role: Role, numbers: Table) -> None:
        feature, name = role.feature, role.feature.name
        if not name:
            raise feature.error("'name' is missing, which a place needs")
        rings = self._rings(shape, feature)
        if shape.kind == POINT:
            theta = self._placement.heading(shape.rings[0], numbers.number("heading", -360, 360))
            place = {"name": name, "dock" if role.kind == "dock" else "pose": [*rings[0][0].tolist(), theta]}
            if role.kind == "dock" and "gap" in numbers:
                place["gap"] = numbers.values["gap"]
            self.values["place"].append(place)
        elif role.kind == "dock":
            raise feature.error("a dock must be a Point in the middle of its face, with a 'heading'")
        elif shape.kind == LINE:
            raise feature.error("a place must be a Point or a Polygon, and this is a line")
        elif len(rings) > 1:
            raise feature.error("the area has a hole; draw what stands there as an obstacle")
        else:
            self.values["place"].append({"name": name, "area": corners_of(mending.ground(rings, feature, self.mends))})


def _post(middle: shapely.Point, role: Role, numbers: Table) -> shapely.Geometry:
    """A square of its width, or a circle, or both. One that only a tag makes an obstacle is never less than a post."""
    if role.guessed and not any(size in numbers for size in SIZES):
        raise role.feature.error(
            "a Point needs a 'width' or a 'radius' to be an obstacle, or a 'name' and 'heading' to be a place; "
            f"or pass {option('ignore', POINT)}, or {option('obstacle', POINT)} for posts of {POST_WIDTH} m"
        )
    radius = max(numbers.number("radius", 1e-4, 1e4, 0), numbers.number("diameter", 1e-4, 1e4, 0) / 2)
    width = numbers.number("width", 1e-3, 1e3, POST_WIDTH if role.why or not radius else 0)
    square = middle.buffer(width / 2, cap_style="square")
    if radius <= width / 2:
        return square
    return middle.buffer(radius / math.cos(math.pi / 4 / ROUND_SEGMENTS), ROUND_SEGMENTS).union(square)  # outside it


def _continued(line: Array, others: list[Array]) -> Array | None:
    """With the one of `others` that starts or ends nearest to its end, which is taken out of that list."""
    if not others or (line[0] == line[-1]).all():
        return None
    distances = np.hypot(*(np.array([end for other in others for end in other[[0, -1]]]) - line[-1]).T)
    if distances.min() > WIDEST_OPENING:
        return None
    index, at_its_end = divmod(int(np.argmin(distances)), 2)
    other = others.pop(index)
    return np.concatenate([line, other[::-1] if at_its_end else other])
