"""What a trailer's table should say, given the length with which it turns.

A drive shows where the axle acts, and nothing of the body. So the axle moves under the body, and the nose, the tail
and the next hitch stay where the tape found them.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from controller.analysis.identify.finding import Finding
from controller.vehicle.description import Vehicle

OVERHANGS = ("front_overhang", "rear_overhang")


@dataclass(frozen=True)
class Geometry:
    """The keys go into the file together, or not at all."""

    note: str
    keys: dict[str, float] = field(default_factory=dict)
    next_hitch_offset: float | None = None  # of the trailer that this one tows


def _with_length(vehicle: Vehicle, i: int, length: float, note: str) -> Geometry:
    """An overhang that the file leaves out is a guess, and is never printed as if it had been measured."""
    trailer, stated = vehicle.trailers[i], vehicle.source["trailer"][i]
    shift = length - trailer.length
    overhangs = zip(OVERHANGS, (trailer.body.front - trailer.length, trailer.body.rear - shift), strict=True)
    keys = {"length": length} | {key: round(value, 6) for key, value in overhangs if key in stated}
    towed = vehicle.trailers[i + 1 :]
    return Geometry(note, keys, round(towed[0].hitch_offset - shift, 6) if towed else None)


def geometry_of(
    vehicle: Vehicle, i: int, found: Finding, carries_pose: bool = False, mismeasured: bool = False
) -> Geometry:
    if found.value is None or found.uncertainty is None:
        return Geometry(found.note)
    trailer, length = vehicle.trailers[i], round(found.value, 3)
    acts = f"it turns as {length:.3f}, within {max(found.uncertainty, 0.001):.3f}"
    if abs(found.value - trailer.length) <= found.uncertainty:
        return _with_length(vehicle, i, trailer.length, f"as in the file: {acts}")
    shift, tail = length - trailer.length, trailer.length + trailer.body.rear
    acts += f", and the file says {trailer.length:g}"
    if mismeasured:
        return Geometry(f"{acts}. The next hitch is not where the file has it either; measure the trailer again")
    if missing := [key for key in OVERHANGS if key not in vehicle.source["trailer"][i]]:
        then = "then run this again with that file as --vehicle"
        return Geometry(f"{acts}. A new length would move its body: first measure {' and '.join(missing)}, {then}")
    if not trailer.length - trailer.body.front <= length <= tail:
        return Geometry(f"{acts}. That axle would not be under the body; measure the trailer again")
    moved = f"{abs(shift):.3f} m further {'back' if shift > 0 else 'forward'}"
    if carries_pose:
        return Geometry(
            f"{acts}. The tail is reckoned from this axle's pose, so a new length would move it. Check with a tape "
            f"that the tail is {tail:g} m behind the hitch, and {trailer.body.rear:g} m behind the pose's point. "
            f"Only if the ECU then reports a point {moved} may length be {length:.3f}, "
            f"with rear_overhang {tail - length:.3f}"
        )
    note = f"{acts}. The tail stays {tail:g} m behind the hitch: check that with a tape"
    if i == len(vehicle.trailers) - 1:
        note += f". Paths and poses give this axle, so move their ends {moved} with it; a dock needs no change"
    return _with_length(vehicle, i, length, note)
