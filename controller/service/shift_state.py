"""Keeps the train and the trailers that were moved in a file, since a restart must not go back to the morning's."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
from pathlib import Path
from typing import Any

import tomli_w

from controller.errors import InputError
from controller.files.output_file import replacing
from controller.files.toml_file import Table, read_toml
from controller.site.description import Parked, Site
from controller.site.moves import Moves
from controller.site.parked import make_parked
from controller.vehicle.description import Vehicle
from controller.vehicle.state import MAX_COORDINATE
from controller.vehicle.vehicle_file import TRAILER_KEYS, parse_vehicle

FORMAT = 1
_HEAD = "# Written by drawbar: the train, and the trailers that it has dropped and coupled.\n"
_KEYS = ("format", "started_with", "vehicle", "dropped", "taken", "doubt")


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]


def default_state_file(socket: Path) -> Path:
    """One for each control socket, in a folder that outlasts a reboot if there is one that can be written."""
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    folder = Path(os.environ.get("STATE_DIRECTORY", "").split(":")[0] or Path(home, "drawbar"))
    with contextlib.suppress(OSError):
        if folder.is_absolute() and os.access(next(filter(Path.exists, (folder, *folder.parents))), os.W_OK):
            return folder / f"shift-{_digest(str(socket.absolute()))}.toml"
    return socket.with_name(f"{socket.name}.shift.toml")


def _parked(top: Table, key: str) -> tuple[Parked, ...]:
    def one(table: Table) -> Parked:
        x, y, heading = table.numbers("pose", 3, -MAX_COORDINATE, MAX_COORDINATE)
        return make_parked(table.text("name"), (x, y, heading), table)

    return tuple(map(one, top.tables(key, ("name", "pose", *TRAILER_KEYS))))


class ShiftState:
    """The file is made by the first drop or coupling. It holds only for the files that the service started with."""

    def __init__(self, file: Path, vehicle: Vehicle, site: Site | None) -> None:
        self.file, self.vehicle, self.moves, self._doubt = file, vehicle, Moves(), ""
        self._origin = {"vehicle": _digest(vehicle.source), "site": _digest(site.source if site else None)}
        self.exists = file.exists()
        if self.exists:
            try:
                self._read(read_toml(file))
            except InputError as error:
                raise InputError(
                    f"{error}. That file keeps what was dropped and coupled before this start. Make sure that the "
                    "vehicle and site files say how the trailers stand now, and then delete it"
                ) from error

    def _read(self, values: Any) -> None:
        top = Table(values, str(self.file), _KEYS)
        top.require_format(FORMAT)
        origin = top.table("started_with", self._origin)
        if changed := [key for key, digest in self._origin.items() if origin.text(key) != digest]:
            raise top.error(f"was written for another {' and '.join(changed)}")
        if "doubt" in top:
            raise top.error(top.text("doubt"))
        self.vehicle = parse_vehicle(top.values.get("vehicle"), f"{self.file}: its vehicle")
        self.moves = Moves(_parked(top, "dropped"), _parked(top, "taken"))

    def keep(self, vehicle: Vehicle, moves: Moves, doubt: str = "") -> None:
        """Waits for the disk, so never call it in the loop's thread. With a `doubt`, no service starts from it."""
        if self.exists and (vehicle.source, moves, doubt) == (self.vehicle.source, self.moves, self._doubt):
            return
        values = {"format": FORMAT, "started_with": self._origin, "vehicle": vehicle.source}
        values |= {"dropped": [each.table for each in moves.dropped], "taken": [each.table for each in moves.taken]}
        values |= {"doubt": doubt} if doubt else {}
        try:
            self.file.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self.file) as partial:
                partial.write_text(_HEAD + tomli_w.dumps(values), encoding="utf-8")
            folder = os.open(self.file.parent, os.O_RDONLY)
            try:
                os.fsync(folder)  # or a power cut could undo the renaming
            finally:
                os.close(folder)
        except OSError as error:
            why = f"{self.file}: {error.strerror or error}"
            raise InputError(
                f"{why}; a restart would forget this, so start with a --state that can be written"
            ) from error
        self.vehicle, self.moves, self._doubt, self.exists = vehicle, moves, doubt, True
