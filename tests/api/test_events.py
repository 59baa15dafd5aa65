"""Ordinary events, through the public API: arming, loading, overrunning and arriving."""

import math

import numpy as np
import pytest
from support import MS2T, make_vehicle

from controller import Controller, InputError, load_vehicle, make_path
from firmware_bridge.messages import Command, Flag, Mode
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.rig import Rig

SEMITRAILER = load_vehicle("semitrailer")


class Truck:
    def __init__(self, vehicle, path, x=0.0, y=0.0, heading=0.0, joints=None, **options):
        self.rig = Rig(vehicle, [x, y, heading, *(joints or [0.0] * len(vehicle.trailers))], Imperfections(), 0)
        self.controller, self.driven, self.track = Controller(vehicle, path, **options), 0.0, []
        self.spoil = lambda measurement: measurement
        self.controller.arm()

    def run(self, seconds, until=lambda step: step.state in ("arrived", "fault")):
        for _ in range(round(10 * seconds)):
            self.step = step = self.controller.step(self.rig.time, self.spoil(self.rig.measure()))
            self.rig.obey(
                Command(Mode.DRIVE if step.speed or self.rig.forced_speed else Mode.BRAKE, step.speed, step.steering)
            )
            self.rig.advance(self.rig.time + 0.1)
            self.driven += abs(self.rig.speed) * 0.1
            self.track.append(self.rig.plant.state()[:2])
            if until(step):
                break
        return step


def shunt():
    back = np.arange(1, 41)
    return make_path(MS2T, [*range(37), *(36 - back)], [*[0] * 37, *(np.cos(np.pi * np.minimum(back, 28) / 28) - 1)])


def laps(length):
    s = np.arange(length + 1)
    return make_path(SEMITRAILER, 22 * np.sin(s / 22), 22 * (1 - np.cos(s / 22)))


def swaths():
    pieces = [(25, 0), (18 * math.pi, 1 / 18), (37, 0), (16.75 * math.pi, 1 / 16.75), (37, 0)]
    ends = np.cumsum([length for length, _ in pieces])
    s = np.arange(0.005, ends[-1], 0.01)
    heading = 0.01 * np.cumsum(np.array([curvature for _, curvature in pieces])[np.searchsorted(ends, s)])
    points = (0.01 * np.cumsum(np.exp(1j * heading)))[::100]
    return make_path(SEMITRAILER, points.real, points.imag)


@pytest.mark.parametrize("y", [-1.2, -1.7, -2.0])
def test_beside_the_start_of_a_shunt_it_names_both_places(y):
    truck = Truck(MS2T, shunt(), y=y)
    step = truck.run(5)
    assert (step.state, step.reason, truck.driven) == ("fault", "not_on_path", 0)
    assert "0.0 or 72." in step.detail


def test_from_the_start_of_a_shunt_it_drives_it_all():
    truck = Truck(MS2T, shunt())
    assert truck.run(150).state == "arrived"
    assert (truck.driven, truck.step.remaining) == (pytest.approx(76, abs=1), pytest.approx(0, abs=0.02))


@pytest.mark.parametrize("y", [1.4, 1.9, 2.5])
def test_nearer_a_later_swath_than_the_start_it_names_both(y):
    step = Truck(SEMITRAILER, swaths(), y=y).run(1)
    assert (step.reason, "0.0 or 183." in step.detail) == ("not_on_path", True)


def test_half_way_along_a_swath_it_takes_that_one():
    assert Truck(SEMITRAILER, swaths(), x=12, y=2.4).run(1).remaining == pytest.approx(13, abs=1)


@pytest.mark.parametrize("shift", [0.0, 0.001])
def test_a_path_that_is_loaded_again_and_again_is_still_driven(shift):
    truck = Truck(MS2T, make_path(MS2T, range(25), [0] * 25), y=-0.4)
    while truck.run(1.2).state != "arrived" and truck.rig.time < 60:
        if not shift or truck.step.state != "stopping":
            truck.controller.load(make_path(MS2T, range(25), [shift * (truck.rig.time % 2)] * 25))
    assert truck.rig.time == pytest.approx(29, abs=2)


@pytest.mark.parametrize(("length", "stop"), [(180, False), (190, False), (180, True), (190, True)])
def test_a_load_on_the_second_lap_keeps_the_progress(length, stop):
    turned = 130 / 22
    truck = Truck(SEMITRAILER, laps(180), 22 * math.sin(turned), 22 * (1 - math.cos(turned)), turned, joints=[0.353])
    truck.controller.arm(near=130)
    truck.run(200, lambda step: (step.station or 0) > 138.5)
    if stop:
        truck.controller.stop()
        truck.run(5)
    truck.controller.load(laps(length))
    truck.controller.arm()
    assert truck.run(1).station == pytest.approx(139.3, abs=1)


def test_the_rest_of_a_lapping_path_is_joined_on_the_right_lap():
    truck = Truck(SEMITRAILER, laps(300), joints=[0.353])
    truck.run(200, lambda step: (step.station or 0) > 20)
    s = np.arange(19, 301)
    truck.controller.load(make_path(SEMITRAILER, 22 * np.sin(s / 22), 22 * (1 - np.cos(s / 22))))
    assert truck.run(0.1).remaining == pytest.approx(280, abs=0.3)


