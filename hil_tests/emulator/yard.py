"""Drops and couples trailers in the emulator's true world, as a person would. It takes no word of the controller's."""

from __future__ import annotations

import cmath
import math

from controller.files.toml_file import Table
from controller.site.description import Site
from controller.site.parked import find_parked, make_parked, with_parked, without_parked
from controller.vehicle.state import HEADING, POSE, X, Y
from controller.vehicle.train import with_trailer, without_last_trailer
from controller.vehicle.vehicle_file import TRAILER_KEYS
from hil_tests.emulator.rig import Rig

JAWS = 0.15  # m from the hitch within which they draw a kingpin in, for a full-size vehicle
MOST_ASKEW = 0.2  # rad


class Impossible(Exception):
    """Nobody could do that where the vehicle truly stands."""


class Yard:
    def __init__(self, rig: Rig, site: Site) -> None:
        self._rig, self.site = rig, site

    def _require_rest(self) -> None:
        if self._rig.speed:
            raise Impossible(f"the vehicle is moving at {self._rig.speed:.2f} m/s")

    def drop(self, name: str) -> None:
        self._require_rest()
        rig = self._rig
        x, y, heading = rig.plant.state()[POSE]
        table = Table(rig.vehicle.source["trailer"][-1], name, TRAILER_KEYS)
        self.site = with_parked(self.site, make_parked(name, (x, y, math.remainder(heading, math.tau)), table))
        rig.change_train(without_last_trailer(rig.vehicle), rig.plant.headings[:-1])

    def couple(self, name: str) -> float:
        """The trailer swings about its axle to meet the hitch. Returns how far its kingpin was from there."""
        self._require_rest()
        rig, trailer = self._rig, find_parked(self.site, name)
        ahead = rig.plant.headings[-1]
        hitch = rig.plant.last_axle() - cmath.rect(trailer.trailer["hitch_offset"], ahead)
        miss = abs(hitch - complex(*trailer.kingpin))
        askew = math.remainder(ahead - trailer.pose[HEADING], math.tau)
        if miss > JAWS * rig.vehicle.scale or abs(askew) > MOST_ASKEW:
            raise Impossible(f"the hitch is truly {miss:.2f} m from the kingpin of '{name}', and {askew:.2f} rad askew")
        joint = math.remainder(ahead - cmath.phase(hitch - complex(trailer.pose[X], trailer.pose[Y])), math.tau)
        self.site = without_parked(self.site, name)
        rig.change_train(with_trailer(rig.vehicle, trailer.trailer), [*rig.plant.headings, ahead - joint])
        return miss
