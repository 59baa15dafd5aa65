"""What a drive shows of the mounts of the sensors that look outwards.

Against the map, a mount's offset looks just like a wrongly mapped door, a wrong fix or a longer trailer. Those are the
errors that these sensors are there to cure, so such an offset is only a comment until the user has ruled them out.
"""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from controller.analysis.identify import range_mount
from controller.analysis.identify.drive import Drive
from controller.analysis.identify.finding import Estimate, Finding, if_certain, not_shown, or_better_than
from controller.analysis.identify.sighting_mount import LEAST_TRAVEL, approach_of, frame_heading, frame_place, pooled
from controller.recording.stored import RecordedSite
from controller.safety.sighting_lock import Goal
from controller.site.description import Site
from controller.vehicle.measurement import Sighting

# The largest uncertainties at which a value is given.
HEADING_TOLERANCE = 0.015  # rad
PLACE_TOLERANCE = 0.1  # m, for a full-size vehicle
AGAIN = "drive up to it more times"
SiteOf = Callable[[RecordedSite], Site]


@dataclass(frozen=True)
class Mounts:
    sighting: dict[str, Finding] | None  # its x, y and heading; None for a drive without sightings
    ranges: dict[str, Finding]  # by sensor


def _finding(found: Estimate, declared: float, tolerance: float, assumption: str) -> Finding:
    """What the drive confirms stays as it is: a tape is better than a few dockings."""
    finding = if_certain(*found, or_better_than(declared, found.value, tolerance), AGAIN, assumption)
    if finding.value is not None and (off := abs(found.value - declared)) <= found.uncertainty:
        return Finding(declared, found.uncertainty + off, ", ".join(filter(None, ["as in the file", assumption])))
    return finding


def _against_map(found: Estimate, declared: float, scale: float, surveyed: bool) -> Finding:
    if not surveyed:
        return not_shown(
            f"against the map it is {found.value:.3f}, give or take {found.uncertainty:.3f}. A wrong map, pose or "
            "outline looks the same: rule those out, and add --surveyed"
        )
    return _finding(found, declared, PLACE_TOLERANCE * scale, "if the map, the pose and the outline are right")


def _sighting(drive: Drive, site_of: SiteOf, surveyed: bool) -> dict[str, Finding] | None:
    vehicle, keys = drive.vehicle, ("x", "y", "heading")
    if not drive.has_sightings:
        return None
    bodies = Counter(each.of for visit in drive.visits for each in visit.seen if isinstance(each, Sighting))
    of_tractor, approaches = bodies["tractor"] > bodies["tail"], []
    for visit in drive.visits:
        goal = Goal.of(vehicle, site_of(visit.site) if visit.site else None, visit.path)
        if goal and (approach := approach_of(vehicle, visit, goal, of_tractor)):
            approaches.append(approach)
    if not approaches:
        way = f"{LEAST_TRAVEL * vehicle.scale:.2g} m or more"
        return dict.fromkeys(keys, not_shown(f"the path's end was not sighted over {way} of driving on a sound pose"))
    if (heading := frame_heading(vehicle, approaches)) is None:
        reason = "the sightings do not move as the vehicle does; check their signs, units, times and declared noise"
        return dict.fromkeys(keys, not_shown(reason))
    *place, turned = vehicle.sensors.sighting_offset
    estimates = zip(frame_place(vehicle, approaches, heading), place, strict=True)
    x, y = (_against_map(found, declared, vehicle.scale, surveyed) for found, declared in estimates)
    is_steered = vehicle.trailers and vehicle.last.steering and not of_tractor
    assumption = f"if the offset of {vehicle.actuators[-1].name} is as in the file" if is_steered else ""
    return {"x": x, "y": y, "heading": _finding(heading, turned, HEADING_TOLERANCE, assumption)}


def _ranges(drive: Drive, site_of: SiteOf, surveyed: bool) -> dict[str, Finding]:
    vehicle = drive.vehicle
    offsets: dict[str, list[tuple[float, float, float]]] = {sensor.name: [] for sensor in vehicle.range_sensors}
    for visit in drive.visits if offsets else ():
        if visit.site:
            faces = range_mount.faces_of(vehicle, site_of(visit.site))
            for sensor in vehicle.range_sensors:
                offsets[sensor.name] += filter(None, [range_mount.offset_in(vehicle, visit, faces, sensor)])
    unseen = not_shown("its readings followed no mapped face; record a drive squarely up to one, on a sound pose")
    return {
        sensor.name: _against_map(pooled(found), sensor.offset, vehicle.scale, surveyed) if found else unseen
        for sensor, found in zip(vehicle.range_sensors, offsets.values(), strict=True)
    }


def identify_mounts(drive: Drive, surveyed: bool) -> Mounts:
    """`surveyed` is the user's word that the map, the pose and the outline are right."""
    site_of = functools.lru_cache(maxsize=1)(RecordedSite.parse)
    return Mounts(_sighting(drive, site_of, surveyed), _ranges(drive, site_of, surveyed))
