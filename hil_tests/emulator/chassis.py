"""Masses, axles and axle loads, guessed from a vehicle's geometry."""

from __future__ import annotations

from dataclasses import dataclass

from controller.vehicle.description import Body, Vehicle

GRAVITY = 9.81  # m/s²
LADEN, BARE = 450.0, 100.0  # kg per metre of length and square metre of cross-section: a loaded body, and a dolly
TRACTOR_FRONT_SHARE = 0.6  # of its own weight
FIFTH_WHEEL_SHARE, DRAWBAR_SHARE = 0.35, 0.05  # of a trailer's weight that rests on its hitch
OVER_THE_AXLE = 0.15  # share of a segment's length; a hitch further behind its axle than this takes a drawbar
LEAST_LOAD = 0.1  # share of a segment's weight that stays on an axle which a hitch would lift
AXLE_SPACING = 1.31  # m, in a road trailer's group
LONGEST_GROUP = 0.35  # share of a trailer's length


@dataclass(frozen=True)
class Axle:
    place: float  # m ahead of the segment's rear axle, or of the centre of its group
    load: float  # N, at rest
    steering: int | None  # which steering input turns it


@dataclass(frozen=True)
class Segment:
    length: float  # the wheelbase, or from the hitch to the centre of the axle group
    hitch_offset: float  # of its own hitch, behind the axle of the segment ahead; 0 for the tractor
    mass: float
    inertia: float  # kg m², about the vertical through its centre of mass
    centre: float  # of mass, in m ahead of the rear axle
    axles: tuple[Axle, ...]


def _inertia(mass: float, body: Body) -> float:
    return mass * ((body.front + body.rear) ** 2 + body.width**2) / 12


def _group(count: int, length: float, longest: float) -> list[float]:
    """The axles' places. The longest trailer always has room for three; a short dolly gets fewer."""
    spacing = min(AXLE_SPACING, 0.49 * LONGEST_GROUP * longest)
    count = min(count, 1 + int(LONGEST_GROUP * length / spacing))
    return [(i - (count - 1) / 2) * spacing for i in range(count)]


def chassis(vehicle: Vehicle, links: list[tuple[float, float]], axles: int) -> list[Segment]:
    """The tractor first. `links` are the trailers' true hitch offsets and lengths; `axles` is the size of a group."""
    lengths = [vehicle.wheelbase, *(length for _, length in links)]
    segments = []
    carried, carried_behind = 0.0, 0.0  # N on the segment's rear hitch, and m from its axle back to there
    for i in reversed(range(len(links))):
        offset, length = links[i]
        body = vehicle.trailers[i].body
        is_dolly = carried > 0 and carried_behind <= OVER_THE_AXLE * length
        mass = (BARE if is_dolly else LADEN) * length * body.width**2
        weight = GRAVITY * mass
        share = FIFTH_WHEEL_SHARE if offset <= OVER_THE_AXLE * lengths[i] else DRAWBAR_SHARE
        on_hitch = share * weight - carried * carried_behind / length
        on_group = max(weight + carried - on_hitch, LEAST_LOAD * weight)
        places = _group(axles, length, max(lengths[1:]))
        steering = sum(vehicle.steered[: i + 1]) if vehicle.steered[i] else None
        group = tuple(Axle(place, on_group / len(places), steering) for place in places)
        segments.append(Segment(length, offset, mass, _inertia(mass, body), share * length, group))
        carried, carried_behind = on_hitch, offset
    return [_tractor(vehicle, carried, carried_behind), *reversed(segments)]


def _tractor(vehicle: Vehicle, carried: float, carried_behind: float) -> Segment:
    wheelbase = vehicle.wheelbase
    mass = LADEN * wheelbase * vehicle.body.width**2
    weight = GRAVITY * mass
    front = max(TRACTOR_FRONT_SHARE * weight - carried * carried_behind / wheelbase, LEAST_LOAD * weight)
    rear = max(weight + carried - front, LEAST_LOAD * weight)
    axles = (Axle(wheelbase, front, steering=0), Axle(0.0, rear, steering=None))
    return Segment(wheelbase, 0.0, mass, _inertia(mass, vehicle.body), TRACTOR_FRONT_SHARE * wheelbase, axles)
