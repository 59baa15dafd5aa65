"""Finds the place that a user names."""

from __future__ import annotations

import math

from controller.errors import InputError
from controller.files.toml_file import suggestion
from controller.site.description import Place, Site, plain_name
from controller.site.kingpins import kingpin_of
from controller.site.site_file import MAX_HEADING
from controller.vehicle.description import Vehicle
from controller.vehicle.state import MAX_COORDINATE


def find_place(site: Site, text: str, vehicle: Vehicle) -> Place:
    """`text` is a name from the site, or `x,y,theta` with any joint angles after it. A trailer's name is the pose in
    which the vehicle couples it.
    """
    for place in site.places:
        if plain_name(place.name) == plain_name(text):
            return place
    for number, trailer in enumerate(site.parked):
        if plain_name(trailer.name) == plain_name(text):
            return Place(trailer.name, pose=kingpin_of(site, vehicle, number).coupled_pose(vehicle))
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) < 3:
        names = [place.name for place in site.places] + [trailer.name for trailer in site.parked]
        hint = suggestion(text, names) if names else "it names none"
        raise InputError(f"'{text}' is neither x,y,theta nor a place of {site.name}; {hint}")
    x, y, theta, *joints = numbers
    if not all(abs(number) <= MAX_COORDINATE for number in numbers):
        raise InputError(f"'{text}': every number must be finite, and at most {MAX_COORDINATE:g}")
    if len(joints) > len(vehicle.trailers):
        raise InputError(f"'{text}' has {len(joints)} joint angles, but {vehicle.name} has {len(vehicle.trailers)}")
    if abs(theta) > MAX_HEADING or any(abs(joint) > math.pi / 2 for joint in joints):
        raise InputError(f"'{text}': an angle is too large (angles are radians, not degrees)")
    return Place(text, pose=(x, y, theta), joints=tuple(joints))


def state_at(place: Place, vehicle: Vehicle) -> list[float]:
    """The pose and joint angles of a vehicle that stands at a place. At a dock it is straight."""
    if place.dock:
        x, y, theta = place.dock
        ahead = place.gap + vehicle.last.body.rear
        return [x + ahead * math.cos(theta), y + ahead * math.sin(theta), theta, *[0.0] * len(vehicle.trailers)]
    if place.pose is None:
        raise InputError(f"'{place.name}' is an area, which does not say how the vehicle stands; give x,y,theta")
    return [*place.pose, *place.joints, *[0.0] * (len(vehicle.trailers) - len(place.joints))]
