"""Writes a path as a full-state file."""

from __future__ import annotations

from contextlib import nullcontext
from pathlib import Path
from typing import TextIO

import numpy as np

from controller.errors import InputError
from controller.files.output_file import refuse_hand_made, replacing
from controller.paths.formats.table_file import FRAME_MARK
from controller.paths.frames import Frame
from controller.paths.nominal import SPEED, Array, Leg, NominalPath
from controller.vehicle.description import Vehicle


def _rows(leg: Leg, limited: bool) -> Array:
    columns = [leg.states, np.full(len(leg.table), leg.direction)]
    if limited:
        top_speed = np.full(len(leg.table), leg.table[:, SPEED].max())
        columns.append(top_speed if leg.speed_limit is None else leg.speed_limit)
    return np.column_stack(columns)


def path_table(path: NominalPath, vehicle: Vehicle | None = None) -> dict[str, Array]:
    """The columns of a full-state file. A cusp has two rows: the end of one leg and the start of the next.

    `vehicle` is needed only for a path that does not know its own, such as one from an old recording.
    """
    if not (state_names := vehicle.state_names if vehicle else path.state_names):
        raise InputError(f"{path.name}: its vehicle is not known, so its columns have no names")
    limited = any(leg.speed_limit is not None for leg in path.legs)
    names = [*state_names, "direction", *["speed"] * limited]
    return dict(zip(names, np.concatenate([_rows(leg, limited) for leg in path.legs]).T.copy(), strict=True))


def write_path(path: NominalPath, vehicle: Vehicle | None, file: Path | TextIO, frame: Frame | None = None) -> None:
    table = path_table(path, vehicle)
    header = ",".join(table) + (f"\n{FRAME_MARK}{frame.flag}" if frame else "")
    formats = ["%d" if name == "direction" else "%.7f" for name in table]
    rows = np.column_stack(list(table.values())).round(7) + 0.0
    if isinstance(file, Path):
        refuse_hand_made(file)
    with replacing(file) if isinstance(file, Path) else nullcontext(file) as target:
        np.savetxt(target, rows, formats, ",", header=header, comments="")
