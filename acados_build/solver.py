"""Calls a compiled solver: buffers are bound once, and each solve is one native call."""

from __future__ import annotations

import ctypes
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from acados_build.errors import BuildError
from acados_build.functions import Array as Array
from acados_build.functions import Functions, address
from acados_build.native import installed_libraries, load_acados

STATUS_NAMES = ("solved", "iteration limit", "no progress", "non-finite result", "non-finite input")


class Statistics(NamedTuple):
    """Of one solve."""

    iterations: int = 0
    preparing: float = 0.0  # s of loading and linearising
    solving: float = 0.0  # s
    first_violation: float = 0.0  # how far the first state is outside the varying rows
    worst_violation: float = 0.0  # and the furthest of any


class Library(Functions):
    """One compiled `OcpDescription`, from which any number of solvers can be made."""

    def __init__(self, folder: Path, acados_libraries: Path | None = None) -> None:
        load_acados(acados_libraries or installed_libraries())
        super().__init__(folder)
        self.sizes: dict[str, int] = self._facts["sizes"]


@dataclass(frozen=True)
class Tuning:
    block: int = 8  # stages condensed into one; 4 to 13 cost about the same, and none or all cost more
    max_iterations: int = 50  # of HPIPM; acados has no time-out, so this bounds a solve
    # On complementarity. 1e-6 saves about one iteration in the tail, but lets the first input's error pass 1e-4.
    tolerance: float = 1e-8


class Solver:
    """Write `settings` and `start`, call `solve`, then read `outputs` (a row a stage) and their `peaks`.

    The buffers are bound once, so a solve allocates nothing.
    """

    def __init__(self, library: Library, horizon: int, tuning: Tuning) -> None:
        self._native, self._sizes = library.native, library.sizes
        nx, nu, width = (self._sizes[name] for name in ("STATES", "CONTROLS", "OUTPUTS"))
        self.start = np.zeros(nx)  # what is given for the first state
        self.target = np.zeros(nx)  # the last state at which the terminal cost is zero
        self.settings = np.zeros(self._sizes["SETTINGS"])
        self.trust = np.full(nx, np.inf)  # the most that one solve may move each state
        self.states = np.zeros((horizon + 1, nx))
        self.controls = np.zeros((horizon + 1, nu))
        self.outputs = np.zeros((horizon + 1, width))
        self.peaks = np.zeros(width)  # largest magnitudes
        self._statistics = np.zeros(len(Statistics._fields))
        self._table = self._margins = np.zeros(0)
        results = (self.states, self.controls, self.outputs, self.peaks, self._statistics)
        buffers = (self.start, self.target, self.settings, self.trust, *results)
        self._native.horizon_create.restype = ctypes.c_void_p
        self._handle = ctypes.c_void_p(
            self._native.horizon_create(
                horizon,
                max(1, round(horizon / tuning.block)),
                tuning.max_iterations,
                ctypes.c_double(tuning.tolerance),
                *map(address, buffers),
            )
        )
        if not self._handle:
            raise BuildError(f"acados could not create a solver with {horizon} stages")
        weakref.finalize(self, self._native.horizon_free, self._handle).atexit = False
        self._solve = self._native.horizon_solve
        self._solve.argtypes = [ctypes.c_void_p, ctypes.c_double, ctypes.c_double, ctypes.c_int]

    @property
    def statistics(self) -> Statistics:
        iterations, *others = self._statistics.tolist()
        return Statistics(int(iterations), *others)

    def set_table(self, table: ArrayLike, spacing: float) -> None:
        """Row `i` holds at station `i * spacing`; the last row holds beyond the end."""
        rows = np.ascontiguousarray(table, dtype=np.float64)
        if rows.ndim != 2 or len(rows) < 2 or rows.shape[1] != self._sizes["COLUMNS"] or not spacing > 0:
            raise ValueError(f"need two or more rows of {self._sizes['COLUMNS']} columns and a positive spacing")
        self._table = rows  # the native side keeps a pointer to it
        self._native.horizon_set_table(self._handle, address(rows), len(rows), ctypes.c_double(spacing))

    def set_margins(self, table: Array, spacing: float) -> None:
        """The second table. It is not copied, so rows may be filled in later."""
        fits = table.ndim == 2 and len(table) >= 2 and table.shape[1] == self._sizes["MARGINS"]
        if not (fits and table.dtype == np.float64 and table.flags.c_contiguous and spacing > 0):
            raise ValueError(f"need two or more contiguous rows of {self._sizes['MARGINS']} floats, and a spacing")
        self._margins = table
        self._native.horizon_set_margins(self._handle, address(table), len(table), ctypes.c_double(spacing))

    def set_costs(self, stage: ArrayLike, terminal: ArrayLike, soft_rows: ArrayLike, slack_prices: ArrayLike) -> None:
        """`slack_prices` has the linear and the quadratic price of each soft bound, soft row and varying row."""
        nx, nu, rows = self._sizes["STATES"], self._sizes["CONTROLS"], self._sizes["SOFT_ROWS"]
        slacks = self._sizes["SOFT"] + rows + self._sizes["VARYING_ROWS"]
        shapes = ((nx + nu, nx + nu), (nx, nx), (rows, nx), (slacks, 2))
        matrices = [np.asfortranarray(m, dtype=np.float64) for m in (stage, terminal, soft_rows, slack_prices)]
        if tuple(matrix.shape for matrix in matrices) != shapes:
            raise ValueError(f"need matrices of shapes {shapes}")
        self._native.horizon_set_costs(self._handle, *map(address, matrices))

    def solve(self, station: float, shift: float = 0.0, fresh: bool = False) -> int:
        """One real-time iteration. Returns an index into `STATUS_NAMES`; 0 is success.

        The problem is linearised about the last result, or about zero if `fresh`. `shift` is how many
        stages the horizon has moved since. A failure resets the iterate and the QP solver's memory.
        """
        status: int = self._solve(self._handle, station, shift, fresh)
        return status

    def reset(self) -> None:
        self._native.horizon_reset(self._handle)
