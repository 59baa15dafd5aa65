"""A day in the yard: events that once ended in a touch, in a false `arrived` or in a needless stop.

The dock's wall is y = 0 and the bay's middle is x = 40. The sensors are exact but for the event.
"""

import math
import re

import numpy as np
import pytest
from support import MS2T, make_vehicle, path_of, trial
from yard_support import BOUNDARY, BRISK, DEGRADED, NORTH, PRESET, TAIL, TRUCK, Job, backing, into_the_bay, semitrailer

from controller import Controller, InputError, load_vehicle, make_path, plan_path
from controller.site.site_file import parse_site
from controller.vehicle.vehicle_file import parse_vehicle
from firmware_bridge.messages import Flag
from hil_tests.drives.simulation import simulate
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.trial import Trial
from hil_tests.studies.law_comparison import HEADING_ALLOWANCE, TAIL_ALLOWANCE


def test_driven_away():
    job = Job(backing(3))
    assert job.run().state == "arrived"
    assert job.shift(0.05).state == "arrived"
    assert job.shift(5, seconds=0.1).state == job.shift(-5).state == "arrived"  # one wild fix
    job.spoil = lambda m: m._replace(flags=Flag.OVERRIDE)
    assert job.shift(24j).state == "idle"
    job.spoil = lambda m: m
    job.controller.load(backing(26))
    assert (job.run(seconds=1).state, job.step.speed) == ("idle", 0)


def test_a_wild_fix_that_ends_an_arrival_does_not_send_it_round_a_lap_again():
    turned = np.linspace(0, 2.3 * math.pi, 60)
    laps = make_path(BRISK, 14 * np.sin(turned), 14 * (1 - np.cos(turned)))
    job = Job(laps, BRISK, start=laps.legs[0].row(laps.length - 2)[:4], site=None)
    job.controller.arm(near=laps.length - 2)
    assert job.run().state == "arrived"
    stood = job.axle[:2]
    assert job.shift(0.7 + 0.7j).state == "idle"
    job.controller.arm()
    assert (job.run(seconds=5).reason, job.rig.speed) == ("not_on_path", 0)
    job.shift(-0.7 - 0.7j)
    job.controller.arm()
    job.tick()
    assert (job.run(seconds=9).state, job.axle[:2]) == ("arrived", pytest.approx(stood, abs=0.05))


@pytest.mark.parametrize(
    ("built_as", "said"),
    [
        ({"length": 8.99, "rear_overhang": TAIL}, "length were 8.[789]"),
        ({"length": 9.3, "rear_overhang": TAIL - 1.2}, "length were (8.9|9.)"),
        ({"length": 7.2}, "length were 7."),
    ],
    ids=["another trailer", "slid axles", "a shorter trailer"],
)
def test_a_trailer_that_does_not_fit_the_file(built_as, said):
    job = Job(into_the_bay(), BRISK, semitrailer(built_as, speed=2.0))
    assert (job.run().reason, job.axle[1] > 8) == ("wrong_vehicle", True)
    assert re.search(said, job.step.detail)
    job.controller.arm()
    job.tick()
    assert (job.run().reason, job.rig.speed) == ("wrong_vehicle", 0)


def test_a_hitch_sensor_with_the_wrong_sign():
    job = Job(make_path(TRUCK, [20, 25, 30, 35, 40], [20, 20, 20.5, 22, 24], tolerance=1), start=[20, 20, 0, 0])
    job.spoil = lambda m: m._replace(joints=[-m.joints[0]])
    assert (job.run().reason, job.step.detail[:25]) == ("wrong_vehicle", "beta_1 has the wrong sign")


def test_a_fix_that_floats_sideways():
    job = Job(backing(45), BRISK).until_remaining(22).float_by(x=0.8, seconds=8)
    assert (job.run().reason, abs(job.axle[0] - 40) < 0.8) == ("model_mismatch", True)
    assert "likeliest cause is the position" in job.step.detail


def test_a_fix_that_floats_lengthways():
    job = Job(backing(36, vehicle=BRISK), BRISK).until_remaining(16).float_by(y=0.9, seconds=6)
    assert (job.run().reason, job.axle[1] > 4) == ("model_mismatch", True)
    assert "the position or the speed" in job.step.detail


def test_armed_again_at_a_wall():
    vehicle = semitrailer(min_speed=0.5, brake_delay=0.2)
    job = Job(backing(5, -1), vehicle, of_tractor=False)
    assert job.run().reason == "obstacle"
    stood = job.axle[1]
    for _ in range(3):
        job.controller.arm()
        job.tick()
        assert (job.run().reason, job.axle[1]) == ("obstacle", stood)
    assert stood - TAIL > 0.125
    job.controller.load(make_path(vehicle, [40, 40], [stood, 3]))
    job.controller.arm()
    job.tick()
    assert job.run().state == "arrived"


