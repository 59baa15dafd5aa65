"""Keeps the service's site in step with an OccupancyGrid."""

from __future__ import annotations

import functools
from concurrent.futures import Future
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.errors import InputError
from controller.ros.frames import Frames, planar
from controller.ros.jobs import Runner
from controller.ros.settings import MapSource
from controller.service.client import Client
from controller.site.description import Site


def _set_site(client: Client, cells: NDArray[np.int8], resolution: float, origin: Any, **options: Any) -> None:
    from controller.site.occupancy import site_of_grid

    client.set_site(site_of_grid(cells, resolution, origin, **options))


class GridSite:
    """Of the grids that come while one is being converted, only the newest is kept."""

    def __init__(self, source: MapSource, base: Site | None, frames: Frames, client: Client, worker: Runner) -> None:
        self._source, self._base, self._frames, self._client, self._worker = source, base, frames, client, worker
        self._newest: Any = None
        self._converted: object = None  # what the last conversion was given
        self._converting: Future[None] | None = None
        self._trouble = "nothing has come" if source.topic else ""

    @property
    def problem(self) -> str:
        """Why the vehicle must not drive: the service's site is not what the map says."""
        return self._trouble and f"the map on '{self._source.topic}': {self._trouble}"

    @property
    def busy(self) -> bool:
        return self._converting is not None

    def receive(self, message: Any) -> None:
        self._newest = message

    def poll(self, now: float) -> None:
        if self._converting is None and self._newest is not None:
            try:
                self._convert(self._newest, now)
                self._newest = None
            except InputError as refusal:  # it is kept, since its transform may be yet to come
                self._trouble, self._converted = str(refusal), None
        elif self._converting and self._converting.done():
            error, self._converting = self._converting.exception(), None
            self._trouble = "" if error is None else str(error) or type(error).__name__
            if error:
                self._converted = None

    def _convert(self, message: Any, now: float) -> None:
        info, cells = message.info, np.asarray(message.data, dtype=np.int8)
        if cells.size != info.width * info.height:
            raise InputError(f"it has {cells.size} cells, not {info.width} by {info.height}")
        origin = planar(self._frames.place(info.origin, message.header.frame_id, now))
        content = (cells.tobytes(), info.width, info.resolution, origin)
        if content != self._converted:
            options = {"occupied": self._source.occupied, "unknown_is_free": self._source.unknown_is_free}
            rows = cells.reshape(info.height, info.width)
            task = functools.partial(_set_site, self._client, rows, info.resolution, origin, base=self._base, **options)
            self._converted, self._converting = content, self._worker.submit(task)
