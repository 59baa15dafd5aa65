"""Which searches to run and for how long, which connections to hand to the optimiser, and when to give up."""

from __future__ import annotations

import contextlib
import logging
import math
from collections.abc import Callable
from typing import NamedTuple

from controller.paths.nominal import NominalPath
from controller.planning.optimiser.sqp import Optimised, optimise
from controller.planning.outcome import Blame, NoPlan, OutOfMemory
from controller.planning.problem.goals import Goal, Rejoin
from controller.planning.problem.margins import TIGHT, USUAL, Shares
from controller.planning.problem.task import Task
from controller.planning.problem.trajectory import Trajectory
from controller.planning.proofs import require_room_to_turn, require_wide_way
from controller.planning.search.primitives import longest_step
from controller.planning.search.trees import FROM_GOAL, FROM_START, Search, Style
from controller.planning.verify import verified_path

log = logging.getLogger(__name__)

TOO_TIGHT = "the room between the start and the goal is too tight for any manoeuvre that was tried"

EASY = Style(USUAL, length=0.5, driver=False, slack=0.0, crowding=0.4)
FORWARDS = EASY._replace(crowding=1.5, gap=3.5, forwards_only=True)
TURNING_ROUND = EASY._replace(crowding=1.5, gap=3.5, shuns_long_reverse=True)
# Each joins in when the one before it has made this effort, or can grow no more.
HARDER = (
    (20_000, Style(USUAL, length=0.5, driver=True, slack=0.3, crowding=1.5)),
    (10_000, Style(TIGHT, length=0.25, driver=True, slack=0.15, crowding=0.4)),
    (10_000, Style(TIGHT, length=0.25, driver=True, slack=0.03, crowding=1.5, cusp_penalty=0.5)),
    (30_000, Style(TIGHT, length=0.125, driver=True, slack=0.03, crowding=0.4, cusp_penalty=0.5)),
)

BATCH = 250  # nodes for each tree between looks at the clock; the counts below are of both trees
FEWEST_NODES = 2000
PATIENCE = 15_000  # after the first connection the trees grow by half, or this at most, which finds better ones
NODES_PER_GAP, WIDEST_GAP = 15_000, 3.5  # the longer the trees take to connect, the less well they need to
MOST_IMPROVING = 50_000  # for each of its cusps, as many nodes as a plan took are spent on a better one, up to this
FEW_CUSPS = 6  # after a plan with more, the other searches go on for as long again
FORWARD_NODES, TURNING_NODES = 20_000, 60_000
SHUT_IN_NODES = 60_000  # that one tree may still grow when the other can grow no more
MAX_NODES = 250_000  # of each search; bounds the memory
FAILURE_NODES = 8000  # take as long as a trajectory that fails
FAR, FAR_FACTOR = 4.0, 4  # the first in vehicle lengths
TRIES_PER_ROUND, ROUND_GROWTH = 2, 1.3
GAP_PENALTY = 1.5  # in lengths of way; doubles when a trajectory fails
INTERVAL = 1.5  # of the optimiser, in longest steps of the search

# Finished plans are ranked by the optimiser's cost, plus these.
CUSP_COST, CUSP_POWER = 8.0, 1.5  # a plan with fewer cusps is worth a long way round, and the more so the more it has
FULL_LOCK_COST = 4.0  # for the tight margins
NO_ROOM_COST = 16.0  # for keeping none of the least margin from the walls, anywhere


class Found(NamedTuple):
    path: NominalPath  # verified
    clearance: float  # the least, in metres
    root: int  # the number of the goal's state on which it ends
    cost: float  # by which plans are ranked
    search_cost: float


