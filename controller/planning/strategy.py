"""How long to search, which meetings to hand to the optimiser, and when to give up."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

from controller.paths.nominal import NominalPath
from controller.planning.goals import Goal, Rejoin
from controller.planning.optimiser import interval_of, optimise
from controller.planning.outcome import Blame, NoPlan
from controller.planning.search import FROM_GOAL, FROM_START, Search, Style
from controller.planning.task import Task
from controller.planning.verify import fault_of, path_of
from controller.site.outlines import bodies_of

BATCH = 500  # nodes for each tree between looks at the clock; the counts below are of both trees
FEWEST_NODES = 6000
PATIENCE = 15_000  # after the first meeting the trees double, by this at most, which finds better ones
NODES_PER_GAP, WIDEST_GAP = 15_000, 3.5  # the longer the trees take to meet, the less well they need to
IMPROVING_FACTOR, MOST_IMPROVING = 2, 50_000  # of the nodes that a plan with cusps took, spent on a better one
SLIM_AFTER = 40_000  # then a second search with narrower bodies takes turns with the first
SLIMMING = 0.25  # of the narrowest body's half width
CROWDING, SLIM_CROWDING = 0.4, 1.5  # the second also ranges further, which helps a long train to turn
SHUT_IN_NODES = 60_000  # that one tree may still grow when the other can grow no more
MAX_NODES = 700_000  # bounds the memory
TRIES_PER_ROUND, ROUND_GROWTH = 2, 1.3
GAP_PRICE = 1.5  # in lengths of way; doubles when a route fails


class Found(NamedTuple):
    path: NominalPath  # verified
    root: int  # the number of the goal's state on which it ends
    cost: float


class Attempt:
    """One search, and the routes that are tried from it."""

    def __init__(self, task: Task, goal: Goal, search: Search, tick: Callable[[], None]) -> None:
        self._task, self.search, self._tick = task, search, tick
        self._name = "correction" if isinstance(goal, Rejoin) else f"the way to {goal.name}"
        self._area = None if isinstance(goal, Rejoin) else goal.area
        self._due, self._last_node, self._gap_price = math.inf, MAX_NODES, GAP_PRICE
        self.nodes, self.spent = 0, False

    def advance(self) -> Found | None:
        """Does a little more. Returns a path once it has one."""
        self._tick()
        search, before = self.search, self.search.sizes.copy()
        if self.nodes < self._last_node:
            self._grow()
        self.nodes, growing = int(search.sizes.sum()), search.sizes > before
        if not growing.all():
            self._last_node = min(self._last_node, self.nodes + SHUT_IN_NODES)
        if search.meetings and self._due == math.inf:
            self._due = max(self.nodes + min(self.nodes, PATIENCE), FEWEST_NODES)
        self.spent = not growing.any() and not search.meetings
        if search.meetings and (self.nodes >= self._due or not growing.any()):
            self._due = ROUND_GROWTH * self.nodes
            return self._try_meetings()
        return None

    def improved(self, found: Found) -> Found:
        """Searches on for a cheaper route, which as a rule has fewer cusps. At the time limit, `found` stands."""
        if not found.path.cusps:
            return found
        self.search.seek_better()
        with contextlib.suppress(NoPlan):
            for _ in range(min(self.nodes * IMPROVING_FACTOR, MOST_IMPROVING) // (2 * BATCH)):
                self._tick()
                self._grow()
            if (other := self._try_meetings()) and other.cost < found.cost:
                return other
        return found

    def _grow(self) -> None:
        self.search.grow(BATCH, min(max(1.0, self.nodes / NODES_PER_GAP), WIDEST_GAP))

    def _try_meetings(self) -> Found | None:
        task = self._task
        for _ in range(TRIES_PER_ROUND):
            if not self.search.meetings:
                break
            for cost, route in optimise(task, self.search.take_route(self._gap_price, interval_of(task)), self._tick):
                path = path_of(task, route, self._name)
                if not fault_of(task, path, self._area):
                    return Found(path, route.root, cost)
            self._gap_price = min(2 * self._gap_price, 100 * GAP_PRICE)
        return None


def find_path(task: Task, goal: Goal, tick: Callable[[], None]) -> Found:
    """Or raises `NoPlan`. A vehicle that waits for a correction gets the first that is found."""
    with contextlib.ExitStack() as stack:
        first = Attempt(task, goal, stack.enter_context(Search(task, Style(0.0, CROWDING, crabs=False))), tick)
        while not first.spent and first.nodes < SLIM_AFTER:
            if found := first.advance():
                return found if isinstance(goal, Rejoin) else first.improved(found)
        task.require_wide_way()
        slimming = SLIMMING * min(body.width for body in bodies_of(task.vehicle)) / 2 / task.units.unit
        bolder = Style(slimming, SLIM_CROWDING, crabs=True)
        second = Attempt(task, goal, stack.enter_context(Search(task, bolder)), tick)
        while unspent := [attempt for attempt in (first, second) if not attempt.spent]:
            for attempt in unspent:
                if found := attempt.advance():
                    return found if isinstance(goal, Rejoin) else attempt.improved(found)
        raise _explained(first.search)


def _explained(search: Search) -> NoPlan:
    if not search.gets_away(FROM_START):
        return NoPlan(Blame.START, "the vehicle has no room to get away from the start")
    if not search.gets_away(FROM_GOAL):
        return NoPlan(Blame.GOAL, "the vehicle has no room to get into the goal")
    return NoPlan(Blame.NO_WAY, "the room between the start and the goal is too tight for any manoeuvre that was tried")