def test_a_manoeuvre_that_begins_in_the_other_gear_is_not_joined_at_its_second_leg():
    truck = Truck(MS2T, make_path(MS2T, [0, 60], [0, 0]))
    truck.run(20, lambda step: (step.station or 0) > 10)
    with pytest.raises(InputError, match="could be at"):
        truck.controller.load(make_path(MS2T, [*range(10, 0, -1), *range(61)], [0] * 71, direction=-1))


@pytest.mark.parametrize(("vehicle", "direction", "points"), [(SEMITRAILER, 1, 26), (MS2T, -1, 31)])
def test_a_rolling_window_is_followed_as_well_as_the_whole_path(vehicle, direction, points):
    def line(along):
        return 2 * (1 - np.cos(2 * np.pi * np.maximum(along - 10, 0) / 50))

    def window(first):
        along = np.arange(first, min(first + points, 81))
        return make_path(vehicle, direction * along, line(along), direction=direction)

    truck = Truck(vehicle, window(0))
    truck.run(1.5)
    while truck.run(1.5).state not in ("arrived", "fault"):
        if (along := abs(truck.track[-1][0])) < 75:
            truck.controller.load(window(math.floor(along)))
    x, y = np.array(truck.track).T
    assert (truck.step.state, abs(x[-1])) == ("arrived", pytest.approx(80, abs=0.05))
    assert np.abs(y - line(np.abs(x))).max() < 0.03


@pytest.mark.parametrize(("x", "where"), [([0, -15], "end"), ([0, -15, 0], "cusp")])
def test_an_overrun_is_a_missed_goal(x, where):
    truck = Truck(MS2T, make_path(MS2T, x, [0] * len(x), direction=-1))
    truck.run(20, lambda _: truck.driven > 9)
    truck.rig.forced_speed = -0.8
    assert truck.run(30, lambda _: truck.track[-1][0] < -20.8).state == "stopping"  # and so still steering
    truck.rig.forced_speed = None
    step = truck.run(5)
    assert (step.state, step.reason) == ("fault", "missed_goal")
    assert f"m past the {where}" in step.detail


@pytest.mark.parametrize(("tolerance", "reason"), [(0.25, "missed_goal"), (1.0, "end_of_path")])
def test_arriving_needs_the_last_axle_within_the_tolerance(tolerance, reason):
    vehicle = make_vehicle((0, 8.1, False), limits={"arrival_tolerance": tolerance, "arrival_heading": 0.3})
    truck = Truck(vehicle, make_path(vehicle, [0, -7], [0, 0], direction=-1), y=-0.8)
    step = truck.run(40)
    assert (step.reason, 0.25 < abs(truck.track[-1][1]) < 1) == (reason, True)
    assert f"{abs(truck.track[-1][1]):.2f} m beside" in step.detail


def test_it_does_not_claim_to_be_within_a_tolerance_finer_than_it_can_tell():
    vehicle = make_vehicle((0, 8.1, False), limits={"arrival_tolerance": 0.02}, sensors={"position_noise": 0.3})
    assert Truck(vehicle, make_path(vehicle, [0, 7], [0, 0])).run(40).reason == "missed_goal"


def test_frozen_sensors_end_in_a_fault_that_cannot_be_armed():
    truck = Truck(MS2T, make_path(MS2T, [0, 60], [0, 0]))
    truck.run(8)
    frozen = truck.rig.measure()
    truck.spoil = lambda measurement: frozen._replace(time=measurement.time)
    assert (truck.run(6).state, truck.step.reason, truck.rig.speed) == ("fault", "frozen_measurement", 0)
    truck.controller.arm()
    assert (truck.run(2, lambda _: False).state, truck.rig.speed) == ("fault", 0)


def test_brakes_that_never_hold_end_in_a_fault():
    truck = Truck(MS2T, make_path(MS2T, [0, 60], [0, 0]))
    truck.run(8)
    truck.rig.forced_speed = 0.8
    truck.controller.stop()
    assert truck.run(10).state == "stopping"
    assert (truck.run(15).state, truck.step.reason) == ("fault", "not_stopping")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"flags": Flag.OVERRIDE}, "driver has taken over"),
        ({"flags": Flag.FAULT}, "reports a fault"),
        ({"flags": Flag.POSE_INVALID}, "invalid"),
        ({"speed": 0.15}, "is moving"),
    ],
)
def test_an_arm_does_not_wait_for_the_vehicle_to_become_fit(change, cause):
    truck = Truck(MS2T, make_path(MS2T, [0, 60], [0, 0]))
    truck.spoil = lambda measurement: measurement._replace(**change)
    truck.run(2)
    truck.spoil = lambda measurement: measurement
    assert (truck.run(5).state, truck.driven, cause in truck.step.detail) == ("idle", 0, True)
    truck.controller.arm()
    assert truck.run(5).state == "tracking"


def test_an_arm_waits_for_the_first_measurement():
    truck = Truck(MS2T, make_path(MS2T, [0, 60], [0, 0]))
    truck.spoil = lambda measurement: measurement if measurement.time > 10 else None
    assert "nothing has been heard" in truck.run(5).detail
    assert (truck.run(10).state, "forwards" in truck.step.detail) == ("tracking", True)


def test_it_has_not_arrived_at_the_end_of_a_path_loaded_since():
    truck = Truck(MS2T, make_path(MS2T, [0, 3], [0, 0]))
    truck.run(20)
    truck.controller.load(make_path(MS2T, [1, 3], [0, 0]))
    assert truck.run(0.1).state == "arrived"
    truck.controller.load(make_path(MS2T, [3, 9], [0, 0]))
    assert (truck.run(1).state, truck.step.detail) == ("idle", "waiting to be armed")