@pytest.mark.parametrize(("recover", "reason"), [(False, "missed_goal"), (True, "end_of_path")])
def test_crooked(recover, reason):
    start, options = [39.75, 4.5, NORTH + math.radians(6), 0.0], {"recover": True} if recover else {}
    job = Job(backing(4.5), BRISK, start=start, site=None, of_tractor=False, **options)
    assert (job.run().reason, abs(job.axle[2] - NORTH) < 0.035) == (reason, recover)


def from_the_gate(vehicle):
    """The wall is further back than the bay's, for any overhang."""
    yard = parse_site({"boundary": [[-5, -5], [84, -5], [84, 42], [-5, 42]]}, "apron")
    return plan_path(vehicle, yard, [12, 26, 0], [40, 2, NORTH])


def test_play_in_the_joints_sensor():
    job, reading, half = Job(into_the_bay(straight=2, beyond=5)), [None], math.radians(1.5) / 2

    def with_play(m):
        reading[0] = np.clip(reading[0] or m.joints[0], m.joints[0] - half, m.joints[0] + half)
        return m._replace(joints=reading)

    job.spoil = with_play
    job.run()
    x, _, heading, joint = job.axle
    straight = abs(heading - NORTH) < 0.035 and abs(joint) < 0.07 and abs(x - TAIL * math.cos(heading) - 40) < 0.25
    assert job.step.reason == "missed_goal" or (job.step.state == "arrived" and straight)


def test_fast_to_the_end():
    vehicle = parse_vehicle(PRESET.source | {"limits": {"speed": 3}}, "fast")
    summary, truth = simulate(Trial(vehicle, from_the_gate(vehicle), plant="dynamic", flaws=Imperfections(axles=3)))
    in_the_bay = truth.column("s") > truth.progress.path.length - vehicle.trailers[0].length
    assert (summary["outcome"], summary["time"] < 60) == ("arrived", True)
    assert summary["final_heading_error"] < math.radians(1)
    assert np.abs(truth.column("v_0")[in_the_bay]).max() < 1.05


def ends_on_lasting_errors(law, noise_times, seed):
    """For each drive, how far the tail stands beside its place, and how crooked."""
    rng, sizes = np.random.default_rng(seed), np.array([0.02, 0.02, 0.003, 0.003])
    errors, ends = sizes * rng.normal(size=4), []
    for noise_time in noise_times:
        kept = math.exp(-0.1 / noise_time)

        def lasting(m, kept=kept):
            errors[:] = kept * errors + math.sqrt(1 - kept**2) * sizes * rng.normal(size=4)
            *pose, joint = np.add([*m.pose, *m.joints], errors).tolist()
            return m._replace(pose=pose, joints=[joint])

        job = Job(backing(32), semitrailer({"rear_overhang": 4.3}), site=None, law=law)
        job.spoil = lasting
        assert job.run().state == "arrived" or law == "ltv"
        x, _, heading, _ = job.axle
        ends.append((x - 4.3 * math.cos(heading) - 40, heading - NORTH))
    return ends


def test_errors_that_last():
    assert (np.abs(ends_on_lasting_errors("nmpc", [1, 2, 3, 5], 0)) < [0.15, math.radians(0.6)]).all()


def test_errors_that_last_leave_it_no_worse_than_ltv():
    """`docking --against ltv` compares the two over many more runs."""
    ours, theirs = (
        np.vstack([ends_on_lasting_errors(law, [time], seed) for seed, time in enumerate([1, 2, 3, 5] * 3)])
        for law in ("nmpc", "ltv")
    )
    assert (np.abs(ours) < [0.19, math.radians(0.9)]).all()
    excess = np.sqrt(np.mean(ours**2, axis=0)) - np.sqrt(np.mean(theirs**2, axis=0))
    assert (excess <= [TAIL_ALLOWANCE, HEADING_ALLOWANCE]).all()


@pytest.mark.parametrize("law", ["nmpc", "ltv"])
@pytest.mark.parametrize("of_tractor", [False, True])
def test_a_stuck_heading(of_tractor, law):
    job = Job(into_the_bay(beyond=0), BRISK, site=None, of_tractor=of_tractor, law=law).until_remaining(25)
    heading = job.rig.measure().pose[2]
    job.spoil = lambda m: m._replace(pose=[*m.pose[:2], heading])
    assert (job.run().reason, "the heading" in job.step.detail) == ("frozen_measurement", True)
    assert job.step.remaining > 21


