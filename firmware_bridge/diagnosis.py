"""Names what is wrong with a link on which something arrives but no STATE is accepted."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum, auto

LASTS = 0.5  # s for which a cause must recur before it is named, so that a burst of noise is not blamed
FORGOTTEN_AFTER = 1.5  # s; longer than a failed session takes to start again


class Cause(IntEnum):
    """A later one explains those before it."""

    NOISE = auto()
    BROKEN_TRANSFER = auto()
    CANNOT_SEND = auto()
    BUS_ERRORS = auto()
    OWN_MESSAGES = auto()
    OTHER_IDENTIFIER = auto()
    NO_STATE = auto()
    OTHER_SESSION = auto()
    UNANSWERED = auto()
    FRAME_FORMAT = auto()
    SEAL = auto()
    COMMAND_IDENTIFIER = auto()
    HEADER = auto()
    MALFORMED = auto()
    INTERFACE = auto()


Objections = dict[Cause, str]  # the latest sentence for each cause


@dataclass
class _Sighting:
    sentence: str  # the first, so that the log does not repeat it with other numbers
    first: float
    last: float


class Diagnosis:
    def __init__(self) -> None:
        self._sightings: dict[Cause, _Sighting] = {}
        self.sentence = ""

    def clear(self) -> None:
        self._sightings.clear()
        self.sentence = ""

    def update(self, objections: Objections, now: float) -> None:
        self._sightings = {cause: seen for cause, seen in self._sightings.items() if now - seen.last < FORGOTTEN_AFTER}
        for cause, sentence in objections.items():
            self._sightings.setdefault(cause, _Sighting(sentence, now, now)).last = now
        lasting = [cause for cause, seen in self._sightings.items() if seen.last - seen.first >= LASTS]
        self.sentence = self._sightings[max(lasting)].sentence if lasting else ""
