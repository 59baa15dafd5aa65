"""The findings as JSON, and as lines for the vehicle file."""

from __future__ import annotations

import math
import textwrap
from dataclasses import asdict
from typing import Any

import tomli_w

from controller.analysis.identify.actuators import Response
from controller.analysis.identify.finding import Finding
from controller.analysis.identify.geometry import Geometry
from controller.analysis.identify.identification import Identification

WIDTH = 110


def _sensors(found: Identification) -> dict[str, Finding]:
    return {
        "latency": found.motion.latency,
        "speed_latency": found.motion.speed_latency,
        "speed_floor": found.speed_floor,
        "heading_offset": found.motion.heading_offset,
    }


def _trailer_keys(geometries: list[Geometry]) -> list[dict[str, float]]:
    hitches = [None, *(geometry.next_hitch_offset for geometry in geometries)]
    return [({} if at is None else {"hitch_offset": at}) | g.keys for at, g in zip(hitches, geometries, strict=False)]


def _actuator_json(response: Response, offset: Finding) -> dict[str, Any]:
    findings = {"delay": response.delay, "lag": response.lag, "rate": response.rate, "offset": offset}
    return {
        "name": response.name,
        **{key: finding.value for key, finding in findings.items()},
        "misfit": response.misfit,
        "uncertainties": {key: finding.uncertainty for key, finding in findings.items()},
        "notes": {key: finding.note for key, finding in findings.items()},
    }


def as_json(found: Identification) -> dict[str, Any]:
    """What the drive does not show is None."""
    drive, motion, sighting = found.drive, found.motion, found.mounts.sighting
    trailers = zip(_trailer_keys(found.geometries), found.geometries, strict=True)
    coupled = {"coupled": drive.coupled} if drive.coupled else {}
    return {
        "vehicle": {"name": drive.vehicle.name, "number": drive.number, "of": drive.vehicles, **coupled},
        "actuators": list(map(_actuator_json, found.responses, motion.steering_offsets)),
        "steering_gain": asdict(motion.steering_gain),
        "lengths": [asdict(length) for length in motion.lengths],
        "trailers": [{"keys": keys, "note": geometry.note} for keys, geometry in trailers],
        **{key: asdict(finding) for key, finding in _sensors(found).items()},
        "brake_delay": asdict(found.brake_delay),
        "sighting_offset": sighting and {key: asdict(finding) for key, finding in sighting.items()},
        "range_offsets": {name: asdict(finding) for name, finding in found.mounts.ranges.items()},
    }


def _comment(key: str, text: str) -> str:
    return textwrap.fill(f"# {key}: {text}", WIDTH, subsequent_indent="#   ", break_on_hyphens=False)


def _within(uncertainty: float, digits: int) -> str:
    """Rounded up, and by enough to cover the rounding of the value."""
    return f"within {math.ceil(uncertainty * 10**digits + 0.5) / 10**digits:.{digits}f}"


def _remark(finding: Finding, digits: int) -> str:
    return ", ".join(filter(None, (_within(finding.uncertainty or 0.0, digits), finding.note)))


def _line(key: str, finding: Finding, digits: int = 3) -> str:
    if finding.value is None or finding.uncertainty is None:
        return _comment(key, finding.note)
    return f"{key} = {round(finding.value, digits) + 0.0:.{digits}f}  # {_remark(finding, digits)}"


def _gain_line(gain: Finding) -> str:
    """A vehicle file has no key for it."""
    if gain.value is None or gain.uncertainty is None:
        return _comment("steering gain", gain.note)
    return _comment("steering gain", f"{gain.value:.2f}, {_within(gain.uncertainty, 2)}; {gain.note or 'that will do'}")


def _actuator_lines(response: Response, offset: Finding, rate_key: str) -> list[str]:
    return [
        _line("delay", response.delay),
        _line("lag", response.lag),
        _line(rate_key, response.rate),
        _line("offset", offset, digits=5),
    ]


def _sighting_lines(findings: dict[str, Finding], declared: tuple[float, ...]) -> list[str]:
    """One key holds all three, so what is not shown stays as the file has it."""
    if len(set(findings.values())) == 1:
        return [_comment("sighting_offset", findings["x"].note)]
    lines, values = [], []
    for (key, finding), in_file in zip(findings.items(), declared, strict=True):
        is_shown = finding.value is not None and finding.uncertainty is not None
        lines.append(_comment(f"sighting_offset's {key}", _remark(finding, 3) if is_shown else finding.note))
        values.append(float(in_file) if finding.value is None else round(finding.value, 3) + 0.0)
    if any(finding.value is not None for finding in findings.values()):
        lines.append(f"sighting_offset = {values}  # what is not shown is as in the file")
    return lines


def as_toml(found: Identification) -> str:
    drive, motion = found.drive, found.motion
    actuators = zip(found.responses, motion.steering_offsets, strict=True)
    tables = [["[tractor]", *_actuator_lines(*next(actuators), "max_curvature_rate"), _gain_line(motion.steering_gain)]]
    for i, keys in enumerate(_trailer_keys(found.geometries)):
        table = [f"[[trailer]]  # number {i + 1}", _comment("length", found.geometries[i].note)]
        for key, value in keys.items():
            goes_with = "" if key == "length" else f"  # goes with the length of number {i + (key != 'hitch_offset')}"
            table.append(f"{key} = {value + 0.0}{goes_with}")
        tables.append(table + (_actuator_lines(*next(actuators), "max_steer_rate") if drive.vehicle.steered[i] else []))
    tables.append(["[limits]", _line("brake_delay", found.brake_delay)])
    sensors = _sensors(found).items()
    tables.append(["[sensors]", *(_line(key, value, 4 if key == "heading_offset" else 3) for key, value in sensors)])
    if sighting := found.mounts.sighting:
        tables[-1] += _sighting_lines(sighting, drive.vehicle.sensors.sighting_offset)
    for name, offset in found.mounts.ranges.items():
        tables.append(["[[range_sensor]]", tomli_w.dumps({"name": name}).strip(), _line("offset", offset)])
    if drive.vehicles > 1:
        towing = f" with {drive.coupled!r}" * bool(drive.coupled)
        which = f"vehicle {drive.number} of the recording's {drive.vehicles}"
        tables.insert(0, [f"# {drive.vehicle.name!r}{towing}, {which}; --number chooses another"])
    return "\n\n".join("\n".join(table) for table in tables)
