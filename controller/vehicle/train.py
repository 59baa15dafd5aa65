"""The train after a trailer is dropped or coupled, or its axles have slid. Each parses back from its `source`."""

from __future__ import annotations

from typing import Any

from controller.errors import InputError
from controller.vehicle.description import Vehicle
from controller.vehicle.vehicle_file import parse_vehicle

SWING_ROOM = 0.3  # m that a full-size nose must have had before it, or its corners could not have swung


def without_last_trailer(vehicle: Vehicle) -> Vehicle:
    """A trailer that has carried a nose, such as a dolly, is known to fit under it."""
    *tables, _ = _trailer_tables(vehicle)
    if tables and "deck" not in tables[-1]:
        carrier, last = vehicle.segments[-2:]
        covered = carrier.body.rear - last.hitch_offset + last.body.front - last.length
        if covered > 0:
            tables[-1] = tables[-1] | {"deck": covered + SWING_ROOM * vehicle.scale}
    return _with_trailers(vehicle, tables)


def with_trailer(vehicle: Vehicle, table: dict[str, Any]) -> Vehicle:
    """`table` has the keys of a `[[trailer]]`."""
    return _with_trailers(vehicle, [*vehicle.source["trailer"], table])


def with_axles_slid(vehicle: Vehicle, slid: float) -> Vehicle:
    """The last axles stand `slid` m behind the file's `length`, wherever they stood before. The body stays."""
    *ahead, last = _trailer_tables(vehicle)
    return parse_vehicle(vehicle.source | {"trailer": [*ahead, last | {"slid": float(slid)}]}, vehicle.name)


def _trailer_tables(vehicle: Vehicle) -> list[dict[str, Any]]:
    if not vehicle.trailers:
        raise InputError(f"{vehicle.name} has no trailer")
    return list(vehicle.source["trailer"])


def _with_trailers(vehicle: Vehicle, tables: list[dict[str, Any]]) -> Vehicle:
    """Joint limits and sensors on the tail are marked with the train that they are for, and return with it."""
    source, written_for = vehicle.source | {"trailer": tables}, {"trailers": len(vehicle.trailers)}
    if "joint_limit" in source:
        source["joint_limit"] = [written_for | row for row in source["joint_limit"]]
    if "range_sensor" in source:
        source["range_sensor"] = [written_for | row if row["end"] == "tail" else row for row in source["range_sensor"]]
    changed = parse_vehicle(source, vehicle.name)
    if changed.scale != vehicle.scale:  # a model's is guessed from all its segments, but it is still the same tractor
        return parse_vehicle(source | {"scale": vehicle.scale}, vehicle.name)
    return changed
