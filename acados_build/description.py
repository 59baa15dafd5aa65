"""What a caller writes down to get a solver."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from acados_build.sources import sources_of

Function = Any  # casadi.Function; only the generator's process imports CasADi


@dataclass(frozen=True)
class OcpDescription:
    """A discrete OCP whose stages are read off a table at increasing stations.

    `x` is the state, `u` the control, `row` the table interpolated at a stage's station, `settings`
    a vector of run-time values and `place` holds the stage, the horizon and the distance to the table's end.
    The stage cost is `[x; u]' W [x; u]` and the terminal cost `x' W_end x`.
    """

    start: Function  # (what is given for the first x, row, settings) -> the first x
    dynamics: Function  # (x, u, p) -> next x
    stage: Function  # (row before, row, row after, settings, place) -> p, then low and high of u, x, C x
    stride: Function  # (x, row, settings, place) -> distance to the next station
    output: Function  # (x, u, row, settings, place) -> one row of the result
    bounded: list[int]  # the states that have bounds
    soft: list[int]  # those among them whose bounds may be broken, at a price
    soft_rows: int  # rows of C, all soft
    helpers: list[Function] = field(default_factory=list)  # compiled alongside, callable by name
    # Further soft rows of C, which differ from stage to stage. `margins` is a row of a second table.
    varying_rows: Function | None = None  # (x, row, margins, settings) -> the rows, their low and their high

    @property
    def varying_row_count(self) -> int:
        return self.varying_rows.size1_out(0) if self.varying_rows is not None else 0


@dataclass(frozen=True)
class Recipe:
    """Names an `OcpDescription` without importing it, so that a cache hit needs no CasADi."""

    factory: str  # "module:function"
    arguments: dict[str, Any]  # of the factory, as JSON values

    def fingerprint(self) -> str:
        """Changes whenever something that is compiled in changes."""
        digest = hashlib.sha256(json.dumps([self.factory, self.arguments], sort_keys=True).encode())
        for source in (*sources_of(self.factory), *sorted(Path(__file__).parent.glob("*.[ch]"))):
            digest.update(source.read_bytes())
        return digest.hexdigest()[:20]
