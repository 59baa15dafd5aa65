"""A path as it was given, whatever the format."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from controller.errors import InputError
from controller.paths.frames import Frame
from controller.paths.nominal import Array, Track

MOST_LISTED = 8


@dataclass
class Samples:
    """Lengths are in metres and speeds in m/s; angles in radians, except those in `unitless`."""

    source: str
    columns: dict[str, Array]
    places: list[str]  # of each row, for messages
    unitless: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    frame: Frame | None = None  # of x and y, if it is known
    convergence: Array | float = 0.0  # from the y axis to true north, counter-clockwise
    heading_kind: str = "any"  # or "yaw" or "compass"; with "likely " before it if only a title suggests it
    logged: bool = False  # the rows were recorded as time passed, and not placed
    last_heading: float | None = None  # of the last row, where the others have none

    @property
    def track(self) -> Track:
        return self.columns["x"] + 1j * self.columns["y"]

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.source}: {self.places[row]}: {cause}")

    def between(self, first: int, last: int) -> str:
        """Such as "lines 17 to 21"."""
        if first == last:
            return self.places[first]
        word, _, number = self.places[first].rpartition(" ")
        return f"{word}s {number} to {self.places[last].rpartition(' ')[2]}"

    def note_rows(self, what: str, stretches: Sequence[range]) -> None:
        if stretches:
            self.notes.append(f"{what}: {listed([self.between(rows[0], rows[-1]) for rows in stretches])}")


def samples_of_arrays(source: str, **given: ArrayLike | None) -> Samples:
    """By the columns' names, `x` first."""
    columns = {}
    for name, values in given.items():
        if values is None:
            continue
        try:
            columns[name] = column = np.array(values, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{source}: {name}: {error}") from error
        if column.ndim != 1 or not column.size or column.shape != columns["x"].shape:
            raise InputError(f"{source}: {name} has shape {column.shape}; give one value for each point")
        if not np.isfinite(column).all():
            raise InputError(f"{source}: {name}[{np.argmin(np.isfinite(column))}] is not finite")
    return Samples(source, columns, [f"point {i}" for i in range(len(columns["x"]))], heading_kind="likely yaw")


def listed(items: Sequence[str], most: int = MOST_LISTED) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more
