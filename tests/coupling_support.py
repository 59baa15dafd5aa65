"""A tractor alone, and the trailer T42 of the sample yard. Its kingpin is at (20, 12.6), and its nose points north."""

import itertools
import math

import numpy as np
from site_support import PARKED_YARD
from support import ROOT

from controller.paths.nominal import NominalPath, make_leg
from controller.vehicle.vehicle_file import load_vehicle

TRACTOR_FILE = ROOT / "tests/samples/vehicle1_alone/tractor.toml"
TRACTOR = load_vehicle(TRACTOR_FILE)
T42 = PARKED_YARD.parked[0]
NORTH = 1.5708
COUPLED = 12.2  # the y of the tractor's axle
WAY_OUT = 2.8  # m from there, until its rear is clear of the nose


def at(ahead=0.0, left=0.0, turned=0.0):
    """The state whose hitch is so far from the kingpin."""
    heading = NORTH + turned
    return [20.0 - left - 0.4 * math.cos(heading), 12.6 + ahead - 0.4 * math.sin(heading), heading]


def straight(*aheads, left=0.0, vehicle=TRACTOR):
    """A leg from each distance before the kingpin to the next."""
    legs = []
    for start, end in itertools.pairwise(aheads):
        states = np.linspace([*at(start, left), 0.0], [*at(end, left), 0.0], 20)
        legs.append(make_leg(vehicle, states, 1 if end > start else -1))
    return NominalPath("straight", tuple(legs))
