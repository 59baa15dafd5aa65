"""Where the search begins and ends, from where the vehicle stands and what its goal is."""

from __future__ import annotations

import cmath
import contextlib
from dataclasses import dataclass

import numpy as np
import shapely

from controller.paths.nominal import Array, Rows, stations_of
from controller.planning.outcome import Blame, NoPlan
from controller.planning.problem.goals import Goal, Rejoin, kingpin_of_goal, stands_in
from controller.planning.problem.ground import Ground, single_body
from controller.planning.problem.margins import Margins
from controller.planning.problem.steady_turns import chain_of, sharpest_steady_turn
from controller.planning.problem.units import Units
from controller.site.clearance import ROUNDING, Surroundings
from controller.site.description import Place
from controller.site.doors import doors_of
from controller.site.explaining import inside_an_obstacle, things_near
from controller.site.kingpins import kingpin_behind
from controller.site.outlines import body_name
from controller.site.places import state_at
from controller.vehicle.state import FIRST_JOINT, HEADING, POSITION

FOLD_SHARE = 0.75  # of `fold_margin` that a folded start may use to unfold
ESCAPE_SHARE = 0.6  # of its clearance that a start too near an obstacle must keep
REJOIN_CREDIT = 0.8  # of the way along the path that a later state saves
MAX_STANDS = 400
SNUG_COST = 3.0  # of a stand in an area that has no margin
BENDS = (-1.0, -0.4, 0.0, 0.4, 1.0)  # shares of the sharpest turn, in which a vehicle is tried in an area
LINING_UP = 1.5
COUPLING_RUN_IN = 2.0  # lengths of the last segment, before it passes under a nose
WAY_OUT = 3.0  # m that a full-size tractor draws forwards from a trailer that it has dropped
NEARLY_BEST = 0.97  # of the most room that a trailer can have in a slot
SAMPLES = 41  # of a straight line


@dataclass(frozen=True)
class End:
    """The states in which the search may start or end, and what holds near them."""

    states: Array
    costs: Array
    clearance: float
    joint_limits: Array
    gear: int = 0  # 0 for either
    numbers: tuple[int, ...] = ()  # of the states, among those that a `Rejoin` gave
    area: Ground | None = None  # then the optimiser may end anywhere inside it
    slot: bool = False  # then the states are some of those in which the last body stands in an area
    from_dock: float = 0.0  # how far the state is ahead of the true end, which is at a dock's face or under a nose
    longest_run_in: float = 0.0  # the free straight line ahead of a goal, along which it is best backed into

    def run_in_within(self, length: float) -> float:
        """The longest that leaves a plan of this length some way in which to line up."""
        return max(min(self.longest_run_in, length - LINING_UP), 0.0)


