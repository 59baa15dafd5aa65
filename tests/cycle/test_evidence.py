"""What the cycle may not say without evidence: of the outline, of a pose that was wrong, and at a door."""

from dataclasses import replace

import pytest
import tomli_w
from support import ROOT, drawbar, hil
from yard_support import BOUNDARY, BRISK, PRESET, TAIL, TRUCK, YARD, Job, backing, into_the_bay, semitrailer

from controller import Controller, InputError, plan_path
from controller.cycle.outcome import Refused
from controller.site.site_file import parse_site
from controller.vehicle.vehicle_file import parse_vehicle
from hil_tests.drives.simulation import simulate
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.trial import Trial

DOOR = parse_site({"boundary": BOUNDARY, "place": [{"name": "door", "dock": [40, 0, 1.5708]}]}, "yard")
PARKED = TAIL + 0.05


def without(*keys):
    trailer = {key: value for key, value in TRUCK.source["trailer"][0].items() if key not in keys}
    return parse_vehicle(TRUCK.source | {"trailer": [trailer]}, "test")


@pytest.mark.parametrize("key", ["width", "front_overhang", "rear_overhang"])
def test_an_outline_is_never_guessed_on_a_site(key):
    vehicle, said = without(key), rf"{key} in \[\[trailer\]\] 1"
    on_open_ground = Job(backing(4), vehicle, site=None)
    on_a_site = Job(backing(4))
    for attempt in (
        lambda: Controller(vehicle, backing(4), site=YARD),
        lambda: plan_path(vehicle, DOOR, [40, 20, 1.5708], "door"),
        lambda: on_open_ground.controller.set_site(YARD),
        lambda: on_a_site.controller.set_vehicle(vehicle, backing(4)),
    ):
        with pytest.raises(InputError, match=said):
            attempt()
    assert on_open_ground.run().state == on_a_site.run().state == "arrived"


def test_the_commands_refuse_a_guessed_outline_too(tmp_path):
    (file := tmp_path / "truck.toml").write_text(tomli_w.dumps(without("width", "rear_overhang").source))
    flags = ("--vehicle", file, "--site", ROOT / "examples/yard.toml")
    for refusal in (
        drawbar("path", "check", "straight-reverse", *flags, status=2),
        drawbar("plan", *flags, "--from", "gate", "--to", "bay 7", status=2),
        hil("sim", "--path", "straight-reverse", *flags, status=2),
    ):
        assert "width, rear_overhang in [[trailer]] 1" in refusal.stderr


def stand(job, seconds):
    return [job.tick() for _ in range(round(10 * seconds))][-1]


def arm(job, **how):
    """Returns why it was refused."""
    try:
        job.controller._cycle.arm(**how)
    except Refused as refusal:
        return str(refusal)
    return ""


@pytest.mark.parametrize(
    "error",
    [{"y": 1.0, "seconds": 6.7}, {"y": 0.8, "seconds": 0.01}, {"x": 0.8, "seconds": 0.01}, {"x": 1.0, "seconds": 6.7}],
)
def test_a_pose_that_was_wrong_stays_wrong_until_it_is_back(error):
    job = Job(backing(34, vehicle=BRISK), BRISK).until_remaining(20).float_by(**error)
    assert job.run().reason in ("model_mismatch", "pose_jump")
    stand(job, 8)
    job.controller.load(backing(30, vehicle=BRISK))
    job.controller.set_vehicle(BRISK, backing(34, vehicle=BRISK))
    stand(job, 0.2)
    assert "from where the wheels took the vehicle; wait until it is back" in arm(job)
    job.spoil = lambda m: m
    stand(job, 1)
    assert arm(job) == ""
    assert (job.run().state, job.axle[:2]) == ("arrived", pytest.approx([40, 2], abs=0.15))


def test_a_person_may_accept_it():
    job = Job(backing(12)).until_remaining(8).float_by(y=-0.8, seconds=0.01)
    assert job.run().reason == "pose_jump"
    stand(job, 1)
    assert "--accept-pose" in arm(job)
    assert arm(job, accept_pose=True) == ""
    assert (job.run().state, job.axle[1]) == ("arrived", pytest.approx(2.8, abs=0.05))


def test_a_joint_that_stepped_is_doubted_too():
    job = Job(backing(20)).until_remaining(14)
    job.spoil = lambda m: m._replace(joints=[m.joints[0] + 0.08])
    assert job.run().reason == "model_mismatch"
    assert "turn trailer 1 0.0" in arm(job)


