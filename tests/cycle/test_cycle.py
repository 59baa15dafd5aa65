"""The whole cycle against the emulated vehicle, with a hand on its inputs."""

import math

import numpy as np
import pytest
from support import MS2T, SLUGGISH, make_vehicle, path_of, trial

from controller.cycle.control_cycle import Cycle
from controller.cycle.outcome import Refused
from controller.cycle.steering_control import run_inline
from controller.laws.parts import make_parts
from controller.paths.prepare import make_path
from controller.safety.reasons import Reason
from firmware_bridge.messages import Mode
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.plant import Plant
from hil_tests.emulator.trial import Trial

NOISY = Imperfections(position_noise=0.02, angle_noise=0.003)


class Drive:
    def __init__(self, setup, station=None):
        self.rig, self.late = setup.rig(), False
        if station is not None:
            self.rig.plant = Plant(setup.vehicle, setup.path.legs[0].state_at(station, [0.0] * 4))
        law = make_parts(setup.controller, setup.vehicle, 0.1)
        self.cycle = Cycle(law, setup.path, setup.driver, lambda *job: None if self.late else run_inline(*job))
        self.run(0.1)
        self.cycle.arm()

    def run(self, seconds, spoil=lambda measurement: measurement):
        outcomes = []
        for _ in range(round(10 * seconds)):
            self.rig.advance(self.rig.time + 0.1)
            outcomes.append(self.cycle.step(self.rig.time, spoil(self.rig.measure())))
            self.rig.obey(outcomes[-1].command)
        return outcomes


def steering(outcomes):
    return np.array([outcome.command.steering for outcome in outcomes])


def test_no_motion_until_a_slow_actuator_has_reached_its_angle():
    drive = Drive(trial(vehicle=SLUGGISH.with_actuators(lag=1.0), start=[0, 0, -0.6, 0.6]))
    while (outcome := drive.run(0.1)[0]).state == "aligning":
        assert outcome.command.mode is Mode.BRAKE
        assert drive.rig.speed == 0
    assert outcome.state == "tracking"
    assert drive.rig.steering() == pytest.approx(outcome.command.steering, rel=0.05)
    assert abs(outcome.command.steering[0]) > 0.17


def test_wheels_that_never_arrive_are_a_fault():
    drive = Drive(trial(start=[0.15]))
    drive.rig.servos[1].stuck_at = 0.0
    assert drive.run(20)[-1][1:3] == ("fault", "actuator_not_following")
    assert drive.rig.plant.state()[0] == pytest.approx(0)


@pytest.mark.parametrize("controller", ["nmpc", "ltv"])
def test_standing_under_noise_leaves_the_steering_still_and_the_driver_can_go_on(controller):
    drive = Drive(trial(controller=controller, start=[0.5], flaws=NOISY, driver=True))
    drive.run(8)
    drive.rig.pedal = 0.0
    drive.run(3)
    standing = drive.run(30)
    assert np.ptp(steering(standing), axis=0).max() == 0
    assert {(outcome.state, outcome.command.mode) for outcome in standing} == {("tracking", Mode.MANUAL)}
    drive.rig.pedal = 1.3
    assert drive.run(140)[-1].state == "arrived"
    assert abs(drive.rig.plant.state()[1]) < 0.03


@pytest.mark.parametrize("controller", ["nmpc", "ltv"])
def test_late_solves_are_bridged_by_the_last_plan_and_then_stop_the_vehicle(controller):
    solving, bridging = (Drive(trial("eight-reverse", controller=controller, start=[1.0])) for _ in range(2))
    before, _ = solving.run(8), bridging.run(8)
    bridging.late = True
    wanted, bridged = solving.run(0.3), bridging.run(0.3)
    assert [(o.solve, o.state) for o in bridged] == [("late", "tracking")] * 2 + [("late", "stopping")]
    held = np.abs(steering(wanted) - steering(before)[-1]).max()
    assert np.abs(steering(bridged) - steering(wanted)).max() < held / 2
    assert bridging.run(2)[-1][1:3] == ("fault", "solver_failure")


def test_it_keeps_steering_while_it_brakes_blind():
    drive = Drive(trial(start=[1.0]))
    drive.run(8)
    braking = [o for o in drive.run(2, lambda _: None) if o.state == "stopping"]
    assert np.ptp(steering(braking)[:, 1]) > 1e-3
    assert drive.rig.speed == 0


@pytest.mark.parametrize("field", ["pose", "joints", "steering"])
def test_one_nan_is_skipped_and_more_are_a_fault(field):
    drive = Drive(trial())
    drive.run(5)

    def spoil(measurement):
        return measurement._replace(**{field: [math.nan, *getattr(measurement, field)[1:]]})

    assert {outcome.state for outcome in drive.run(0.1, spoil) + drive.run(1)} == {"tracking"}
    assert drive.run(0.2, spoil)[-1][1:3] == ("stopping", "implausible_measurement")
    assert drive.run(10)[-1].state == "fault"