class EndFinder:
    """Raises `NoPlan` if the start or the goal is to blame. States that it is given are in the site's coordinates."""

    def __init__(
        self, surroundings: Surroundings, ground: Ground, units: Units, margins: Margins, lenient: bool
    ) -> None:
        self._surroundings, self._ground, self._units, self._margins = surroundings, ground, units, margins
        self._vehicle, self._site, self._lenient = surroundings.vehicle, surroundings.site, lenient
        self._clearance = self._site.clearance / units.unit

    def start(self, state: Array) -> End:
        from_dock = self._way_from_nose(state, Blame.START) or self._way_from_dock(state)
        root = self._ground.driven(self._units.states(state)[0], np.array([from_dock]))
        # A measured rear may seem to be just inside the face that it stands at.
        self._examine(self._units.on_site(root[0]) if self._lenient else state, Blame.START, self._lenient)
        limits = self._margins.joint_limits
        if self._lenient:
            limits = np.maximum(limits + FOLD_SHARE * self._vehicle.limits.fold_margin, self._joint_sums(state))
        return End(root, np.zeros(1), self._floor(self._room(root)[0]), limits, int(from_dock > 0), from_dock=from_dock)

    def goal(self, goal: Goal) -> End:
        if isinstance(goal, Rejoin):
            end = self._rejoin(goal)
        elif goal.area:
            end = self._slot(goal) if goal.slot else self._area(goal)
        else:
            end = self._pose(goal)
        if end.gear < 0 and not self._vehicle.limits.reverse_speed:
            raise NoPlan(Blame.GOAL, "the goal can only be reached in reverse, and reverse_speed = 0")
        return end

    def _room(self, states: Array) -> Array:
        return self._ground.clearances(states, self._clearance + 2 * self._margins.easy_margin)

    def _joint_sums(self, state: Array) -> Array:
        return np.abs(self._margins.joint_weights @ state[self._vehicle.joint_columns])

    def _examine(self, state: Array, blame: Blame, lenient: bool) -> None:
        vehicle, closest = self._vehicle, self._surroundings.closest_at(state.tolist())
        if self._surroundings.problems([closest]) and (closest.clearance == 0 or not lenient):
            advice = inside_an_obstacle(self._site, *state[POSITION].tolist())
            advice = advice or f"; the site's clearance is {self._site.clearance:g} m"
            raise NoPlan(blame, f"at the {blame.value}, {closest}{advice}")
        sums, limits = self._joint_sums(state), self._margins.joint_limits
        over = np.flatnonzero(sums > limits + lenient * vehicle.limits.fold_margin)
        if over.size:
            names = [*vehicle.joint_names, *(f"joint_limit {i + 1}" for i in range(len(vehicle.joint_limits)))]
            row = over[0]
            raise NoPlan(blame, f"at the {blame.value}, {names[row]} is {sums[row]:.2f} rad, past {limits[row]:g}")

    def _floor(self, clearance: float) -> float:
        """What must be kept near an end that has this clearance."""
        spare, rounding = clearance - self._clearance, ROUNDING * self._vehicle.scale / self._units.unit
        floor = self._clearance + min(spare / 2, self._margins.margin) - rounding / 2
        if self._lenient and spare < self._margins.margin:
            floor = min(floor, ESCAPE_SHARE * clearance)
        return max(floor, rounding / 10)

    def _way_from_dock(self, state: Array) -> float:
        """How far a vehicle at a dock must draw forwards before the face is a wall like any other. 0 elsewhere."""
        margins, axis = self._margins, cmath.rect(1.0, state[HEADING])
        rear = complex(*state[POSITION]) - self._vehicle.last.body.rear * axis
        wanted = self._clearance + 2 * margins.margin
        for door in doors_of(self._site):
            gap = door.local(rear).real / self._units.unit
            if door.serves(self._vehicle, rear, axis) and -margins.easy_margin < gap < wanted:
                ways = np.linspace(0, wanted - gap + margins.easy_margin, SAMPLES)
                room = self._room(self._ground.driven(self._units.states(state)[0], ways))
                return float(ways[np.argmax(room >= min(wanted, room.max() - margins.margin / SAMPLES))])
        return 0.0

    def _way_from_nose(self, state: Array, blame: Blame) -> float:
        """How far a vehicle must draw forwards before the trailer that it is under is an obstacle like any other."""
        kingpin, margins = kingpin_behind(self._site, self._vehicle, state.tolist()), self._margins
        if kingpin is None:
            return 0.0
        under = (kingpin.way_out - kingpin.miss(self._vehicle, state.tolist())[0].real) / self._units.unit
        if under + self._clearance + 2 * margins.margin <= 0:
            return 0.0
        way = under + self._clearance + margins.easy_margin
        states = self._ground.driven(self._units.states(state)[0], np.linspace(0, way, SAMPLES))
        closest = self._surroundings.closest_along(self._units.on_site(states))
        may_be_near = self._lenient and blame is Blame.START
        if self._surroundings.problems([closest]) and not (may_be_near and closest.clearance):
            raise NoPlan(blame, f"at the {blame.value}, on the straight way under '{kingpin.name}', {closest}")
        return way

    def _pose(self, place: Place) -> End:
        vehicle, kingpin = self._vehicle, kingpin_of_goal(self._site, self._vehicle, place)
        state = np.array([*state_at(place, vehicle), *[0.0] * len(vehicle.actuators)])
        if kingpin and (misfit := kingpin.misfit(vehicle)):
            raise NoPlan(Blame.GOAL, misfit)
        self._examine(state, Blame.GOAL, lenient=False)
        is_bent, length = state[FIRST_JOINT:].any(), vehicle.last.length / self._units.unit
        if kingpin:
            from_dock, wanted = self._way_from_nose(state, Blame.GOAL), COUPLING_RUN_IN * length
        else:
            from_dock = 0.0 if is_bent else self._way_from_dock(state)
            wanted = max(length - from_dock, 0.0)
        root = self._ground.driven(self._units.states(state)[0], np.array([from_dock]))
        floor = self._floor(self._room(root)[0])
        gear = -1 if from_dock or place.dock or kingpin else 0
        longest = self._free_ahead(root[0], 0.0 if is_bent else wanted, floor)
        return End(
            root, np.zeros(1), floor, self._margins.joint_limits, gear, from_dock=from_dock, longest_run_in=longest
        )

    def _free_ahead(self, state: Array, wanted: float, floor: float) -> float:
        """Of the straight line."""
        ways = np.linspace(0, wanted, SAMPLES)
        free = np.logical_and.accumulate(self._room(self._ground.driven(state, ways)) >= floor)
        return float(ways[free].max(initial=0.0))

    def _rejoin(self, goal: Rejoin) -> End:
        states = self._units.states(goal.states)
        clearances = self._ground.clearances(states, self._clearance + 2 * self._margins.margin)
        usable = np.flatnonzero(clearances > self._clearance)
        if not usable.size:
            raise NoPlan(Blame.GOAL, "the vehicle keeps the clearance in none of the states in which it could rejoin")
        stations = stations_of(states)
        costs = REJOIN_CREDIT * (stations[-1] - stations[usable])
        floor = self._floor(float(np.median(clearances[usable])))
        return End(states[usable], costs, floor, self._margins.joint_limits, goal.direction, tuple(usable.tolist()))

    def _slot(self, place: Place) -> End:
        """The train ends straight, with the trailer where it has most room and the tractor free to leave it."""
        assert place.area
        vehicle, margins, unit, easy = self._vehicle, self._margins, self._units.unit, self._margins.easy_margin
        body, last = vehicle.last.body, len(vehicle.trailers)
        area = self._ground.with_shape(shapely.Polygon(self._units.points(place.area)))
        area = area.with_model(single_body((body.front + body.rear) / unit, body.width / unit))
        fits = False
        for batch in stands_in(place.area, vehicle, np.zeros((1, last)), first_body=last):
            states = self._units.states(batch)
            middles = _moved_ahead(states, (body.front - body.rear) / 2 / unit)[:, : FIRST_JOINT + 1]
            inside = area.clearances(np.ascontiguousarray(middles), 2 * easy)
            spare = np.minimum(inside, self._room(states) - self._clearance)
            fits = fits or bool(inside.any())
            if (spare > 0).any():
                can_leave = (spare > 0) & (
                    self._room(_moved_ahead(states, WAY_OUT * vehicle.scale / unit)) > self._clearance
                )
                spare *= can_leave if can_leave.any() else 1
                usable = _thinned(np.flatnonzero(spare >= NEARLY_BEST * spare.max()))
                floor = self._floor(self._clearance + float(spare.max()))
                run_in = min(self._free_ahead(state, vehicle.last.length / unit, floor) for state in states[usable])
                costs = np.zeros(len(usable))
                return End(states[usable], costs, floor, margins.joint_limits, slot=True, longest_run_in=run_in)
        raise self._no_room(place, body_name(last), fits)

    def _area(self, place: Place) -> End:
        assert place.area
        vehicle, margins, easy = self._vehicle, self._margins, self._margins.easy_margin
        area = self._ground.with_shape(shapely.Polygon(self._units.points(place.area)))
        lock, chain = margins.search_share * margins.steering * np.eye(len(margins.steering))[0], chain_of(vehicle)
        bends = np.array([sharpest_steady_turn(chain, margins, bend * lock)[: len(vehicle.trailers)] for bend in BENDS])
        fits = False
        for batch in stands_in(place.area, vehicle, bends):
            states = self._units.states(batch)
            inside = area.clearances(states, easy)
            spare = np.minimum(inside, self._ground.clearances(states, self._clearance + easy) - self._clearance)
            fits = fits or bool(inside.any())
            if (spare > 0).any():
                usable = _thinned(np.flatnonzero(spare >= min(spare.max() / 2, margins.margin)))
                floor = self._floor(self._clearance + float(spare.max()))
                return End(
                    states[usable], SNUG_COST * (1 - spare[usable] / easy), floor, margins.joint_limits, area=area
                )
        if vehicle.trailers and not fits:  # too small, not just blocked: it is a slot for the last trailer
            with contextlib.suppress(NoPlan):
                return self._slot(place)
        raise self._no_room(place, vehicle.name, fits)

    def _no_room(self, place: Place, what: str, fits: bool) -> NoPlan:
        where = "with the site's clearance " if fits else ""
        names = things_near(self._site, shapely.Polygon(place.area), self._site.clearance) if fits else ""
        cause = f"{what} does not fit {where}in the goal, '{place.name}'"
        return NoPlan(Blame.GOAL, cause + (names and f"; in the way: {names}"))


def _thinned(stands: Rows) -> Rows:
    return stands[np.unique(np.linspace(0, len(stands) - 1, MAX_STANDS).astype(int))]


def _moved_ahead(states: Array, way: float) -> Array:
    moved = states.copy()
    moved[:, POSITION] += way * np.column_stack([np.cos(states[:, HEADING]), np.sin(states[:, HEADING])])
    return moved
