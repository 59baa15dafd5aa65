"""The drive that a recording holds."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from controller.analysis.identify.drive import FEWEST_CYCLES, Commands, Drive, DriveReadings
from controller.analysis.identify.visits import Visits
from controller.errors import InputError
from controller.recording.observed import observations_in
from controller.recording.reader import Recording
from controller.recording.schema import COUPLE
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Measurement, Sighting
from firmware_bridge.messages import Flag, Mode


def _finite(m: Measurement) -> bool:
    return all(
        value is not None and math.isfinite(value) for value in (m.time, m.speed, *m.pose, *m.joints, *m.steering)
    )


@dataclass
class _Stint:
    """The cycles of one vehicle."""

    vehicle: Vehicle
    coupled: str = ""  # the name of the trailer whose coupling began it
    sent: list[float] = field(default_factory=list)
    commands: list[dict[str, Any]] = field(default_factory=list)
    measured: list[Measurement] = field(default_factory=list)
    steered: list[bool] = field(default_factory=list)
    has_sightings: bool = False

    def __post_init__(self) -> None:
        self.visits = Visits(self.vehicle)

    @property
    def was_driven(self) -> bool:
        """A drive by hand shows the mounts, which may be too wrong as yet to steer by."""
        return sum(self.steered) >= FEWEST_CYCLES or bool(self.visits.all())

    def add(self, cycle: dict[str, Any], recording: Recording) -> None:
        seen = observations_in(cycle)
        self.has_sightings = self.has_sightings or any(isinstance(each, Sighting) for each in seen)
        if "measurement" in cycle:
            m = Measurement(**cycle["measurement"])
            if _finite(m) and (not self.measured or m.time > self.measured[-1].time):
                self.measured.append(m)
                self.steered.append(cycle["command"]["mode"] != Mode.HOLD)
                self.visits.add(m, seen, recording.path, recording.recorded_site)
        if self.measured:  # until the ECU is heard, a HOLD does not say where the wheels are
            self.sent.append(cycle["sent"])
            self.commands.append(cycle["command"])


def read_recording(file: Path, number: int | None = None, vehicle: Vehicle | None = None) -> Drive:
    """Of one of the recording's vehicles, counted from 1; by default the last that was driven.

    `vehicle` is a later file of the same vehicle, and takes the place of the recorded one.
    """
    recording = Recording(file)
    stints = [_Stint(recording.vehicle)]
    for cycle in recording.cycles():
        if recording.vehicle is not stints[-1].vehicle:
            names = [str(each["name"]) for each in cycle.get("requests", ()) if each["do"] == COUPLE]
            stints.append(_Stint(recording.vehicle, names[-1] if names else ""))
        stints[-1].add(cycle, recording)
    if number is None:
        driven = [count for count, stint in enumerate(stints, 1) if stint.was_driven]
        number = max(driven, default=len(stints))
    if number > len(stints):
        known = (each.vehicle.name + f" with {each.coupled}" * bool(each.coupled) for each in stints)
        raise InputError(f"{file}: has no vehicle {number}; it has {', '.join(known)}")
    stint = stints[number - 1]
    sent, commands, measured, steered = stint.sent, stint.commands, stint.measured, stint.steered
    if not stint.was_driven:
        raise InputError(f"{file}: the vehicle was steered for only {sum(steered)} cycles; record a drive")
    if vehicle and vehicle.state_names != stint.vehicle.state_names:
        raise InputError(f"{file}: was recorded with other trailers than those of '{vehicle.name}'")
    return Drive(
        vehicle or stint.vehicle,
        recording.period,
        Commands(
            time=np.array(sent),
            mode=np.array([command["mode"] for command in commands]),
            speed=np.array([command["speed"] for command in commands]),
            steering=np.array([command["steering"] for command in commands]),
        ),
        DriveReadings(
            time=np.array([m.time for m in measured]),
            pose=np.array([m.pose for m in measured]),
            joints=np.array([m.joints for m in measured]),
            steering=np.array([m.steering for m in measured]),
            speed=np.array([m.speed for m in measured]),
            of_tractor=np.array([m.of_tractor for m in measured]),
            pose_valid=np.array([not m.flags & (Flag.POSE_INVALID | Flag.POSE_DEGRADED) for m in measured]),
            steered=np.array(steered),
        ),
        number,
        len(stints),
        coupled=stint.coupled,
        visits=stint.visits.all(),
        has_sightings=stint.has_sightings,
    )
