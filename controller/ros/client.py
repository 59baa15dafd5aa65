"""What the node asks of the service besides what any client does."""

from __future__ import annotations

import copy
from collections.abc import Callable

from controller.paths.nominal import NominalPath
from controller.service.client import Client, Status, vehicle_of
from controller.service.control_socket import Reply
from controller.service.packed_site import pack_site
from controller.site.description import Site
from controller.vehicle.description import Vehicle


class NodeClient(Client):
    """It tells the service of a job when the message comes, long before a worker gets to it."""

    _names_arguments = False
    _begun: Reply | None = None
    _title = ""

    def for_job(self, title: str, refusal: str = "") -> NodeClient:
        """Begins one, and returns a client whose `goto` or `load_made` ends it."""
        client = copy.copy(self)
        client._begun = job = self._begin(title)
        client._title = title
        if refusal:
            self._fail(job, refusal)
        return client

    def _begin(self, title: str) -> Reply:
        return self._begun or super()._begin(title)

    def load_made(self, make: Callable[[str, Vehicle, list[float]], NominalPath]) -> Status:
        """`make` is given the job's title, the vehicle and the train's state."""
        with self._job(self._title) as job:
            return self._load(job, make(self._title, vehicle_of(job), self._train_state()))

    def withdraw(self) -> Status:
        """Gives up this client's job, and no other."""
        assert self._begun
        return self._ask({"do": "keep", "job": self._begun["job"]})

    def arm_unattended(self) -> Status:
        """The service refuses this after a fault or a person's stop."""
        return self._ask({"do": "arm", "unattended": True})

    def stop_unattended(self) -> Status:
        return self._ask({"do": "stop", "unattended": True})

    def set_grid(self, site: Site) -> Status:
        return self._ask({"do": "set_grid"}, pack_site(site))

    def grid_is_live(self, age: float, max_age: float) -> Status:
        """The grid that the service has was current `age` seconds ago."""
        return self._ask({"do": "grid_is_live", "age": age, "max_age": max_age})
