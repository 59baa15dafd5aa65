"""Writes a path as a full-state file."""

from __future__ import annotations

from pathlib import Path
from typing import TextIO

import numpy as np

from controller.paths.nominal import NominalPath
from controller.vehicle.description import Vehicle


def write_path(path: NominalPath, vehicle: Vehicle, file: Path | TextIO) -> None:
    """A cusp has two rows: the end of one leg and the start of the next."""
    rows = np.concatenate([np.column_stack([leg.states, np.full(len(leg.table), leg.direction)]) for leg in path.legs])
    formats = ["%.7f"] * len(vehicle.state_names) + ["%d"]
    np.savetxt(
        file, rows.round(7) + 0.0, formats, ",", header=",".join((*vehicle.state_names, "direction")), comments=""
    )
