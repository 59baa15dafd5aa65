"""Keeps the service's latest status at hand. It alone asks the service, however many browsers look."""

from __future__ import annotations

import json
import math
import threading
import time
from typing import Any, NamedTuple

import numpy as np
import shapely

from controller.analysis import shapes
from controller.errors import InputError
from controller.paths.nominal import Array, NominalPath
from controller.service.client import Client, Status
from controller.service.control_socket import NoService
from controller.site.description import Site
from controller.site.outlines import outlines
from controller.vehicle.description import Vehicle
from controller.vehicle.state import POSITION

INTERVAL = 0.05  # s between a reply and the next question; the service answers once a cycle
LAST_WORD = 2.0  # s before the service is found gone; an older status may not be how it ended
_SHOWN = (
    *("state", "reason", "detail", "blocked", "mode", "gear", "driver", "vehicle", "site", "path"),
    *("remaining", "leg_remaining", "speed", "pose_age", "corrector", "arrived_by"),
)


class LiveScene(NamedTuple):
    """What changes only with the service's revision."""

    revision: int
    vehicle: Vehicle
    origin: Array
    as_json: bytes
    site: Site | None


class LiveWatcher:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._scene: LiveScene | None = None
        self._fetching: threading.Thread | None = None
        self._latest: tuple[Status, float] | None = None  # and when its cycle was first seen
        self._trouble, self._scene_trouble = "waiting for the service", ""
        self._gone, self._answered = False, -math.inf  # whether the service has exited since that time
        self._marked: tuple[object, dict[str, Any]] = None, {}  # the last blockage, and its mark

    def run(self, done: threading.Event) -> None:
        while not done.is_set():
            self.look()
            done.wait(INTERVAL)

    def look(self) -> None:
        try:
            status = self._client.status()
        except InputError as error:
            just_heard = time.monotonic() - self._answered < LAST_WORD
            self._trouble, self._gone = str(error), isinstance(error, NoService) and (self._gone or just_heard)
            return
        # A service on a simulator's clock answers while its loop stands still, and what it says is then old.
        before = self._latest
        stands_still = before and before[0]["timing"]["cycles"] == status["timing"]["cycles"]
        self._latest = status, before[1] if before and stands_still else time.monotonic()
        self._trouble, self._gone, self._answered = "", False, time.monotonic()
        outdated = self._scene is None or self._scene.revision != status["revision"]
        if outdated and not (self._fetching and self._fetching.is_alive()):
            self._fetching = threading.Thread(target=self._fetch_scene, args=(status,), daemon=True)
            self._fetching.start()

    def _fetch_scene(self, status: Status) -> None:
        """On a thread of its own: a large site takes seconds, and go or stop must not wait for it."""
        try:
            vehicle, site, path = self._client.vehicle(), self._client.site(), self._client.path()
        except InputError as error:
            self._scene_trouble = str(error)
            return
        self._scene_trouble = ""
        origin = shapes.origin_near(_somewhere(status, path, site))
        described = {
            "revision": status["revision"],
            "origin": shapes.numbers(origin),
            "colours": shapes.COLOURS,
            "vehicle": shapes.vehicle_shape(vehicle),
            "site": shapes.site_shape(site, origin) if site else None,
            "path": shapes.path_shapes([path], origin, vehicle.scale)[0][0],
        }
        self._scene = LiveScene(status["revision"], vehicle, origin, json.dumps(described).encode(), site)

    def scene_json(self) -> bytes:
        return self._scene.as_json if self._scene else b"null"

    def status_json(self) -> bytes:
        """`age` is the time since the service was last seen to run a cycle, in s."""
        latest, scene = self._latest, self._scene
        live: dict[str, Any] = {"trouble": self._trouble or self._scene_trouble, "revision": scene and scene.revision}
        if latest:
            status, seen = latest
            live |= {key: _finite(status[key]) for key in _SHOWN}
            live |= {"age": time.monotonic() - seen, "link": status["link"]["state"], "gone": self._gone}
            live["lateral_error"] = _finite(status["errors"].get("z"))
            if scene and status["pose"] and scene.vehicle.name == status["vehicle"]:
                live |= _train(scene, status)
            if blockage := status["blockage"]:
                live["blockage"] = {key: blockage[key] for key in ("remaining", "obstacle")}
                if scene and scene.revision == status["revision"]:
                    live["blockage"] |= self._mark(scene, blockage)
        return json.dumps(live).encode()

    def _mark(self, scene: LiveScene, blockage: dict[str, Any]) -> dict[str, Any]:
        key, (marked, mark) = (scene.revision, blockage["state"]), self._marked
        if marked != key and scene.site:
            self._marked = key, (mark := _mark(scene, scene.site, blockage["body"], blockage["state"]))
        return mark


def _mark(scene: LiveScene, site: Site, body: int, state: list[float]) -> dict[str, Any]:
    """The point that the blocked body would come too close to, and the outline of the obstacle that it is on."""
    shape = shapely.Polygon(outlines(scene.vehicle, np.array([state]))[body][0])
    faces = [shapely.Point(place.dock[:2]) for place in site.places if place.dock]
    edge = [shapely.LinearRing(site.boundary)] if site.boundary else []
    things = [*map(shapely.Polygon, site.obstacles), *edge, *faces]
    nearest = int(shapely.distance(shape, things).argmin())
    point = np.array(shapely.shortest_line(shape, things[nearest]).coords[1])
    outline = shapes.numbers(site.obstacles[nearest] - scene.origin) if nearest < len(site.obstacles) else None
    return {"at": shapes.numbers(point - scene.origin), "outline": outline}


def _train(scene: LiveScene, status: Status) -> dict[str, Any]:
    state = [*status["pose"], *status["joints"]]
    steering = [values["measured"] for values in status["steering"].values()]
    if len(state) + len(steering) != len(scene.vehicle.state_names):  # the train has changed, and its scene is to come
        return {}
    return {
        "origin": shapes.numbers(scene.origin),
        "poses": shapes.numbers(shapes.segment_poses(scene.vehicle, np.array([state]), scene.origin)[0]),
        "wheels": shapes.numbers(shapes.wheel_angles(scene.vehicle, np.array([steering]))[0], 2),
        **_sensed(scene, status),
    }


def _sensed(scene: LiveScene, status: Status) -> dict[str, Any]:
    """What is old is left out, so a sensor that has fallen silent is shown as silent."""
    fresh = {name: last for name, last in status["ranges"].items() if last and last["age"] <= shapes.SEEN_FOR}
    sensed: dict[str, Any] = {"ranges": [[name, last["reading"]] for name, last in fresh.items()]}
    if (seen := status["sighting"]) and seen["age"] <= shapes.SEEN_FOR:
        sent, of_tractor = np.array([[seen["x"], seen["y"], seen["heading"]]], float), seen["of"] == "tractor"
        (place,) = shapes.sighted_places(scene.vehicle, np.array([seen["state"]]), sent, np.array([of_tractor]))
        sensed["sighting"] = shapes.sighting_shape(place - np.append(scene.origin, 0.0), seen["rejected"])
    return sensed


def _somewhere(status: Status, path: NominalPath, site: Site | None) -> list[float]:
    """The pose comes last, since it may be a wrong one."""
    points = [leg.row(0.0)[POSITION] for leg in path.legs]
    points += [list(outline[0]) for outline in (site.boundary, *site.obstacles) if outline] if site else []
    return points[0] if points else status["pose"] or [0.0, 0.0]


def _finite(value: Any) -> Any:
    """A browser's JSON has no NaN."""
    return None if isinstance(value, float) and not math.isfinite(value) else value
