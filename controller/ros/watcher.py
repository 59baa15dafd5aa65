"""Asks the service for its status, and publishes what there is to look at."""

from __future__ import annotations

import threading
from collections.abc import Callable

from controller.errors import InputError
from controller.ros import outputs
from controller.ros.sensors import Sensors
from controller.ros.settings import Settings
from controller.service.client import Client, Status

INTERVAL = 0.1  # s


class Watcher(threading.Thread):
    """It has a thread because the service answers only between its cycles."""

    def __init__(
        self,
        client: Client,
        settings: Settings,
        sensors: Sensors,
        now: Callable[[], float],
        publish: Callable[[str, outputs.Fields], None],
    ) -> None:
        super().__init__(name="watcher", daemon=True)
        self._client, self._settings, self._sensors, self._now, self._publish = client, settings, sensors, now, publish
        self.status: Status | None = None  # None while the service does not answer
        self._revision: int | None = None
        self._shown: dict[str, object] = {}
        self._closing = threading.Event()

    def run(self) -> None:
        while not self._closing.wait(INTERVAL):
            self.look()

    def look(self) -> None:
        try:
            self.status = status = self._client.status()
            if status["revision"] != self._revision:
                self._show_setup()
                self._revision = status["revision"]
        except InputError:
            self.status = None
            return
        vehicle, now = self._sensors.vehicle, self._now()
        if status["pose"] and len(status["joints"]) == len(vehicle.trailers) and not self._sensors.problems(now):
            state = [*status["pose"], *status["joints"]]
            self._publish("bodies", outputs.bodies(vehicle, state, self._settings.frame, now))

    def _show_setup(self) -> None:
        frame, path = self._settings.frame, self._client.path()
        vehicle = self._client.vehicle()
        if vehicle.source != self._sensors.next_vehicle.source:
            self._sensors.next_vehicle = vehicle
        if self._is_new("plan", path.to_bytes()):
            self._publish("plan", outputs.plan(path, frame, self._now()))
        # RViz shows a grid by itself, and its outlines may be many.
        if not self._settings.map.topic and (site := self._client.site()) and self._is_new("site", site):
            self._publish("site", outputs.site_markers(site, vehicle.scale, frame, self._now()))

    def _is_new(self, name: str, content: object) -> bool:
        shown, self._shown[name] = self._shown.get(name), content
        return shown != content

    def close(self) -> None:
        self._closing.set()
        self.join()