def test_downhill_to_a_wall():
    vehicle = make_vehicle(trailer=MS2T.source["trailer"], limits={"speed": 1.5})
    wall = parse_site({"obstacle": [{"points": [[-16, -5], [-15, -5], [-15, 5], [-16, 5]]}]}, "wall")
    summary = simulate(trial(vehicle=vehicle, site=wall, plant="dynamic", flaws=Imperfections(grade=-0.08))).summary
    assert (summary["reason"], summary["min_clearance"] >= 0.125) == ("obstacle", True)


def test_another_vehicles_path():
    with pytest.raises(InputError, match=r"'a-double'.*'ms2t'"):
        Controller(load_vehicle("a-double"), path_of("straight-reverse"))


def test_an_override_outlasts_a_lost_message():
    job = Job(backing(8))
    job.controller.stop()
    job.spoil = lambda m: m._replace(flags=Flag.OVERRIDE)
    job.tick()
    job.controller.arm()
    job.spoil = lambda m: None
    assert (job.tick().state, "driver has taken over" in job.step.detail) == ("idle", True)


@pytest.mark.parametrize(("short", "reason", "seconds"), [(0.08, "end_of_path", 1.1), (0.4, "not_moving", 5.5)])
def test_bumpers(short, reason, seconds):
    job = Job(backing(4))
    job.run(lambda _: job.axle[1] < 2 + short)
    held_from, job.rig.forced_speed = job.rig.time, 0.0
    assert (job.run().reason, job.rig.time - held_from < seconds + 0.4) == (reason, True)


def test_wheels_that_cannot_turn_at_rest_name_the_key():
    job = Job(backing(30), start=[40.6, 30, NORTH, 0.2], site=None)
    job.rig.servos[0].stuck_at = 0.0
    assert (job.run().reason, "steer_at_rest = false" in job.step.detail) == ("actuator_not_following", True)


@pytest.mark.parametrize("axis", ["x", "y"])
def test_the_fix_comes_back(axis):
    job = Job(backing(38)).until_remaining(26).float_by(**{axis: 0.28}, seconds=6, lasts=12)
    assert (job.run().state, job.axle[:2]) == ("arrived", pytest.approx([40, 2], abs=0.05))


def test_after_a_short_outage_it_goes_on_at_its_usual_pace():
    job = Job(backing(12)).until_remaining(9).float_by(lasts=0.2, flags=Flag.POSE_INVALID)
    assert job.run().reason == "pose_invalid"
    job.controller.arm()
    job.tick()
    armed_at = job.rig.time
    assert (job.run().state, job.rig.time - armed_at < 14) == ("arrived", True)


@pytest.mark.parametrize(("off", "reason"), [(0.25, "end_of_path"), (0.8, "pose_jump")])
def test_it_coasts_through_a_degraded_pose_and_judges_the_fix_that_comes_back(off, reason):
    job = Job(backing(20, vehicle=BRISK), BRISK).until_remaining(15).float_by(x=9, lasts=0.8, flags=DEGRADED)
    assert job.run(seconds=0.8).state == "tracking"
    job.spoil = lambda m: m._replace(pose=[m.pose[0], m.pose[1] + off, m.pose[2]])
    assert (job.run().reason, job.axle[0]) == (reason, pytest.approx(40, abs=0.05))


def test_it_stands_by_max_coast_and_cannot_be_armed_until_the_fix_is_back():
    job = Job(backing(20)).until_remaining(16).float_by(x=9, flags=DEGRADED)
    lost_at = job.axle[1]
    assert (job.run().reason, 3.5 < lost_at - job.axle[1] < 5) == ("pose_degraded", True)
    job.controller.arm()
    assert "degraded" in [job.tick() for _ in range(8)][-1].detail


def test_coasting_ends_sooner_where_there_is_little_room():
    lane = parse_site({"boundary": [[38.45, 0], [41.55, 0], [41.55, 50], [38.45, 50]]}, "lane")
    job = Job(backing(30), semitrailer(max_coast=50), site=lane).until_remaining(24).float_by(flags=DEGRADED)
    assert (job.run().reason, "the boundary" in job.step.detail) == ("pose_degraded", True)
    assert 10 < job.step.remaining < 23.5


@pytest.mark.parametrize("limits", [{}, {"min_speed": 0.3, "brake_delay": 0.3}])
def test_it_backs_up_to_a_door_and_leaves_it(limits):
    vehicle, end = semitrailer(**limits), TAIL + 0.05
    site = parse_site({"boundary": BOUNDARY, "place": [{"name": "door", "dock": [40, 0, 1.5708]}]}, "yard")
    job = Job(backing(4, end), vehicle, site=site)
    assert (job.run().state, 0.02 < job.axle[1] - TAIL < 0.15) == ("arrived", True)
    job.controller.load(make_path(vehicle, [40, 40], [end, 3]))
    job.controller.arm()
    job.tick()
    assert (job.run().state, job.axle[1]) == ("arrived", pytest.approx(3, abs=0.05))
