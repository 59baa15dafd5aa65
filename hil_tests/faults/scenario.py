"""Scenario files."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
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
from hil_tests.emulator import imperfections
from hil_tests.emulator.injection import (
    BOTH,
    CHANNELS,
    DEFAULT_SIZES,
    ECU,
    READING_FAULTS,
    SEEN_CHANNELS,
    SEEN_FAULTS,
    SERVICE,
    Injection,
)
from hil_tests.emulator.trial import Trial
from hil_tests.emulator.user_models.sources import Source, actuator_sources, plant_source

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
_SIZES = {
    "batching": (1e-4, 1e3),
    "clock_drift": (-0.5, 1e3),
    "solver_stall": (0.0, 1e3),
    "slow_actuator": (1e-3, 1.0),
}
_PATH_OPTIONS = ("origin", "crs", "track")
_TOP = (
    *_PATH_OPTIONS,
    *("format", "description", "vehicle", "path", "controller", "rate", "driver", "tractor_pose", "links"),
    *("duration", "seed", "plant", "background", "start", "imperfections", "fault", "expect"),
    *("limits", "joint_limit", "range_sensor", "site", "recover", "actuators"),
)
_EXPECT = (
    "outcome",
    "reason",
    "braking_within",
    "detectable_when",
    "exceeds",
    "max_lateral_error",
    "max_joint_angle",
    "max_tail_error",
    "min_clearance",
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
    max_tail_error: float  # at the end
    min_clearance: float
    deadline_misses: int


@dataclass(frozen=True)
class Scenario:
    name: str
    trial: Trial
    links: list[str]
    background: Path | None
    injections: list[Injection]
    expect: Expectation
    files: list[str | Path] = field(default_factory=list)  # all that it reads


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


def _injection(table: Table, trial: Trial) -> Injection:
    kind, vehicle = table.text("kind", choices=DEFAULT_SIZES), trial.vehicle
    if kind in ("slide", "twist") and isinstance(trial.plant, Source):
        raise table.error(f"{kind} pushes the bench's own plants, and cannot push {trial.plant.label}")
    if "channel" in table and kind not in SEEN_FAULTS:
        raise table.error(f"'channel' is for {', '.join(SEEN_FAULTS)}, not for {kind}")
    channels = (*CHANNELS, *SEEN_CHANNELS) if kind in READING_FAULTS else SEEN_CHANNELS
    channel = table.text("channel", choices=channels) if kind in SEEN_FAULTS else ""
    if channel == "range" and not vehicle.range_sensors:
        raise table.error("the vehicle has no [[range_sensor]]")
    count = len(vehicle.actuators) if kind.endswith("actuator") or channel == "steering" else len(vehicle.trailers)
    counts = {"position": 2, "heading": 1, "speed": 1, "sighting": 2, "range": len(vehicle.range_sensors)}
    count = counts.get(channel, count)
    if not count and (channel == "joint" or kind in ("twist", "joint_jump", "frozen_joint")):
        raise table.error(f"{kind} acts on a joint, and {vehicle.name} has none")
    index = table.integer("index", 0, max(count - 1, 0), 0)
    own = trial.actuators.get(vehicle.actuators[index].name) if kind == "slow_actuator" else None
    if own and own.is_hardware:
        raise table.error(f"{own.label} is real, so the bench cannot slow it")
    return Injection(
        kind=kind,
        at=table.number("at", 0, trial.time_limit),
        size=table.number("size", *_SIZES.get(kind, (-1e3, 1e3)), DEFAULT_SIZES[kind]),
        duration=table.number("duration", 1e-3, 1e6, math.inf),
        towards=table.text("towards", BOTH, (SERVICE, ECU, BOTH)),
        index=index,
        channel=channel,
    )


def read_injections(top: Table, trial: Trial) -> list[Injection]:
    keys = ("kind", "at", "duration", "size", "towards", "index", "channel")
    return [_injection(table, trial) for table in top.tables("fault", keys)]


def _expectation(table: Table, trial: Trial) -> Expectation:
    outcome, vehicle = table.text("outcome", choices=OUTCOMES), trial.vehicle
    symptom = table.text("detectable_when", "", SYMPTOMS)
    if "min_clearance" in table and trial.site is None:
        raise table.error("min_clearance needs a site")
    fold = max((trailer.max_joint_angle for trailer in vehicle.trailers), default=0.0) + 0.2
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
        max_tail_error=table.number("max_tail_error", 0, 1e3, math.inf),
        min_clearance=table.number("min_clearance", 0, 1e3, 0.0),
        deadline_misses=table.integer("deadline_misses", 0, 10**9, 10**9),
    )


def _vehicle(top: Table, file: Path) -> tuple[Vehicle, str]:
    """With the law's name. The scenario may change the vehicle's limits and its controller's settings."""
    vehicle = load_vehicle(beside(file, top.text("vehicle")))
    changes = {key: top.values[key] for key in ("limits", "joint_limit", "range_sensor") if key in top}
    if isinstance(settings := top.values.get("controller"), dict):
        changes["controller"] = weights = {key.lower(): value for key, value in settings.items()}
        law = Table({"law": weights.pop("law", "nmpc")}, f"{file}: [controller]", ["law"]).text("law", choices=LAWS)
    else:
        law = top.text("controller", "nmpc", LAWS)
    for key in ("limits", "controller"):
        if isinstance(changes.get(key), dict):
            changes[key] = vehicle.source.get(key, {}) | changes[key]
    return parse_vehicle(vehicle.source | changes, str(file)) if changes else vehicle, law


