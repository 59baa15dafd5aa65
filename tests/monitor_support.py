"""Feeds the monitor with the readings of an emulated vehicle that is driven without a controller."""

import cmath
import functools
from dataclasses import replace

import pytest
from support import make_vehicle

from controller.laws.parts import load_equations
from controller.paths.prepare import make_path
from controller.safety.cross_checks import CrossChecks
from controller.safety.reckoning import Reckoning
from controller.safety.uncertainty import Deviation, Uncertainties, Uncertainty
from controller.sensing.front_end import FrontEnd
from controller.site.site_file import parse_site
from controller.vehicle.measurement import Measurement
from hil_tests.emulator.plant import Plant

SEMI = make_vehicle((0, 8, False))
TRAIN = make_vehicle((1.5, 4, True), (-0.5, 8, True))
START = 100.0  # s; no clock starts at zero
STRIDE = 0.5  # m and s between two readings
SURE = Uncertainty(Deviation(), Deviation())
SCALES = pytest.mark.parametrize("scale", [1, 0.5])
BOTH_SIDES = pytest.mark.parametrize(("share", "within"), [(0.99, True), (1.01, False)])

# A door's face or a kingpin, and the heading of a vehicle that is parked there.
GOAL, OUTWARDS = 5 - 3j, 0.6
SOLO = make_vehicle()
# Its kingpin is 0.4 m ahead of the tractor's axle, so 1.2 m from that one's rear, and 1.6 m behind its own nose.
PARKED = {"hitch_offset": -0.4, "length": 8, "max_joint_angle": 0.8}
PARKED |= {"width": 2.55, "front_overhang": 1.6, "rear_overhang": 3}


def at_scale(vehicle, scale):
    """Only the monitor's own lengths shrink."""
    return replace(vehicle, scale=scale)


def before_goal(out, left=0.0, turn=0.0):
    """A pose."""
    point = GOAL + complex(out, left) * cmath.rect(1.0, OUTWARDS)
    return [point.real, point.imag, OUTWARDS + turn]


@functools.cache
def path_between(vehicle, start, end):
    """Of the last axle, straight before the goal."""
    x, y, _ = zip(before_goal(start), before_goal(end), strict=True)
    return make_path(vehicle, x, y, direction=1 if end > start else -1)


def doors(*lefts, **more):
    return parse_site(
        {"place": [{"name": f"{7 + i}", "dock": before_goal(0, y)} | more for i, y in enumerate(lefts)]}, "test"
    )


def parked(*lefts, **more):
    trailers = [{"name": f"T{7 + i}", "pose": before_goal(-8, y)} | PARKED | more for i, y in enumerate(lefts)]
    return parse_site({"parked": trailers}, "test")


@functools.cache
def equations(vehicle):
    return load_equations("monitor", vehicle)


@functools.cache
def track(vehicle, curvatures, of_tractor=True, direction=1, wheels=0.0):
    """Exact measurements at 1 m/s, from a pose that is nothing special. The steering changes evenly."""
    plant, found = Plant(vehicle, [5.0, -3.0, 0.6, *[0.0] * len(vehicle.trailers)]), []
    others = [wheels * (-0.5) ** i for i in range(len(vehicle.actuators) - 1)]
    for i, curvature in enumerate(curvatures):
        for share in (0.125, 0.375, 0.625, 0.875) if i else ():
            plant.drive(direction * STRIDE / 4, [curvatures[i - 1] + share * (curvature - curvatures[i - 1]), *others])
        pose = plant.tractor_pose() if of_tractor else plant.state()[:3]
        found.append(Measurement(START + STRIDE * i, pose, plant.joints(), [curvature, *others], direction, of_tractor))
    return found


def straight(metres):
    return (0.0,) * round(metres / STRIDE)


def bend(metres, curvature=0.08):
    return tuple(min(curvature, 0.02 * i) for i in range(round(metres / STRIDE)))


def changed(m, channel, change):
    """`channel` counts through the pose, the joints and the steering."""
    values, joints = [*m.pose, *m.joints, *m.steering], len(m.joints)
    values[channel] = change(values[channel])
    return m._replace(pose=values[:3], joints=values[3 : 3 + joints], steering=values[3 + joints :])


class Watch:
    """The parts of the monitor, wired as it wires them."""

    def __init__(self, vehicle, measurements, reckon=True):
        first, *rest = measurements
        self.read = FrontEnd(vehicle).read
        self.reading = self.read(first)
        self.checks = CrossChecks(vehicle, self.reading.pose.body)
        self.reckoning = reckon and Reckoning(vehicle, equations(vehicle), self.checks.calibration, self.reading)
        self.uncertainties = reckon and Uncertainties(vehicle, self.reckoning, self.checks)
        self.fault, self.taken = self.checks.check(self.reading, self.reading.values), 0
        self.feed(rest)

    def feed(self, measurements):
        """Until the first fault."""
        for m in measurements:
            if self.fault:
                break
            self.reading, self.taken = self.read(m), self.taken + 1
            if self.reckoning:
                self.reckoning.advance(self.reading)
                self.uncertainties.note_coasting()
            if not self.reading.degraded:
                self.fault = self.checks.check(self.reading, self.reading.values)
        return self

    def learn(self, relation, parameter, value, deviation=None):
        """As if the drive had shown it."""
        set_parameter(self.checks.calibration, relation, parameter, value, deviation)
        self.checks._check_lengths()
        if self.reckoning:
            self.reckoning._take_calibration()
            self.reckoning._publish(self.reading)
        return self


def set_parameter(calibration, relation, parameter, value, deviation=None):
    calibration.parameters[relation, parameter] = value
    if deviation is not None:
        calibration.covariance[relation, parameter, parameter] = deviation**2
    calibration._publish()
