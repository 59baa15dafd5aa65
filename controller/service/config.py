"""The service's settings, from flags or from its configuration file."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from controller.files.toml_file import Table, read_toml
from controller.laws import LAWS, MAX_RATE, MIN_RATE
from controller.paths.options import CHOICES, PathOptions
from controller.site.choices import MAX_CLEARANCE, SELECTIONS, SITE_KEYS

FORMAT = 1


@dataclass(frozen=True)
class ServiceConfig:
    vehicle: str
    path: str | None
    link: str
    controller: str = "nmpc"
    rate: float = 10.0
    driver: bool = False
    site: str | None = None
    recover: bool = False
    no_path: bool = False
    fixed_layout: bool = False
    arm: bool = False
    near: float | None = None
    once: bool = False
    sim_time: bool = False
    record: Path | None = None
    record_limit: float | None = None  # MB
    bundle: Path | None = None
    socket: Path | None = None
    state: Path | None = None
    priority: int = 50
    cpu: int | None = None
    path_options: PathOptions = field(default_factory=PathOptions)


PATH_KEYS = tuple(option.name for option in fields(PathOptions))
_OWN_KEYS = tuple(option.name for option in fields(ServiceConfig) if option.name != "path_options")
_KEYS = ("format", *_OWN_KEYS, *PATH_KEYS, *SITE_KEYS)
_RANGES = {
    "rate": (MIN_RATE, MAX_RATE),
    "record_limit": (0.1, 1e7),
    "near": (0.0, 1e6),
    "tolerance": (1e-4, 100.0),
    "site_clearance": (0.0, MAX_CLEARANCE),
}
_INTEGERS = {"priority": (0, 99), "cpu": (0, 4095)}
_CHOICES = {"controller": LAWS, "site_unit": CHOICES["length_unit"], **CHOICES}
_FLAGS = ("driver", "recover", "no_path", "fixed_layout", "arm", "once", "sim_time", "transpose", "retrace")


def beside(file: Path, name: str) -> str:
    """A file named in another is relative to it; the name of a preset or built-in path is left alone."""
    return str(file.parent / name) if Path(name).suffix or (file.parent / name).is_file() else name


def socket_in(file: Path) -> Path | None:
    """A mistake in any other key is passed over, so that it cannot keep a stop from the running service."""
    table = Table({key: value for key, value in read_toml(file).items() if key.lower() == "socket"}, str(file), _KEYS)
    return file.parent / table.text("socket") if "socket" in table else None


def read_config(file: Path) -> dict[str, Any]:
    """The file's values, by the names of the flags."""
    table = Table(read_toml(file), str(file), _KEYS)
    table.require_format(FORMAT)

    def value(key: str) -> Any:
        if key in _RANGES:
            return table.number(key, *_RANGES[key])
        if key in _INTEGERS:
            return table.integer(key, *_INTEGERS[key])
        if key in _FLAGS:
            return table.flag(key)
        if key in SELECTIONS:
            features = table.values[key] if isinstance(table.values[key], list) else [table.values[key]]
            if not all(type(feature) in (str, int) for feature in features):
                raise table.error(f"{key} must be the number, name, layer or tag of a feature, or a list of those")
            return [str(feature) for feature in features]
        text = table.text(key, choices=_CHOICES.get(key, ()))
        if key in ("record", "bundle", "socket", "state"):
            return file.parent / text
        return beside(file, text) if key in ("vehicle", "path", "site") else text

    return {key: value(key) for key in table.values if key != "format"}
