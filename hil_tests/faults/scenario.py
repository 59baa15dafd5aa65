"""Scenario files."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.files.toml_file import Table, read_toml
from controller.laws import LAWS, MAX_RATE, MIN_RATE
from controller.paths.prepare import load_path
from controller.safety.reasons import Reason
from controller.service.config import beside
from controller.site.description import Site
from controller.vehicle.description import Vehicle
from controller.vehicle.vehicle_file import load_vehicle, parse_vehicle
from hil_tests.drives.wires import LINKS
from hil_tests.emulator import PLANTS, imperfections
from hil_tests.emulator.injection import BOTH, CHANNELS, DEFAULT_SIZES, ECU, READING_FAULTS, SERVICE, Injection
from hil_tests.emulator.trial import Trial

FORMAT = 1
BUILT_IN = Path(__file__).parent.parent / "scenarios"
OUTCOMES = ("rides_through", "stops", "arrives", "refuses")
SYMPTOMS = (
    "steering_error",
    "speed",
    "speed_against_path",
    "lateral_error",
    "joint_angle",
    "joint_reading_error",
    "pose_reading_error",
    "distance",
)
_PATH_OPTIONS = ("origin", "crs", "track")
_TOP = (
    *_PATH_OPTIONS,
    *("format", "description", "vehicle", "path", "controller", "rate", "driver", "tractor_pose", "links"),
    *("duration", "seed", "plant", "background", "start", "imperfections", "fault", "expect"),
    *("limits", "joint_limit", "site"),
)
_EXPECT = (
    "outcome",
    "reason",
    "braking_within",
    "detectable_when",
    "exceeds",
    "max_lateral_error",
    "max_joint_angle",
    "deadline_misses",
)


@dataclass(frozen=True)
class Expectation:
    outcome: str
    reasons: list[str]
    braking_within: float
    symptom: str  # the fault is detectable once this exceeds `threshold`; at once if empty
    threshold: float
    max_lateral_error: float
    max_joint_angle: float
    deadline_misses: int


@dataclass(frozen=True)
class Scenario:
    name: str
    trial: Trial
    links: list[str]
    background: Path | None
    injections: list[Injection]
    expect: Expectation


def find_scenarios(names: list[str]) -> list[Path]:
    """Each name is a file, a folder or a built-in scenario; none means all the built-in ones."""
    files = []
    for name in names or [str(BUILT_IN)]:
        file = Path(name) if Path(name).exists() or Path(name).suffix else BUILT_IN / f"{name}.toml"
        found = sorted(file.glob("*.toml")) if file.is_dir() else [file] * file.exists()
        if not found:
            raise InputError(f"{name}: no scenario there, and no built-in one of that name")
        files += found
    return files


def _injection(table: Table, vehicle: Vehicle, end: float) -> Injection:
    kind = table.text("kind", choices=DEFAULT_SIZES)
    if "channel" in table and kind not in READING_FAULTS:
        raise table.error(f"'channel' is for {', '.join(READING_FAULTS)}, not for {kind}")
    channel = table.text("channel", choices=CHANNELS) if kind in READING_FAULTS else ""
    count = len(vehicle.actuators) if kind.endswith("actuator") or channel == "steering" else len(vehicle.trailers)
    count = {"position": 2, "heading": 1, "speed": 1}.get(channel, count)
    return Injection(
        kind=kind,
        at=table.number("at", 0, end),
        size=table.number(
            "size", {"batching": 1e-4, "clock_drift": -0.5, "solver_stall": 0}.get(kind, -1e3), 1e3, DEFAULT_SIZES[kind]
        ),
        duration=table.number("duration", 1e-3, 1e6, math.inf),
        towards=table.text("towards", BOTH, (SERVICE, ECU, BOTH)),
        index=table.integer("index", 0, count - 1, 0),
        channel=channel,
    )


def _expectation(table: Table, vehicle: Vehicle) -> Expectation:
    outcome = table.text("outcome", choices=OUTCOMES)
    symptom = table.text("detectable_when", "", SYMPTOMS)
    fold = max(trailer.max_joint_angle for trailer in vehicle.trailers) + 0.2
    return Expectation(
        outcome=outcome,
        reasons=table.texts(
            "reason", [reason.value for reason in Reason], None if outcome in ("stops", "refuses") else []
        ),
        braking_within=table.number("braking_within", 0, 1e3, 0.3),
        symptom=symptom,
        threshold=table.number("exceeds", 0, 1e3, None if symptom else 0),
        max_lateral_error=table.number("max_lateral_error", 0, 1e3, vehicle.limits.corridor),
        max_joint_angle=table.number("max_joint_angle", 0, 1.5, fold),
        deadline_misses=table.integer("deadline_misses", 0, 10**9, 10**9),
    )


def _vehicle(top: Table, file: Path) -> Vehicle:
    """The scenario may change its limits."""
    vehicle = load_vehicle(beside(file, top.text("vehicle")))
    changes = {key: top.values[key] for key in ("limits", "joint_limit") if key in top}
    if isinstance(changes.get("limits"), dict):
        changes["limits"] = vehicle.source.get("limits", {}) | changes["limits"]
    return parse_vehicle(vehicle.source | changes, str(file)) if changes else vehicle


def _site(top: Table, file: Path) -> Site | None:
    if "site" not in top:
        return None
    from controller.site.site_file import parse_site  # shapely is loaded only for a site

    return parse_site(top.values["site"], f"{file}: site")


def read_scenario(file: Path) -> Scenario:
    top = Table(read_toml(file), str(file), _TOP)
    top.require_format(FORMAT)
    vehicle = _vehicle(top, file)
    plant = top.text("plant", "kinematic", PLANTS)
    path_options: dict[str, Any] = {key: top.text(key) for key in _PATH_OPTIONS if key in top}
    trial = Trial(
        vehicle=vehicle,
        path=load_path(beside(file, top.text("path")), vehicle, **path_options),
        controller=top.text("controller", "nmpc", LAWS),
        start=imperfections.read_start(top.table("start", imperfections.error_keys(vehicle)), vehicle),
        flaws=imperfections.read_imperfections(top.table("imperfections", imperfections.KEYS), plant),
        seed=top.integer("seed", 0, 2**32, 0),
        rate=top.number("rate", MIN_RATE, MAX_RATE, 10.0),
        duration=top.number("duration", 0.1, 1e6, 0.0) or None,
        driver=top.flag("driver"),
        tractor_pose=top.flag("tractor_pose"),
        plant=plant,
        site=_site(top, file),
    )
    if not (links := top.texts("links", LINKS, list(LINKS))):
        raise top.error("links is empty")
    faults = top.tables("fault", ("kind", "at", "duration", "size", "towards", "index", "channel"))
    injections = [_injection(table, vehicle, trial.time_limit) for table in faults]
    background = file.parent / top.text("background") if "background" in top else None
    expect = _expectation(top.table("expect", _EXPECT), vehicle)
    return Scenario(file.stem, trial, links, background, injections, expect)