def _site(top: Table, file: Path, path_options: dict[str, Any]) -> Site | None:
    if "site" not in top:
        return None
    from controller import load_site
    from controller.site.site_file import parse_site  # shapely is loaded only for a site

    if isinstance(name := top.values["site"], str):
        return load_site(file.parent / name, origin=path_options.get("origin"), crs=path_options.get("crs"))
    return parse_site(top.values["site"], f"{file}: site")


def _models(top: Table, file: Path, vehicle: Vehicle) -> tuple[str | Source, dict[str, Source]]:
    table = top.table("actuators", [actuator.name for actuator in vehicle.actuators])
    plant, actuators = top.text("plant", "kinematic"), {name: table.text(name) for name in table.values}
    try:
        return plant_source(plant, file.parent), actuator_sources(actuators, vehicle, file.parent)
    except InputError as error:
        raise top.error(str(error)) from error


def read_scenario(file: Path) -> Scenario:
    top = Table(read_toml(file), str(file), _TOP)
    top.require_format(FORMAT)
    vehicle, law = _vehicle(top, file)
    plant, actuators = _models(top, file, vehicle)
    path_options: dict[str, Any] = {key: top.text(key) for key in _PATH_OPTIONS if key in top}
    trial = Trial(
        vehicle=vehicle,
        path=load_path(beside(file, top.text("path")), vehicle, **path_options),
        controller=law,
        start=imperfections.read_start(top.table("start", imperfections.error_keys(vehicle)), vehicle),
        flaws=imperfections.read_imperfections(top.table("imperfections", imperfections.KEYS), plant),
        seed=top.integer("seed", 0, 2**32, 0),
        rate=top.number("rate", MIN_RATE, MAX_RATE, 10.0),
        duration=top.number("duration", 0.1, 1e6, 0.0) or None,
        driver=top.flag("driver"),
        tractor_pose=top.flag("tractor_pose"),
        plant=plant,
        site=_site(top, file, path_options),
        recover=top.flag("recover"),
        actuators=actuators,
    )
    if not (links := top.texts("links", LINKS, list(LINKS))):
        raise top.error("links is empty")
    injections = read_injections(top, trial)
    background = file.parent / top.text("background") if "background" in top else None
    expect = _expectation(top.table("expect", _EXPECT), trial)
    named = [top.values.get(key) for key in ("vehicle", "path", "site", "background")]
    files: list[str | Path] = [file, *(file.parent / name for name in named if isinstance(name, str)), *trial.files()]
    return Scenario(file.stem, trial, links, background, injections, expect, files)
