"""Keeps the service's grid in step with an OccupancyGrid and its updates."""

from __future__ import annotations

import functools
from collections import deque
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.errors import InputError
from controller.ros.client import NodeClient
from controller.ros.frames import Frames, planar, seconds_of
from controller.ros.jobs import Runner
from controller.ros.settings import MapSource

KEPT_UPDATES, OVERTAKING = 20, 1.0  # on their own topic, so many may come so many seconds before their grid
RETRY = 2.0  # s after a failure; a latched grid does not come again, and the cause may have been mended


def _cells_of(data: Any, width: int, height: int) -> NDArray[np.int8]:
    cells = np.array(data, dtype=np.int8)
    if cells.size != width * height:
        raise InputError(f"has {cells.size} cells, not {width} by {height}")
    return cells.reshape(height, width)


class _Grid:
    """A whole grid, with the updates that have come since."""

    def __init__(self, message: Any) -> None:
        self.header, self.info, self.damage = message.header, message.info, ""
        try:
            self.cells = _cells_of(message.data, self.info.width, self.info.height)
        except InputError as error:
            self.damage = f"it {error}"

    def update(self, patch: Any) -> bool:
        """Returns False for one that is older than the grid. Humble's Nav2 leaves their stamps at zero."""
        if 0 < seconds_of(patch.header.stamp) < seconds_of(self.header.stamp):
            return False
        try:
            if patch.header.frame_id.lstrip("/") not in ("", self.header.frame_id.lstrip("/")):
                raise InputError(f"is in frame '{patch.header.frame_id}', not '{self.header.frame_id}'")
            cells = _cells_of(patch.data, patch.width, patch.height)
            if not (0 <= patch.x <= self.info.width - patch.width and 0 <= patch.y <= self.info.height - patch.height):
                raise InputError(f"reaches outside its {self.info.width} by {self.info.height} cells")
            if not self.damage:
                self.cells[patch.y : patch.y + patch.height, patch.x : patch.x + patch.width] = cells
        except InputError as error:  # what it held stays unknown until the next whole grid
            self.damage = self.damage or f"an update {error}"
        return True


class _Content(NamedTuple):
    cells: bytes
    shape: tuple[int, ...]
    resolution: float
    origin: tuple[float, float, float]


def _send(client: NodeClient, content: _Content, source: MapSource) -> None:
    from controller.site.occupancy import site_of_grid

    cells = np.frombuffer(content.cells, np.int8).reshape(content.shape)
    options: dict[str, Any] = {"occupied": source.occupied, "unknown_is_free": source.unknown_is_free}
    client.set_grid(site_of_grid(cells, content.resolution, content.origin, **options))


class GridSite:
    """What comes during a conversion is taken together after it. From its second message on, the grid is live."""

    def __init__(self, source: MapSource, frames: Frames, client: NodeClient, worker: Runner, requests: Runner) -> None:
        self._source, self._frames, self._client = source, frames, client
        self._worker, self._requests = worker, requests
        self._grid: _Grid | None = None
        self._updates: deque[tuple[float, Any]] = deque(maxlen=KEPT_UPDATES)
        self._unsent: float | None = None  # when the newest message came, until the service is sent it
        self._sent: _Content | None = None
        self._converting: tuple[Future[None], float] | None = None
        self._failed_at = -np.inf
        self._live = False
        self._current_at = -np.inf  # when the service's grid was last known to be current
        self._told: tuple[Future[Any], float] | None = None  # of that time
        self._trouble = "nothing has come" if source.topic else ""
        self.unheard = ""  # why updates that are published do not arrive

    @property
    def problem(self) -> str:
        """Why the vehicle must not drive: the service's site is not what the map says."""
        trouble = self._trouble or self.unheard
        return trouble and f"the map on '{self._source.topic}': {trouble}"

    @property
    def busy(self) -> bool:
        return self._converting is not None

    def receive(self, message: Any, now: float) -> None:
        earlier, self._grid, self._unsent = self._grid, _Grid(message), now
        for came, patch in self._updates:
            is_later = 0 < seconds_of(message.header.stamp) < seconds_of(patch.header.stamp)
            if not earlier or (is_later and 0 <= now - came < OVERTAKING):
                self._grid.update(patch)
        if earlier or self._updates:
            self._go_live(now)

    def receive_update(self, patch: Any, now: float) -> None:
        self._updates.append((now, patch))
        if self._grid:
            self._go_live(now)
            if self._grid.update(patch):
                self._unsent = now

    def _go_live(self, now: float) -> None:
        if not self._live:
            self._live, self._current_at = True, now

    def poll(self, now: float) -> None:
        if self._converting is None:
            if self._grid and self._unsent is not None and not 0 <= now - self._failed_at < RETRY:
                try:
                    self._convert(self._grid, self._unsent, now)
                    self._unsent = None
                except InputError as refusal:  # it is tried again, since its transform may be yet to come
                    self._trouble, self._sent = str(refusal), None
        elif self._converting[0].done():
            (future, came), self._converting = self._converting, None
            if error := future.exception():
                self._trouble, self._sent, self._failed_at = str(error) or type(error).__name__, None, now
                self._unsent = came if self._unsent is None else self._unsent
            else:
                self._trouble = ""
                self._is_current(came, now)
        self._tell_age(now)

    def _convert(self, grid: _Grid, came: float, now: float) -> None:
        if grid.damage:
            raise InputError(grid.damage)
        origin = planar(self._frames.place(grid.info.origin, grid.header.frame_id, now))
        content = _Content(grid.cells.tobytes(), grid.cells.shape, grid.info.resolution, origin)
        if content == self._sent:
            self._is_current(came, now)
        else:
            self._sent = content
            self._converting = self._worker.submit(functools.partial(_send, self._client, content, self._source)), came

    def _is_current(self, came: float, now: float) -> None:
        """A time that is yet to come is from before a simulator's reset."""
        self._current_at = came if self._current_at > now else max(self._current_at, came)

    def _tell_age(self, now: float) -> None:
        """The service counts the age from then on, so the grid ages whatever becomes of the node."""
        if not (self._live and self._source.max_age):
            return
        if self._told:
            reply, told = self._told
            if not reply.done() or (told == self._current_at and not reply.exception()):
                return
        tell = functools.partial(self._client.grid_is_live, max(now - self._current_at, 0.0), self._source.max_age)
        self._told = self._requests.submit(tell), self._current_at
