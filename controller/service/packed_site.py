"""A site on its way to a running service, and the union of several.

The sender has read and checked it, so the service never parses the site's source. It needs a geometry library only to
put one source's doors on the walls of another's map.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace

import msgpack

from controller.errors import InputError
from controller.site.description import MAP_CELLS, Parked, Place, Site, plain_name
from controller.site.outside import outside_of
from controller.site.parked import with_only_parked


@dataclass(frozen=True)
class ReceivedSite(Site):
    """Its `source` is empty. The service only passes that on, so it stays as the pieces of JSON that came."""

    obstacle_json: tuple[bytes, ...] = field(default=(), compare=False, repr=False)
    place_json: tuple[bytes, ...] = field(default=(), compare=False, repr=False)
    other_json: dict[str, bytes] = field(default_factory=dict, compare=False, repr=False)  # by key
    source_json: bytes = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        lists = {"place": self.place_json, "obstacle": self.obstacle_json}
        if self.parked:
            lists["parked"] = tuple(_dumped(trailer.table) for trailer in self.parked)
        entries = self.other_json | {key: b"[%b]" % b", ".join(items) for key, items in lists.items()}
        whole = b"{%b}" % b", ".join(b"%b: %b" % (_dumped(key), value) for key, value in entries.items())
        object.__setattr__(self, "source_json", whole)


def _dumped(value: object) -> bytes:
    return json.dumps(value).encode()


def source_json(site: Site) -> bytes:
    return site.source_json if isinstance(site, ReceivedSite) else _dumped(site.source)


def pack_site(site: Site) -> bytes:
    """Each obstacle is an item of its own, so that neither end holds the interpreter's lock for long."""
    parked, site = site.parked, with_only_parked(site, ())
    rest = asdict(replace(site, obstacles=(), source={})) | {
        "place_json": [_dumped(table) for table in site.source["place"]],
        "other_json": {key: _dumped(value) for key, value in site.source.items() if key not in ("place", "obstacle")},
    }
    obstacles = zip(site.obstacles, map(_dumped, site.source["obstacle"]), strict=True)
    packer = msgpack.Packer(unicode_errors="replace")
    return b"".join(
        packer.pack(item) for item in (rest, len(site.obstacles), len(parked), *obstacles, *map(vars, parked))
    )


def unpack_site(packed: bytes | memoryview) -> ReceivedSite:
    items = msgpack.Unpacker(use_list=False, max_buffer_size=len(packed) + 1)
    items.feed(packed)
    try:
        rest, count, trailers = items.unpack(), items.unpack(), items.unpack()
        obstacles = [items.unpack() for _ in range(count)]
        rest["obstacles"], rest["obstacle_json"] = zip(*obstacles, strict=True) if obstacles else ((), ())
        site = ReceivedSite(**rest | {"places": tuple(Place(**place) for place in rest["places"])})
        return with_only_parked(site, [Parked(**items.unpack()) for _ in range(trailers)])
    except (msgpack.UnpackException, ValueError, KeyError, TypeError) as error:
        raise InputError(f"the site did not arrive whole ({error!r})") from error


def received(site: Site) -> ReceivedSite:
    return site if isinstance(site, ReceivedSite) else unpack_site(pack_site(site))


def as_written(site: Site, index: int) -> Place:
    """That place, before a door's face was moved onto a map's wall."""
    place = site.places[index]
    if not place.dock:
        return place
    table = json.loads(site.place_json[index]) if isinstance(site, ReceivedSite) else site.source["place"][index]
    x, y, heading = map(float, table["dock"])
    return replace(place, dock=(x, y, heading))


def unite(sites: Sequence[ReceivedSite], name: str, clearance: float) -> ReceivedSite:
    """Ground that any of them blocks is blocked. Of two places or trailers with one name, the later counts."""
    if len(sites) == 1:
        return _retitled(sites[0], name, clearance)
    parked = {plain_name(trailer.name): trailer for site in sites for trailer in site.parked}
    united = _unite_fixed([with_only_parked(site, ()) for site in sites], name, clearance)
    return with_only_parked(united, parked.values())


def _unite_fixed(sites: Sequence[ReceivedSite], name: str, clearance: float) -> ReceivedSite:
    bounded = next((site for site in sites if site.boundary), sites[0])
    obstacles, names, tables = list(sites[0].obstacles), list(sites[0].obstacle_names), list(sites[0].obstacle_json)
    for site in sites[1:]:
        obstacles += site.obstacles
        for number, (own, table) in enumerate(zip(site.obstacle_names, site.obstacle_json, strict=True), 1):
            names.append(own or f"obstacle {number} of {site.name}")  # its number in the union would tell nobody
            tables.append(table if own else b'%b, "name": %b}' % (table[:-1], _dumped(names[-1])))
        for piece in outside_of(site.boundary, bounded.boundary) if site.boundary and bounded.boundary else ():
            obstacles.append(piece)
            names.append(f"the ground beyond {site.name}")
            tables.append(_dumped({"name": names[-1], "points": piece}))
    places = {
        plain_name(place.name): (as_written(site, index), site.place_json[index])
        for site in sites
        for index, place in enumerate(site.places)
    }
    united = replace(
        _retitled(bounded, name, clearance),
        obstacles=tuple(obstacles),
        obstacle_names=tuple(names),
        obstacle_json=tuple(tables),
        places=tuple(place for place, _ in places.values()),
        place_json=tuple(table for _, table in places.values()),
    )
    if MAP_CELLS not in names or not any(place.dock for place in united.places):
        return united
    from controller.site.mapped_doors import with_doors_on_mapped_walls  # as whoever parses its source will

    return replace(united, places=with_doors_on_mapped_walls(united).places)


def _retitled(site: ReceivedSite, name: str, clearance: float) -> ReceivedSite:
    entries = {"name": _dumped(name), "clearance": _dumped(clearance)}
    return replace(site, name=name, clearance=clearance, other_json=site.other_json | entries)
