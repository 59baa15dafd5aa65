"""The compiled parts of every train that dropping and coupling can make."""

from __future__ import annotations

from collections.abc import Iterable

from acados_build.errors import BuildError
from controller.laws.layout import Layout
from controller.laws.parts import Parts, make_parts, parts_for
from controller.laws.solvers import layout_of
from controller.site.description import Site
from controller.vehicle.description import MAX_TRAILERS, Vehicle
from controller.vehicle.train import with_trailer, without_last_trailer

_ANY_TRAILER = {"hitch_offset": 0.0, "length": 8.0, "max_joint_angle": 1.0}  # only its layout counts


def _key(vehicle: Vehicle) -> tuple[Layout, str]:
    return layout_of(vehicle), vehicle.filter


def trains_of(vehicle: Vehicle, site: Site | None = None) -> list[Vehicle]:
    """One of each layout, this one first: with its trailers dropped one by one, and a parked one in their place."""
    shorter = [vehicle]
    while shorter[-1].trailers:
        shorter.append(without_last_trailer(shorter[-1]))
    kinds = {"max_steer" in each.trailer: each.trailer for each in site.parked} if site else {}
    tables = list(kinds.values()) or ([] if vehicle.trailers else [_ANY_TRAILER])
    towing = [each for each in shorter[1:] or shorter if len(each.trailers) < MAX_TRAILERS]
    return _distinct([*shorter, *(with_trailer(each, table) for each in towing for table in tables)])


def _distinct(trains: Iterable[Vehicle]) -> list[Vehicle]:
    found: dict[tuple[Layout, str], Vehicle] = {}
    for train in trains:
        found.setdefault(_key(train), train)
    return list(found.values())


class PartsStore:
    """Trailers of any length share a layout's parts, so once that is loaded a change needs no disk and no compiler."""

    def __init__(self, first: Parts) -> None:
        self._first, self._loaded = first, {_key(first.vehicle): first}

    def has(self, vehicle: Vehicle) -> bool:
        return _key(vehicle) in self._loaded

    def load(self, vehicle: Vehicle) -> None:
        """From the bundle or, without one, from the cache, which may take a compiler. Raises `BuildError`."""
        if not self.has(vehicle):
            first = self._first
            self._loaded[_key(vehicle)] = make_parts(first.law_name, vehicle, first.law.period, first.bundle)

    def load_for(self, site: Site | None) -> list[str]:
        """Before a shift. Returns why a train that it may need is missing; that matters only once it is ordered."""
        is_for_a_shift = site is not None and bool(site.parked or any(place.slot for place in site.places))
        missing = []
        for train in trains_of(self._first.vehicle, site) if is_for_a_shift or self._first.bundle else ():
            try:
                self.load(train)
            except BuildError as error:
                missing.append(str(error))
        return missing

    def parts(self, vehicle: Vehicle) -> Parts:
        self.load(vehicle)
        return parts_for(vehicle, self._loaded[_key(vehicle)])
