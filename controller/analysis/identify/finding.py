"""A quantity that a drive shows, or the reason why it does not."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


class Estimate(NamedTuple):
    value: float
    uncertainty: float


@dataclass(frozen=True)
class Finding:
    value: float | None = None
    uncertainty: float | None = None  # the error should be within this
    note: str = ""  # why there is no value, or what the value assumes


def not_shown(reason: str) -> Finding:
    return Finding(note=reason)


def if_certain(value: float, uncertainty: float, tolerance: float, advice: str, assumption: str = "") -> Finding:
    """A value that is too uncertain to put in a vehicle file is withheld."""
    if not uncertainty <= tolerance:
        return not_shown(f"not certain, {value:.3g} give or take {uncertainty:.2g}; {advice}")
    return Finding(float(value), float(uncertainty), assumption)


def or_better_than(declared: float, value: float, tolerance: float) -> float:
    """A tolerance that also lets a rough value pass, if it is surely nearer to the truth than the file's."""
    return max(tolerance, abs(value - declared) / 2)
