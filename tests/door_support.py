"""A semitrailer with two range sensors, straight before a door."""

from controller import load_vehicle, make_path
from controller.site.site_file import parse_site
from hil_tests.emulator.trial import Trial
from hil_tests.studies.dock_sensing import with_range_sensors

RANGING = with_range_sensors(load_vehicle("semitrailer"))


def door_site(way, beside=0.0):
    face = -way - RANGING.last.body.rear - 0.05
    wall = {"points": [[face - 2, -9], [face, -9], [face, 9], [face - 2, 9]]}
    return parse_site({"obstacle": [wall], "place": [{"name": "door", "dock": [face, beside, 0]}]}, "test")


def at_door(way, flaws, truly_beside=0.0, **options):
    """It has `way` m to reverse."""
    path = make_path(RANGING, [0, -way], [0, 0], direction=[-1, -1])
    return Trial(RANGING, path, flaws=flaws, site=door_site(way), true_site=door_site(way, truly_beside), **options)