def test_rolling_with_a_dead_speed_sensor_is_noticed():
    drive = Drive(trial(controller="ltv"))
    assert drive.run(6, lambda m: m._replace(speed=0.0))[-1][1:3] == ("fault", "pose_jump")
    assert abs(drive.rig.plant.state()[0]) < 1


def test_a_vehicle_that_will_not_move_is_a_fault():
    drive = Drive(trial())
    drive.rig.forced_speed = 0.0
    assert drive.run(8)[-1][1:3] == ("fault", "not_moving")


@pytest.mark.parametrize(
    ("start", "reason"),
    [
        ([0, 0, 0.79, -0.79], "fold_predicted"),
        ([4.5, -0.7], "corridor_exit_predicted"),
        ([0, 0, 1.0, 0], "near_folding"),
        ([0, 1.5], "left_frenet_frame"),
        ([0, 3.0], "not_on_path"),
        ([20], "not_on_path"),
    ],
)
def test_from_a_hopeless_start_it_does_not_move_off(start, reason):
    drive = Drive(trial(vehicle=make_vehicle((1.66, 3.87, False), (0, 8, False)), start=start))
    outcomes = drive.run(5)
    assert outcomes[-1][1:3] == ("fault", reason)
    assert all(outcome.command.mode < Mode.DRIVE for outcome in outcomes)


def test_a_restart_half_way_finds_the_place_even_at_the_crossing():
    leg = path_of("eight-reverse").legs[0]
    middle = len(leg.table) // 3
    crossing = leg.spacing * (
        middle + np.argmin(np.hypot(leg.table[middle:-middle, 0] + 9, leg.table[middle:-middle, 1]))
    )
    outcomes = Drive(trial("eight-reverse"), crossing).run(10)
    assert outcomes[0].station == pytest.approx(crossing, abs=0.01)
    assert max(abs(outcome.error[0]) for outcome in outcomes) < 0.01


@pytest.mark.parametrize("lateral", [-3, -0.5, 0.3, 0.5, 0.9, 3])
def test_beside_the_start_of_a_path_that_ends_there_too_it_starts_at_the_start(lateral):
    assert abs(Drive(trial("eight-reverse", start=[lateral])).cycle.progress.station) < 0.01


def test_a_vehicle_past_the_end_has_not_arrived():
    drive = Drive(trial())
    drive.cycle.supervisor.request_stop(Reason.OPERATOR_STOP)
    drive.run(0.2)
    drive.cycle.load(make_path(MS2T, [20, 3], [0, 0], direction=-1))
    drive.cycle.arm()
    assert drive.run(3)[-1][1:3] == ("fault", "not_on_path")


def test_an_ambiguous_place_is_refused_until_it_is_named():
    there_and_back = make_path(MS2T, [*range(41), *range(39, -1, -1)], [0] * 81)
    drive = Drive(Trial(MS2T, there_and_back), 10.0)
    assert drive.cycle.supervisor.reason == "not_on_path"
    assert "10.0 or 70.0" in drive.cycle.supervisor.detail
    drive.cycle.arm(near=65)
    assert drive.run(5)[-1].command.speed < 0


def test_the_same_path_sent_again_changes_no_command():
    drives = [Drive(trial("eight-reverse", start=[0.3])) for _ in range(2)]
    for drive in drives:
        drive.run(20)
    drives[1].cycle.load(path_of.__wrapped__("eight-reverse"))
    assert np.abs(steering(drives[0].run(2)) - steering(drives[1].run(2))).max() < 1e-3


@pytest.mark.parametrize(
    ("x", "y", "direction", "cause"),
    [([0, -50], [2, 2], -1, "2.00 m"), ([-50, 0], [0, 0], 1, "no point"), ([0, -7.8], [0, 0], -1, "to stop in")],
)
def test_a_path_that_a_moving_vehicle_cannot_join_is_refused(x, y, direction, cause):
    drive = Drive(trial())
    drive.run(10)
    with pytest.raises(Refused, match=cause):
        drive.cycle.load(make_path(MS2T, x, y, direction=direction))
    assert drive.run(5)[-1].state == "tracking"


def test_near_binds():
    out_and_beside = make_path(MS2T, [*range(41), *range(39, -1, -1)], [0] * 41 + [-(i**2) / 800 for i in range(1, 41)])
    drive = Drive(Trial(MS2T, out_and_beside, start=[-1.8]))
    drive.cycle.arm(near=40)
    assert "not near s = 40.0" in drive.cycle.supervisor.detail
    drive.cycle.arm(near=0)
    assert drive.run(5)[-1].command.speed > 0
