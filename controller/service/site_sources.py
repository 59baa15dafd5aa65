"""The service's site is all of its sources together: the file that it was started with, `ctl site`, and a ROS grid."""

from __future__ import annotations

import functools
import logging
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field, replace

from controller.cycle.control_cycle import Cycle
from controller.cycle.outcome import Refused
from controller.errors import InputError
from controller.service.orders import Orders
from controller.service.packed_site import ReceivedSite, received, unite, unpack_site
from controller.service.shift_state import ShiftState
from controller.service.slow_work import SlowWork
from controller.site.description import Parked, Site, open_site
from controller.site.edges import prepare_site
from controller.site.moves import Moves
from controller.site.parked import find_parked, with_only_parked, with_parked
from controller.vehicle.description import Vehicle

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sources:
    file: ReceivedSite | None = None
    given: ReceivedSite | None = None  # by `ctl site` or a `Client`
    grid: ReceivedSite | None = None
    least_clearance: float | None = None  # the service's --site-clearance
    moves: Moves = field(default_factory=Moves)

    @property
    def sites(self) -> list[ReceivedSite]:
        return [site for site in (self.file, self.given, self.grid) if site]

    @property
    def _listed(self) -> list[Parked]:
        return [trailer for site in self.sites for trailer in site.parked]

    def taking(self, site: ReceivedSite, is_grid: bool) -> Sources:
        if is_grid:
            return replace(self, grid=site)
        sources = self._with(site)
        return replace(sources, moves=self.moves.relisted(self._listed, sources._listed))

    def dropping(self, trailer: Parked) -> Sources:
        with_parked(self.united(), trailer)  # refuses a name that is in use
        return replace(self, moves=self.moves.dropping(trailer))

    def coupling(self, name: str) -> Sources:
        return replace(self, moves=self.moves.coupling(find_parked(self.united(), name).name, self._listed))

    def _with(self, site: ReceivedSite) -> Sources:
        if self.file and self.file.name == site.name:  # a new edition of that file
            return replace(self, file=site, given=None)
        if self.file and self.file.frame and site.frame not in ("", self.file.frame):
            raise Refused(
                f"'{site.name}' was converted with {site.frame}, but '{self.file.name}' with {self.file.frame}"
            )
        return replace(self, given=site)

    def first_site(self) -> Site | None:
        """The file as it is, unless trailers were moved before a restart."""
        return self.file if self.moves == Moves() else self.united()

    def united(self) -> Site:
        """A grid states no clearance, so its default counts only when nothing else does."""
        stated = [site.clearance for site in (self.file, self.given) if site]
        stated += [] if self.least_clearance is None else [self.least_clearance]
        sites = [with_only_parked(site, ()) for site in self.sites or [received(open_site())]]
        site = unite(sites, (self.given or sites[0]).name, max(stated, default=sites[0].clearance))
        return with_only_parked(site, self.moves.standing(self._listed))


Prepared = tuple[Sources, Callable[[], None]]  # what the sources will be, and what puts that in force


@dataclass
class SiteChange:
    prepare: Callable[[Sources], Prepared]  # on another thread
    is_grid: bool = False
    train: Vehicle | None = None  # that comes with it
    moves_trailer: bool = False
    refused: Callable[[str], None] = lambda why: None
    work: Future[Prepared] | None = None
    refusal: str | None = None  # empty once it is in force


class SiteSources:
    """Changes are made one at a time and in their order, so that none undoes another, even if its sender has left.

    Each is in the shift's state file before it is in force.
    """

    def __init__(
        self, sources: Sources, cycle: Cycle, orders: Orders, slow_work: SlowWork, state: ShiftState | None = None
    ) -> None:
        self.sources, self._cycle, self._orders, self._slow_work, self._state = sources, cycle, orders, slow_work, state
        self._waiting: deque[SiteChange] = deque()
        self._grid_refusal = self._doubt = ""
        self._grid_heard: float | None = None  # only a live grid has this
        self._max_age = 0.0

    def change(self, packed: memoryview, is_grid: bool) -> SiteChange:
        def prepare(sources: Sources) -> Prepared:
            sources = sources.taking(unpack_site(packed), is_grid)
            return sources, functools.partial(self._orders.set_site, prepare_site(sources.united()))

        return self.enqueue(SiteChange(prepare, is_grid))

    def enqueue(self, change: SiteChange) -> SiteChange:
        self._waiting.append(change)
        return change

    def advance(self, now: float) -> None:
        """Call between cycles."""
        self._make_changes()
        if not self._waiting and self._cycle.coupling.doubt != self._doubt:
            self._keep_present()
        self._orders.doubt_site(self._trouble(now))
        self._orders.train_is_changing = any(change.train for change in self._waiting)

    def _keep_present(self) -> None:
        self._doubt = self._cycle.coupling.doubt
        if self._state and self._state.exists:
            present = self._cycle.vehicle, self.sources.moves, self._doubt
            self._slow_work.submit(functools.partial(_keep_or_log, self._state, *present))

    def _prepare(self, change: SiteChange) -> Prepared:
        sources, commit = change.prepare(self.sources)
        if self._state and (self._state.exists or change.moves_trailer):
            self._state.keep(change.train or self._cycle.vehicle, sources.moves, "" if change.train else self._doubt)
        return sources, commit

    def _make_changes(self) -> None:
        while self._waiting:
            change = self._waiting[0]
            change.work = change.work or self._slow_work.submit(functools.partial(self._prepare, change))
            if not change.work.done():
                return
            self._waiting.popleft()
            try:
                sources, commit = change.work.result()
                commit()
                self.sources, change.refusal = sources, ""
            except (Refused, TypeError, ValueError) as refusal:
                change.refusal = str(refusal)
                change.refused(change.refusal)
                self._keep_present()
            change.work = None
            if change.is_grid:
                self._grid_refusal = change.refusal
            elif not (change.refusal or change.train):
                log.info("site: %s", " with ".join(site.name for site in self.sources.sites))

    def grid_is_live(self, heard: float, max_age: float) -> None:
        """The grid in force was current at the time `heard`, on the cycle's clock."""
        self._grid_heard, self._max_age = heard, max_age

    def _trouble(self, now: float) -> str:
        """Why the site may lack an obstacle that a source knows of; empty if there is no such reason."""
        if self._grid_refusal:
            return f"the grid was refused: {self._grid_refusal}"
        if self._grid_heard is not None and now - self._grid_heard > self._max_age:
            return f"the grid has fallen silent for more than map.max_age = {self._max_age:g} s"
        return ""


def _keep_or_log(state: ShiftState, vehicle: Vehicle, moves: Moves, doubt: str) -> None:
    try:
        state.keep(vehicle, moves, doubt)
    except InputError as error:
        log.error("%s", error)