class Attempt:
    """One search, and the trajectories that are tried from it."""

    def __init__(
        self, task: Task, goal: Goal, style: Style, stack: contextlib.ExitStack, tick: Callable[[], None]
    ) -> None:
        self._task, self._goal, self._tick = task.using(style.shares), goal, tick
        self.style, self.search = style, stack.enter_context(Search(self._task, style))
        self._due, self._last_node, self._gap_penalty = math.inf, MAX_NODES, GAP_PENALTY
        self._interval = INTERVAL * longest_step(task.vehicle)
        self._failures = 0
        self.nodes, self.spent, self.shut_in = 0, False, False

    @property
    def effort(self) -> int:
        """In nodes. Those of short primitives count for more where the ends are far apart, since they do less there."""
        far = self._task.distance > FAR * self._task.margins.length
        return (FAR_FACTOR if far and self.style.shares is TIGHT else 1) * self.nodes + FAILURE_NODES * self._failures

    def advance(self) -> Found | None:
        """Does a little more. Returns a path once it has one."""
        self._tick()
        search, before = self.search, self.search.sizes.copy()
        if self.nodes < self._last_node:
            self._grow()
        self.nodes, growing = int(search.sizes.sum()), search.sizes > before
        if not growing.all():
            self._last_node = min(self._last_node, self.nodes + SHUT_IN_NODES)
            self.shut_in = any(not growing[side] and not search.gets_away(side) for side in (FROM_START, FROM_GOAL))
        if search.connections and self._due == math.inf:
            self._due = max(self.nodes + min(self.nodes // 2, PATIENCE), FEWEST_NODES)
        self.spent = not growing.any() and not search.connections
        if search.connections and (self.nodes >= self._due or not growing.any()):
            self._due = ROUND_GROWTH * self.nodes
            return self.try_connections()
        return None

    def search_on(self, found: Found) -> Found | None:
        """For a trajectory that costs clearly less, which as a rule has fewer cusps."""
        self.search.require_below(found.search_cost - self.style.cusp_penalty / 2)
        for _ in range(min(self.nodes * found.path.cusps, MOST_IMPROVING) // (2 * BATCH)):
            self._tick()
            self._grow()
        return self.try_connections()

    def _grow(self) -> None:
        self.search.grow(BATCH, min(max(self.style.gap, self.nodes / NODES_PER_GAP), WIDEST_GAP))

    def try_direct(self) -> Found | None:
        trajectory = self._task.direct_trajectory(self._interval)
        return self._finished(trajectory) if trajectory else None

    def try_connections(self) -> Found | None:
        for _ in range(TRIES_PER_ROUND):
            if not self.search.connections:
                break
            if found := self._finished(self.search.take_trajectory(self._gap_penalty, self._interval)):
                return found
            self._failures += 1
            self._gap_penalty = min(2 * self._gap_penalty, 100 * GAP_PENALTY)
        return None

    def _finished(self, trajectory: Trajectory) -> Found | None:
        """The last of the lock is used only where the usual margins cannot be kept."""
        usual = self._optimised(trajectory, USUAL) if self.style.shares is USUAL else []
        found = self._best(usual, None, 0.0)
        if usual and usual[-1].breaches:
            return self._best(self._optimised(usual[-1].trajectory, TIGHT), found, FULL_LOCK_COST)
        if not usual and self.style.driver:
            return self._best(self._optimised(trajectory, TIGHT), None, FULL_LOCK_COST)
        return found

    def _optimised(self, trajectory: Trajectory, shares: Shares) -> list[Optimised]:
        return optimise(self._task.using(shares), trajectory, self._interval, self._tick)

    def _best(self, results: list[Optimised], best: Found | None, surcharge: float) -> Found | None:
        task = self._task
        for cost, trajectory, _ in reversed(results):
            cost += surcharge + CUSP_COST * (len(trajectory.gears) - 1) ** CUSP_POWER
            if (best is None or cost < best.cost) and (verified := verified_path(task, trajectory, self._goal)):
                path, clearance = verified
                kept = (clearance / task.units.unit - task.clearance) / task.margins.margin
                cost += NO_ROOM_COST * max(1 - kept, 0.0)
                if best is None or cost < best.cost:
                    best = Found(path, clearance, trajectory.root, cost, self.search.taken_cost)
        return best


class Strategy:
    def __init__(self, task: Task, goal: Goal, stack: contextlib.ExitStack, tick: Callable[[], None]) -> None:
        self._task, self._goal, self._stack, self._tick = task, goal, stack, tick
        self._attempts: list[Attempt] = []

    def first_path(self) -> tuple[Found, Attempt]:
        attempts = self._attempts
        attempts.append(self._attempt(EASY))
        if found := attempts[0].try_direct():
            return found, attempts[0]
        for effort, style in HARDER:
            while attempts[-1].effort < effort and not attempts[-1].spent and not attempts[-1].shut_in:
                if result := self._take_turns(attempts):
                    return result
            if len(attempts) == 1:
                require_wide_way(self._task)
            attempts.append(self._attempt(style))
        require_room_to_turn(self._task)
        while self._has_more(attempts):
            if result := self._take_turns(attempts):
                return result
        forwards = "" if self._task.penalties.may_reverse else ", forwards only since reverse_speed = 0"
        raise NoPlan(Blame.NO_WAY, TOO_TIGHT + forwards)

    def improved(self, found: Found, attempt: Attempt) -> Found:
        """If the time or the memory runs out, the best so far stands."""
        try:
            found = self._cheaper(found, self._forwards(found))
            if self._longest_reverse(found) > self._task.penalties.long_leg:
                found = self._cheaper(found, self._rival(found, TURNING_ROUND, TURNING_NODES))
            others = [other for other in self._attempts if other is not attempt]
            enough = 2 * sum(other.effort for other in others)
            while found.path.cusps > FEW_CUSPS and self._has_more(others, enough):
                if (result := self._take_turns(others)) and result[0].cost < found.cost:
                    found, attempt = result
            while found.path.cusps and (better := self._cheaper(found, attempt.search_on(found))) is not found:
                found = better
        except OutOfMemory:
            log.warning("the search ran out of memory, so this plan may not be its best")
        except NoPlan:
            pass
        return found

    def _attempt(self, style: Style) -> Attempt:
        return Attempt(self._task, self._goal, style, self._stack, self._tick)

    @staticmethod
    def _has_more(attempts: list[Attempt], effort: float = math.inf) -> bool:
        return not all(each.spent for each in attempts) and sum(each.effort for each in attempts) < effort

    @staticmethod
    def _take_turns(attempts: list[Attempt]) -> tuple[Found, Attempt] | None:
        """It is the turn of the one that has made the least effort. One that is shut in waits for the others."""
        attempt = min((each for each in attempts if not each.spent), key=lambda each: (each.shut_in, each.effort))
        found = attempt.advance()
        return (found, attempt) if found else None

    @staticmethod
    def _cheaper(found: Found, other: Found | None) -> Found:
        return other if other and other.cost < found.cost else found

    def _forwards(self, found: Found) -> Found | None:
        """A search that cannot reverse is not lured by shunts, and finds the wide turns that the first one misses."""
        backs_far = self._longest_reverse(found) > self._task.margins.length
        if self._task.goal.gear < 0 or not (found.path.cusps or backs_far):
            return None
        return self._rival(found, FORWARDS, FORWARD_NODES)

    def _longest_reverse(self, found: Found) -> float:
        return max(-leg.direction * leg.length for leg in found.path.legs) / self._task.units.unit

    def _rival(self, found: Found, style: Style, nodes: int) -> Found | None:
        attempt = self._attempt(style)
        attempt.search.require_below(found.cost + CUSP_COST)
        while attempt.nodes < nodes and not attempt.spent and not attempt.shut_in:
            if other := attempt.advance():
                return other
        return attempt.try_connections()


def find_path(task: Task, goal: Goal, tick: Callable[[], None]) -> Found:
    """Or raises `NoPlan`. A vehicle that waits for a correction gets the first that is found."""
    with contextlib.ExitStack() as stack:
        strategy = Strategy(task, goal, stack, tick)
        found, attempt = strategy.first_path()
        return found if isinstance(goal, Rejoin) else strategy.improved(found, attempt)
