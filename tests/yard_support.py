"""A semitrailer that is driven through the public API. The dock's wall is y = 0, and the bay's middle x = 40."""

import functools
import math

import numpy as np

from controller import Controller, load_vehicle, make_path
from controller.paths.nominal import NominalPath, make_leg
from controller.site.site_file import parse_site
from controller.vehicle.kinematics import Chain
from controller.vehicle.vehicle_file import parse_vehicle
from firmware_bridge.messages import Command, Mode
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.rig import Rig

NORTH, DEGRADED = math.pi / 2, 32
PRESET = load_vehicle("semitrailer").with_actuators(delay=0.3, lag=0.2)
TAIL = PRESET.trailers[0].body.rear
BOUNDARY = [[-40, 0], [84, 0], [84, 90], [-40, 90]]
YARD = parse_site({"boundary": BOUNDARY}, "yard")


def semitrailer(trailer=(), **limits):
    trailers = [PRESET.source["trailer"][0] | dict(trailer)]
    return parse_vehicle(PRESET.source | {"trailer": trailers, "limits": {"acceleration": 1.0} | limits}, "test")


TRUCK, BRISK = semitrailer(), semitrailer(speed=2.0, docking_speed=2.0)


@functools.cache
def into_the_bay(straight=8, bend=25, beyond=32):
    """In reverse to (40, 2). It is found by driving out."""
    chain, state, rows = Chain.of(TRUCK), np.array([40, 2, NORTH, 0.0]), []
    for driven in np.arange(0, straight + bend + beyond, 0.02):
        curvature = 0.1 * math.sin(math.pi * (driven - straight) / bend) ** 2 if 0 < driven - straight < bend else 0.0
        rows.append([*state, curvature])
        state = state + 0.02 * np.array(chain.rates(state, [curvature]))
    return NominalPath("into the bay", (make_leg(BRISK, np.array(rows[::-10]), -1),))


def backing(start, end=2.0, vehicle=TRUCK):
    return make_path(vehicle, [40, 40], [start, end], direction=-1)


class Job:
    def __init__(self, path, vehicle=TRUCK, built_as=None, start=None, site=YARD, of_tractor=True, **options):
        self.rig = Rig(built_as or vehicle, start or path.legs[0].row(0)[:4], Imperfections(), 0)
        self.rig.reports_tractor, self.spoil = of_tractor, lambda m: m
        self.controller = Controller(vehicle, path, site=site, **options)
        self.controller.arm()

    @property
    def axle(self):
        return self.rig.plant.state()

    def tick(self):
        self.step = step = self.controller.step(self.rig.time, self.spoil(self.rig.measure()))
        self.rig.obey(Command(Mode.DRIVE if step.speed else Mode.BRAKE, step.speed, step.steering))
        self.rig.advance(self.rig.time + 0.1)
        return step

    def run(self, until=lambda step: False, seconds=200):
        for _ in range(round(10 * seconds)):
            if self.tick().state in ("arrived", "fault") or until(self.step):
                break
        return self.step

    def until_remaining(self, metres):
        self.run(lambda step: step.remaining is not None and step.remaining < metres)
        return self

    def float_by(self, x=0.0, y=0.0, seconds=1.0, lasts=math.inf, flags=0):
        began = self.rig.time

        def spoil(m):
            share = min((m.time - began) / seconds, 1.0)
            pose = [m.pose[0] + share * x, m.pose[1] + share * y, m.pose[2]]
            return m._replace(pose=pose, flags=flags) if m.time - began < lasts else m

        self.spoil = spoil
        return self

    def shift(self, by, seconds=1.0):
        self.rig.plant.position += by
        return [self.tick() for _ in range(round(10 * seconds))][-1]
