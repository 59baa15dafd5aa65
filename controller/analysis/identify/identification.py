"""All that a recording shows of its vehicle, as JSON and as lines for the vehicle file."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from controller.analysis.identify.actuators import Response, identify_responses
from controller.analysis.identify.drive import read_drive
from controller.analysis.identify.finding import Finding
from controller.analysis.identify.motion import MotionFindings, identify_motion
from controller.analysis.identify.speed import identify_brake_delay, identify_speed_floor
from controller.vehicle.description import Vehicle


@dataclass(frozen=True)
class Identification:
    vehicle: Vehicle
    responses: list[Response]
    motion: MotionFindings
    speed_floor: Finding
    brake_delay: Finding
    number: int  # of the vehicle in its recording
    vehicles: int  # that the recording has


def identify(file: Path, number: int | None = None) -> Identification:
    drive = read_drive(file, number)
    return Identification(
        vehicle=drive.vehicle,
        responses=identify_responses(drive),
        motion=identify_motion(drive),
        speed_floor=identify_speed_floor(drive),
        brake_delay=identify_brake_delay(drive),
        number=drive.number,
        vehicles=drive.vehicles,
    )


def as_json(found: Identification) -> dict[str, Any]:
    """What the recording does not show is None."""
    return {
        "vehicle": {"name": found.vehicle.name, "number": found.number, "of": found.vehicles},
        "actuators": [
            {"name": r.name, "delay": r.delay, "lag": r.lag, "rate": r.rate, "offset": offset.value, "misfit": r.misfit}
            for r, offset in zip(found.responses, found.motion.steering_offsets, strict=True)
        ],
        "lengths": [asdict(length) for length in found.motion.lengths],
        "heading_offset": asdict(found.motion.heading_offset),
        "latency": asdict(found.motion.latency),
        "speed_floor": asdict(found.speed_floor),
        "brake_delay": asdict(found.brake_delay),
    }


def _line(key: str, finding: Finding, digits: int = 3) -> str:
    if finding.value is None:
        return f"# {key}: {finding.note}"
    line = f"{key} = {round(finding.value, digits) + 0.0:.{digits}f}"
    if finding.uncertainty is None:
        return line
    return f"{line}  # within {max(finding.uncertainty, 10**-digits):.{digits}f} {finding.note}".rstrip()


def _actuator_lines(response: Response, rate_key: str, offset: Finding) -> list[str]:
    return [
        _line("delay", Finding(response.delay, note=response.note)),
        _line("lag", Finding(response.lag, note=response.note)),
        _line(rate_key, Finding(response.rate, note="it was never the limit")),
        _line("offset", offset, digits=5),
    ]


def as_toml(found: Identification) -> str:
    """The steered trailers come first, in the order of the actuators. Each table says its number."""
    motion = found.motion
    actuators = zip(found.responses, motion.steering_offsets, strict=True)
    response, offset = next(actuators)
    tables = [["[tractor]", *_actuator_lines(response, "max_curvature_rate", offset)]]
    steered = found.vehicle.steered
    for i in sorted(range(len(steered)), key=lambda i: not steered[i]):
        tables.append([f"[[trailer]]  # number {i + 1}", _line("length", motion.lengths[i])])
        if steered[i]:
            response, offset = next(actuators)
            tables[-1] += _actuator_lines(response, "max_steer_rate", offset)
    tables.append(["[limits]", _line("brake_delay", found.brake_delay)])
    tables.append(
        [
            "[sensors]",
            _line("latency", motion.latency),
            _line("speed_floor", found.speed_floor),
            _line("heading_offset", motion.heading_offset, digits=4),
        ]
    )
    if found.vehicles > 1:
        which = f"vehicle {found.number} of the recording's {found.vehicles}"
        tables.insert(0, [f"# {found.vehicle.name!r}, {which}; --number chooses another"])
    return "\n\n".join("\n".join(table) for table in tables)
