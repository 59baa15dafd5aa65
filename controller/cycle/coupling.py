"""The rules for dropping and coupling a trailer. A person or the vehicle's own system does it, and then says so."""

from __future__ import annotations

import math
from typing import NamedTuple

from controller.cycle.control_cycle import Cycle
from controller.cycle.coupling_watch import Coupled, Dropped, Following
from controller.cycle.outcome import Refused
from controller.cycle.sliding_axles import moved_state
from controller.errors import InputError
from controller.laws.parts import Parts
from controller.paths.option_names import option
from controller.safety.sensor_checks import STALE_AFTER, UNHEARD
from controller.site.description import Parked, Site, open_site, plain_name
from controller.site.edges import PreparedSite
from controller.site.kingpins import kingpin_at
from controller.site.parked import dropped, find_parked, with_parked, without_parked
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.measurement import STANDSTILL, Measurement, state_as_read
from controller.vehicle.state import HEADING, JOINTS, POSITION
from controller.vehicle.train import with_trailer, without_last_trailer
from firmware_bridge.messages import Flag

DROP, COUPLE = "drop", "couple"
LONGEST_NAME = 200


class Order(NamedTuple):
    action: str  # DROP or COUPLE
    name: str
    accept_pose: bool = False  # a person has checked that the train stands where the readings have it


class Change(NamedTuple):
    """What an order comes to."""

    trailer: Parked
    vehicle: Vehicle

    def made_to(self, site: Site | None, action: str) -> Site:
        site = site or open_site()
        return with_parked(site, self.trailer) if action == DROP else without_parked(site, self.trailer.name)


class NextTrain(NamedTuple):
    parts: Parts
    site: PreparedSite


def change_for(cycle: Cycle, order: Order, now: float = 0.0, unmatched: Measurement | None = None) -> Change:
    """Raises `Refused` or `InputError`. `unmatched` is the last message of an ECU that has changed its train first."""
    if cycle.supervisor.active:
        raise Refused(f"the vehicle is {cycle.supervisor.state.value}; stop it before you {order.action} a trailer")
    if order.action == DROP:
        if not 0 < len(order.name.strip()) <= LONGEST_NAME:
            raise InputError(f"a trailer's name must have 1 to {LONGEST_NAME} characters")
        vehicle = without_last_trailer(cycle.vehicle)
        cycle.vehicle.require_outline()
        trailer = dropped(cycle.vehicle, _standing(cycle, order, vehicle, now, unmatched), order.name)
        if not order.accept_pose and (doubt := cycle.coupling.doubts_trailer(trailer) or _doubted_pose(cycle)):
            how = option("accept_pose", True)
            raise Refused(f"{doubt}; once you have checked that it stands where the readings say, drop it with {how}")
        return Change(trailer, vehicle)
    if cycle.site is None:
        raise InputError(f"there is no site, and so no parked trailer '{order.name}'")
    trailer = find_parked(cycle.site, order.name)
    vehicle = with_trailer(cycle.vehicle, trailer.trailer)
    state = _standing(cycle, order, vehicle, now, unmatched)
    if not cycle.coupling.is_towing(trailer) and (miss := _not_at_kingpin(cycle, cycle.site, trailer, state)):
        raise Refused(miss)
    return Change(trailer, vehicle)


def _doubted_pose(cycle: Cycle) -> str:
    return cycle.monitor.doubt.describe() if cycle.monitor.doubt.stands else ""


def _not_at_kingpin(cycle: Cycle, site: Site, trailer: Parked, state: list[float]) -> str:
    if cycle.sensors.latest:
        return cycle.monitor.not_at_kingpin(trailer.name)
    kingpin = kingpin_at(site, cycle.vehicle, state)  # nothing has been measured since the last change
    if not kingpin or plain_name(kingpin.name) != plain_name(trailer.name):
        return f"the hitch is not at the kingpin of '{trailer.name}'"
    return _doubted_pose(cycle) or kingpin.misfit(cycle.vehicle)


def is_under_a_trailer(cycle: Cycle) -> bool:
    """Whether it rests with its hitch about at a kingpin."""
    state = None if cycle.supervisor.active else _last_seen(cycle)
    return bool(state and cycle.site and kingpin_at(cycle.site, cycle.vehicle, state))


def _last_seen(cycle: Cycle) -> list[float] | None:
    """By the guard's estimate, which follows sightings. Just after a change, it is where that was made."""
    if not cycle.sensors.latest:
        return cycle.coupling.state
    return moved_state(cycle.monitor.reckoning.state, cycle.driven, cycle.vehicle)


def _standing(cycle: Cycle, order: Order, after: Vehicle, now: float, unmatched: Measurement | None) -> list[float]:
    """The state of the train before the change."""
    if (state := _last_seen(cycle)) is None:
        raise Refused(UNHEARD.detail)
    how = option("accept_pose", True)
    if unmatched and now - unmatched.time < STALE_AFTER:
        moved = _moved(cycle, state, after, unmatched)
        if moved > cycle.vehicle.limits.pose_jump and not (order.accept_pose and order.action == DROP):
            remedy = f"; if the trailer still stands there, drop it with {how}" if order.action == DROP else ""
            raise Refused(f"the tractor is {moved:.2f} m from where it was when the ECU changed its train{remedy}")
    elif (cycle.sensors.latest or cycle.sensors.fault) and (hindrance := cycle.unfitness()):
        raise Refused(hindrance.detail)
    return state


def _moved(cycle: Cycle, state: list[float], after: Vehicle, m: Measurement) -> float:
    """How far the tractor is from where it was last seen. Fix is held against fix, since sightings may differ."""
    if m.flags & (Flag.POSE_INVALID | Flag.POSE_DEGRADED) or not all(map(math.isfinite, (*m.pose, *m.joints))):
        raise Refused("the ECU marks its pose as invalid or degraded")
    if not abs(m.speed) <= STANDSTILL * after.scale:
        raise Refused(f"the vehicle does not seem to stand: by its speed reading it is moving at {m.speed:.3f} m/s")
    if not m.of_tractor and len(m.joints) not in (0, len(after.trailers)):
        raise Refused(f"the ECU has {len(m.joints)} trailers, and this would make {len(after.trailers)}")
    here = m.pose if m.of_tractor or not m.joints else Chain.of(after).poses(state_as_read(after, m))[0]
    before = state_as_read(cycle.vehicle, cycle.sensors.latest.message) if cycle.sensors.latest else state
    return math.dist(here[POSITION], Chain.of(cycle.vehicle).poses(before)[0][POSITION])


def change_train(cycle: Cycle, action: str, name: str, train: NextTrain) -> None:
    """The one step that is recorded. It unloads the path, which was made for another train."""
    before, vehicle, state, site = cycle.vehicle, train.parts.vehicle, _last_seen(cycle), cycle.site
    if state is None or not (site or action == DROP):
        raise Refused(UNHEARD.detail)
    vehicle.require_outline()
    trailer = find_parked(site if site and action == COUPLE else train.site.site, name)
    poses, joints, was_towing = Chain.of(before).poses(state), state[JOINTS], cycle.coupling.is_towing(trailer)
    cycle.set_vehicle(train.parts)
    cycle.set_site(train.site)
    if action == DROP:
        cycle.coupling = Dropped(vehicle, [*poses[-2], *joints[:-1]], trailer, Following(before))
    else:
        joints = [*joints, math.remainder(state[HEADING] - trailer.pose[HEADING], math.tau)]
        state = Chain.of(vehicle).state_from(0, poses[0], joints)
        cycle.coupling = Coupled(vehicle, None if was_towing else state, trailer, poses[-1])
