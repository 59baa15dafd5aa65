"""Writes a path as a full-state file."""

from __future__ import annotations

from pathlib import Path
from typing import TextIO

import numpy as np

from controller.paths.formats.table_file import FRAME_MARK
from controller.paths.frames import Frame
from controller.paths.nominal import Array, Leg, NominalPath
from controller.vehicle.description import Vehicle


def _rows(leg: Leg, vehicle: Vehicle, limited: bool) -> Array:
    columns = [leg.states, np.full(len(leg.table), leg.direction)]
    if limited:
        columns.append(np.full(len(leg.table), vehicle.limits.speed) if leg.speed_limit is None else leg.speed_limit)
    return np.column_stack(columns)


def path_table(path: NominalPath, vehicle: Vehicle) -> dict[str, Array]:
    """The columns of a full-state file. A cusp has two rows: the end of one leg and the start of the next."""
    limited = any(leg.speed_limit is not None for leg in path.legs)
    names = [*vehicle.state_names, "direction", *["speed"] * limited]
    rows = np.concatenate([_rows(leg, vehicle, limited) for leg in path.legs])
    return dict(zip(names, rows.T.copy(), strict=True))


def write_path(path: NominalPath, vehicle: Vehicle, file: Path | TextIO, frame: Frame | None = None) -> None:
    table = path_table(path, vehicle)
    header = ",".join(table) + (f"\n{FRAME_MARK}{frame.flag}" if frame else "")
    formats = ["%d" if name == "direction" else "%.7f" for name in table]
    np.savetxt(file, np.column_stack(list(table.values())).round(7) + 0.0, formats, ",", header=header, comments="")
