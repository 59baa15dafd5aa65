"""What planning gives back."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum

from controller.paths.nominal import NominalPath


class Blame(str, Enum):
    START = "start"
    GOAL = "goal"
    NO_WAY = "no_way"  # the room between them
    TIME_LIMIT = "time_limit"


class NoPlan(Exception):
    def __init__(self, blame: Blame, detail: str) -> None:
        super().__init__(detail)
        self.blame = blame


class OutOfMemory(NoPlan):
    def __init__(self) -> None:
        super().__init__(Blame.NO_WAY, "the search ran out of memory")


@dataclass(frozen=True)
class Planned:
    path: NominalPath | None
    seconds: float
    reason: str = ""  # a value of `Blame`, if there is no path
    detail: str = ""  # the same as a sentence
    min_clearance: float = math.inf
    stays: bool = False  # the vehicle is at the goal already
    slot: bool = False  # only the last body ends inside the goal's area
    joined: int = 0  # the number of the state on which a path to a `Rejoin` ends
