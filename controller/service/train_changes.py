"""Carries out `drop` and `couple` in the service. Whatever waits on a disk or a compiler is done on other threads."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

from acados_build.errors import BuildError
from controller.cycle.control_cycle import Cycle
from controller.cycle.coupling import COUPLE, DROP, Change, NextTrain, Order, change_for, is_under_a_trailer
from controller.cycle.coupling_watch import Dropped
from controller.cycle.outcome import Refused
from controller.errors import InputError
from controller.laws.store import PartsStore
from controller.service.ecu_link import EcuLink
from controller.service.orders import Orders
from controller.service.site_sources import SiteChange, SiteSources, Sources
from controller.site.edges import prepare_site

log = logging.getLogger(__name__)
STILL_THERE = 0.05  # m, for a full-size vehicle, by which a trailer may seem to move while an order is prepared


class TrainChanges:
    def __init__(self, cycle: Cycle, link: EcuLink, orders: Orders, sites: SiteSources) -> None:
        """Call before real-time priority is asked for, which a compiler must not inherit."""
        self._cycle, self._link, self._orders, self._sites = cycle, link, orders, sites
        self._store, self._now = PartsStore(cycle.parts), 0.0
        for lack in self._store.load_for(cycle.site) if cycle.site else ():
            log.warning("not every trailer can be dropped or coupled: %s", lack)
        self._loader = ThreadPoolExecutor(1, "loader")
        self._loader.submit(int).result()
        self._loading: Future[None] | None = None

    def _change_for(self, order: Order) -> Change:
        return change_for(self._cycle, order, self._now, self._link.unmatched)

    def begin(self, order: Order) -> SiteChange | None:
        """None while a solver is loaded or compiled. The order is then to be given again."""
        try:
            return self._begin(order)
        except (Refused, InputError, BuildError) as refusal:
            self._refused(order, str(refusal))
            raise

    def _refused(self, order: Order, why: str) -> None:
        if order.action == COUPLE and is_under_a_trailer(self._cycle):
            self._orders.refused_coupling = why

    def _begin(self, order: Order) -> SiteChange | None:
        change, before = self._change_for(order), self._cycle.vehicle
        self._link.require_room(change.vehicle)
        if loading := self._loading:
            if not loading.done():
                return None
            self._loading = None
            loading.result()
        if not self._store.has(change.vehicle):
            self._loading = self._loader.submit(self._store.load, change.vehicle)
            return None
        trailer, cycle = change.trailer, self._cycle

        def prepare(sources: Sources) -> tuple[Sources, Callable[[], None]]:
            sources = sources.dropping(trailer) if order.action == DROP else sources.coupling(trailer.name)
            train = NextTrain(self._store.parts(change.vehicle), prepare_site(sources.united()))
            return sources, lambda: commit(train)

        def commit(train: NextTrain) -> None:
            again = self._change_for(order)
            moved = math.dist(again.trailer.kingpin, trailer.kingpin) > STILL_THERE * before.scale
            if moved or cycle.vehicle is not before or again.trailer.trailer != trailer.trailer:
                raise Refused("the vehicle or the trailer has changed or moved meanwhile")
            self._orders.change_train(order.action, trailer.name, train)
            self._link.change_train(cycle.vehicle)
            done = "dropped" if order.action == DROP else "coupled"
            log.info("%s '%s', with its axle at %.2f, %.2f; no path is loaded", done, trailer.name, *trailer.pose[:2])

        return self._sites.enqueue(
            SiteChange(prepare, train=change.vehicle, moves_trailer=True, refused=partial(self._refused, order))
        )

    def after_cycle(self, now: float) -> None:
        """An ECU that cannot change its layout still sends the joint of a trailer that was said to be dropped."""
        self._now, watch, reading = now, self._cycle.coupling, self._cycle.sensors.latest
        spare = self._link.end.layouts.spare_joints
        if not (isinstance(watch, Dropped) and reading and spare) or watch.fault:
            return
        if watch.following.swings(reading, spare[0]):
            self._orders.requests.carry_out({"do": "still_towed", "detail": "its joint swings as if it were towed"})
