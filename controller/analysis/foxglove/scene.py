"""The vehicle, path and site as messages for Foxglove's 3D panel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from foxglove_schemas_protobuf.FrameTransform_pb2 import FrameTransform
from foxglove_schemas_protobuf.FrameTransforms_pb2 import FrameTransforms
from foxglove_schemas_protobuf.LinePrimitive_pb2 import LinePrimitive
from foxglove_schemas_protobuf.Quaternion_pb2 import Quaternion
from foxglove_schemas_protobuf.SceneEntity_pb2 import SceneEntity
from foxglove_schemas_protobuf.SceneEntityDeletion_pb2 import SceneEntityDeletion
from foxglove_schemas_protobuf.SceneUpdate_pb2 import SceneUpdate
from foxglove_schemas_protobuf.Vector3_pb2 import Vector3
from google.protobuf.timestamp_pb2 import Timestamp  # type: ignore[import-untyped]

from controller.paths.nominal import NominalPath
from controller.site.description import Parked, Place, Polygon, Site
from controller.site.outlines import bodies_of
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.state import HEADING, POSITION

Fields = dict[str, Any]  # of a nested message; protobuf checks them against the schema

MAP = "map"  # the frame of the vehicle's pose
GROUND = "ground"  # the same, moved near the drive: a viewer draws in single precision, too coarse for UTM
LINE_PIXELS, TEXT_PIXELS = 2, 14
BODY_HEIGHT = 0.5  # of its width; the vehicle file gives none
PATH_TOLERANCE = 0.002  # m, for a full-size vehicle


def _colour(red: float, green: float, blue: float, opacity: float = 1.0) -> Fields:
    return {"r": red, "g": green, "b": blue, "a": opacity}


TRACTOR, TRAILER = _colour(0.85, 0.5, 0.17, 0.8), _colour(0.23, 0.47, 0.7, 0.8)
FORWARDS, REVERSE, CORRECTION = _colour(0.2, 0.7, 0.9), _colour(0.9, 0.3, 0.25), _colour(0.7, 0.4, 0.85)
GREY, PLACE, PARKED = _colour(0.54, 0.56, 0.6), _colour(0.2, 0.65, 0.4), _colour(0.75, 0.6, 0.4)


def timestamp(stamp: int) -> Timestamp:
    seconds, nanos = divmod(stamp, 10**9)
    return Timestamp(seconds=seconds, nanos=nanos)


def _turn(heading: float) -> Quaternion:
    return Quaternion(z=math.sin(heading / 2), w=math.cos(heading / 2))


def _pose(x: float = 0.0, y: float = 0.0, z: float = 0.0, heading: float = 0.0) -> Fields:
    return {"position": {"x": x, "y": y, "z": z}, "orientation": _turn(heading)}


def _line(points: Any, colour: Fields, closed: bool = False) -> Fields:
    return {
        "type": LinePrimitive.LINE_LOOP if closed else LinePrimitive.LINE_STRIP,
        "pose": _pose(),
        "thickness": LINE_PIXELS,
        "scale_invariant": True,
        "points": [{"x": x, "y": y} for x, y in points],
        "color": colour,
    }


def _text(text: str, x: float, y: float, colour: Fields) -> Fields:
    style = {"billboard": True, "font_size": TEXT_PIXELS, "scale_invariant": True}
    return {"text": text, "pose": _pose(x, y), "color": colour, **style}


def _entity(name: str, frame: str, stamp: int, **primitives: Any) -> SceneEntity:
    """It stays until one of the same name replaces it."""
    return SceneEntity(id=name, frame_id=frame, frame_locked=True, timestamp=timestamp(stamp), **primitives)


def _somewhere_on(path: NominalPath, site: Site | None) -> Sequence[float]:
    """A service may start with a site and no path."""
    points: list[Sequence[float]] = [leg.row(0.0)[POSITION] for leg in path.legs]
    if site:
        outlines = (site.boundary, *site.obstacles, *(place.area for place in site.places))
        points += [outline[0] for outline in outlines if outline]
        points += [list(pose)[POSITION] for place in site.places if (pose := place.pose or place.dock)]
    return points[0] if points else (0.0, 0.0)


class Scene:
    """Each segment has a frame at its rear axle: `tractor`, `trailer_1` and so on."""

    def __init__(self, vehicle: Vehicle, path: NominalPath, site: Site | None) -> None:
        self.couple(vehicle)
        self._origin = np.round(_somewhere_on(path, site), -3)
        self._shown: dict[str, set[str]] = {}  # the names of the vehicle's entities, and of the site's

    def couple(self, vehicle: Vehicle) -> None:
        self._vehicle, self._chain = vehicle, Chain.of(vehicle)
        self._frames = ["tractor", *(f"trailer_{number}" for number in range(1, len(vehicle.trailers) + 1))]

    def _replacing(self, kind: str, stamp: int, entities: list[SceneEntity]) -> SceneUpdate:
        before, self._shown[kind] = self._shown.get(kind, set()), {entity.id for entity in entities}
        gone = [SceneEntityDeletion(timestamp=timestamp(stamp), id=name) for name in sorted(before - self._shown[kind])]
        return SceneUpdate(deletions=gone, entities=entities)

    def transforms(self, stamp: int, state: Sequence[float] | None) -> FrameTransforms:
        east, north = self._origin
        links = [(MAP, GROUND, east, north, 0.0)]
        if state:
            for frame, (x, y, heading) in zip(self._frames, self._chain.poses(state), strict=True):
                links.append((GROUND, frame, x - east, y - north, heading))
        transforms = [
            FrameTransform(
                timestamp=timestamp(stamp),
                parent_frame_id=parent,
                child_frame_id=child,
                translation=Vector3(x=x, y=y),
                rotation=_turn(heading),
            )
            for parent, child, x, y, heading in links
        ]
        return FrameTransforms(transforms=transforms)

    def vehicle(self, stamp: int) -> SceneUpdate:
        trailers, entities = self._vehicle.trailers, []
        hitches_ahead = [0.0, *(trailer.length for trailer in trailers)]
        hitches_behind = [*(-trailer.hitch_offset for trailer in trailers), 0.0]
        for segment, (frame, body) in enumerate(zip(self._frames, bodies_of(self._vehicle), strict=True)):
            height = BODY_HEIGHT * body.width
            cube = {
                "pose": _pose(x=(body.front - body.rear) / 2, z=height / 2),
                "size": {"x": body.front + body.rear, "y": body.width, "z": height},
                "color": TRAILER if segment else TRACTOR,
            }
            drawbar = _line([(hitches_ahead[segment], 0.0), (0.0, 0.0), (hitches_behind[segment], 0.0)], GREY)
            entities.append(_entity(frame, frame, stamp, cubes=[cube], lines=[drawbar]))
        return self._replacing("vehicle", stamp, entities)

    def _legs(self, path: NominalPath, colour: Fields | None = None) -> list[Fields]:
        lines = []
        for leg in path.legs:
            track = shapely.LineString(leg.table[:, POSITION] - self._origin)
            points = track.simplify(PATH_TOLERANCE * self._vehicle.scale, preserve_topology=False).coords
            lines.append(_line(points, colour or (FORWARDS if leg.direction > 0 else REVERSE)))
        return lines

    def paths(self, stamp: int, path: NominalPath, correction: NominalPath | None) -> SceneUpdate:
        """Both are in every message, since a viewer that seeks reads only a topic's last one."""
        lines = {"path": self._legs(path), "correction": self._legs(correction, CORRECTION) if correction else []}
        return SceneUpdate(entities=[_entity(name, GROUND, stamp, lines=legs) for name, legs in lines.items()])

    def _filled(self, polygon: Polygon) -> Fields:
        triangles = shapely.constrained_delaunay_triangles(shapely.Polygon(polygon - self._origin)).geoms
        corners = [
            corner for triangle in triangles for corner in shapely.orient_polygons(triangle).exterior.coords[:-1]
        ]
        return {"pose": _pose(), "points": [{"x": x, "y": y} for x, y in corners], "color": GREY}

    def _place(self, stamp: int, place: Place) -> SceneEntity:
        shapes: dict[str, list[Fields]] = {}
        if pose := place.pose or place.dock:
            (x, y), size = pose[POSITION] - self._origin, self._vehicle.body.width / 4
            arrow = {"shaft_length": size, "shaft_diameter": size / 3, "head_length": size, "head_diameter": size}
            shapes["arrows"] = [{"pose": _pose(x, y, heading=pose[HEADING]), "color": PLACE, **arrow}]
        elif place.area:
            x, y = np.mean(place.area - self._origin, axis=0)
            shapes["lines"] = [_line(place.area - self._origin, PLACE, closed=True)]
        return _entity(f"place {place.name}", GROUND, stamp, texts=[_text(place.name, x, y, PLACE)], **shapes)

    def _parked(self, stamp: int, trailer: Parked) -> SceneEntity:
        x, y = trailer.pose[POSITION] - self._origin
        name = _text(trailer.name, x, y, PARKED)
        outline = _line(trailer.outline - self._origin, PARKED, closed=True)
        return _entity(f"parked {trailer.name}", GROUND, stamp, texts=[name], lines=[outline])

    def site(self, stamp: int, site: Site) -> SceneUpdate:
        boundary = [_line(site.boundary - self._origin, GREY, closed=True)] if site.boundary else []
        fixed = site.obstacles[: site.fixed_obstacles]
        entities = [
            _entity("boundary", GROUND, stamp, lines=boundary),
            _entity("obstacles", GROUND, stamp, triangles=[self._filled(obstacle) for obstacle in fixed]),
            *(self._parked(stamp, trailer) for trailer in site.parked),
            *(self._place(stamp, place) for place in site.places),
        ]
        return self._replacing("site", stamp, entities)