@pytest.mark.parametrize(("step", "refused"), [(0.8, True), (0.27, True), (0.2, False)])
def test_a_step_while_it_stands_in_the_middle_of_a_job_counts(step, refused):
    job = Job(backing(8)).until_remaining(3)
    job.controller.stop()
    stand(job, 2)
    stand(job.float_by(y=step, seconds=0.01), 1)
    assert bool(arm(job)) == refused
    job.run(seconds=1.5)
    assert refused or job.controller._cycle.monitor._cross_checks.unexplained[0] > 0.05


def test_a_drift_too_small_to_stop_for_is_not_forgotten_by_arming():
    job = Job(backing(40, PARKED, BRISK), BRISK, site=DOOR).until_remaining(8).float_by(y=-0.5, seconds=3.3)
    for _ in range(3):
        assert job.run().state == "fault"
        arm(job)


def at_a_solid_face(job, face=0.0):
    """Returns the speed at which the tail met it, and for how long it was pushed."""
    rear = job.rig.true_vehicle.last.body.rear
    job.run(lambda _: job.axle[1] - rear <= face)
    speed, job.rig.forced_speed, job.rig.drive_train.speed = abs(job.rig.speed), 0.0, 0.0
    held_from = job.rig.time
    job.run(lambda step: not step.speed)
    return speed, job.rig.time - held_from


@pytest.mark.parametrize(
    ("longer", "off", "reason"),
    [
        (0.1, 0, "end_of_path"),
        (0.6, 0, "held_up"),
        (0, 0.35, "held_up"),
        (0.8, 0.4, "held_up"),
    ],
)
def test_it_meets_a_door_at_a_creep_and_does_not_push(longer, off, reason):
    built_as = semitrailer({"length": 8.1 + longer})
    job = Job(backing(9, PARKED), built_as=built_as, start=[40, 9 - longer, 1.5708, 0], site=DOOR, recover=True)
    speed, pushed = at_a_solid_face(job.float_by(y=off, seconds=1e-9))
    assert (speed <= 0.2 + 1e-9, pushed < 0.45, job.run().reason) == (True, True, reason)


def test_it_creeps_at_its_lowest_speed_if_that_is_more():
    vehicle = semitrailer(min_speed=0.3, brake_delay=0.3)
    job = Job(backing(7, PARKED), vehicle, site=DOOR)
    assert at_a_solid_face(job, face=0.8)[0] == pytest.approx(0.3)


def test_a_driver_who_does_not_slow_down_for_the_door_is_braked():
    job = Job(backing(7, PARKED), site=DOOR, driver=True)
    job.rig.forced_speed = -1.0
    job.run(lambda _: job.axle[1] - TAIL < 0.85)
    assert abs(job.rig.speed) < 0.3


def test_its_own_doors_face_is_no_fault_but_another_path_may_not_cross_it():
    job = Job(backing(5, PARKED), site=DOOR)
    job.tick()
    checks = job.controller._cycle.monitor._cross_checks
    checks.length_errors, checks._check_lengths = [0.15], lambda: None
    assert (job.run().state, job.axle[1]) == ("arrived", pytest.approx(PARKED, abs=0.02))
    through = Job(backing(5, PARKED - 0.5), site=DOOR)
    assert (through.run().reason, through.axle[1] > TAIL) == ("obstacle", True)


def test_a_speed_that_never_reads_zero_is_not_blamed_on_the_steering():
    job = Job(backing(30), start=[40.6, 30, 1.5708, 0.2], site=None)
    job.tick()
    job.spoil = lambda m: m._replace(speed=-0.025)
    step = job.run()
    assert (step.reason, "does not seem to stand" in step.detail, "steer_at_rest" in step.detail) == (
        "not_stopping",
        True,
        False,
    )
    stand(job, 0.2)
    assert "does not seem to stand" in arm(job)


def test_a_tractor_that_turns_less_than_its_wheels_say_is_named():
    trial = Trial(BRISK, into_the_bay(beyond=5), flaws=Imperfections(steering_gain=0.6), tractor_pose=True)
    summary = simulate(trial).summary
    assert (summary["outcome"], "40% less than its wheels say" in summary["detail"]) == ("stopped", True), summary


@pytest.mark.parametrize("driver", [False, True])
def test_a_late_speed_docks_once_it_is_declared(driver):
    late = parse_vehicle(PRESET.source | {"sensors": {"speed_latency": 0.3}}, "late")
    summary = simulate(Trial(late, backing(9, PARKED), site=DOOR, tractor_pose=True, driver=driver)).summary
    assert (summary["outcome"], summary["final_tail_error"] < 0.04) == ("arrived", True), summary


def test_an_undeclared_late_speed_is_named():
    trial = Trial(BRISK, backing(20, vehicle=BRISK), tractor_pose=True)
    summary = simulate(replace(trial, flaws=Imperfections(speed_latency=0.4))).summary
    assert (summary["outcome"], "set speed_latency" in summary["detail"]) == ("stopped", True), summary
