"""What this vehicle has done to the parked trailers. That outlasts a map which is sent again without knowing of it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from controller.site.description import Parked, plain_name


@dataclass(frozen=True)
class Moves:
    dropped: tuple[Parked, ...] = ()
    taken: tuple[Parked, ...] = ()  # entries of the maps that were coupled, and so are out of date

    def standing(self, listed: Iterable[Parked]) -> list[Parked]:
        """Of two trailers with one name, the later counts."""
        taken = set(self.taken)
        current = [*(each for each in listed if each not in taken), *self.dropped]
        return list({plain_name(each.name): each for each in current}.values())

    def dropping(self, trailer: Parked) -> Moves:
        return Moves((*self.dropped, trailer), self.taken)

    def coupling(self, name: str, listed: Iterable[Parked]) -> Moves:
        key = plain_name(name)
        entries = (each for each in listed if plain_name(each.name) == key and each not in self.taken)
        return Moves(tuple(each for each in self.dropped if plain_name(each.name) != key), (*self.taken, *entries))

    def relisted(self, before: Iterable[Parked], now: Sequence[Parked]) -> Moves:
        """A map that lists a dropped trailer anew says where it is now."""
        known, listed = {*before, *self.taken}, set(now)
        news = {plain_name(each.name) for each in now if each not in known}
        dropped = tuple(each for each in self.dropped if plain_name(each.name) not in news)
        withdrawn = set(before) - listed
        return Moves(dropped, tuple(each for each in self.taken if each not in withdrawn))
