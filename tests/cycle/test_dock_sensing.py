"""A semitrailer backs up to a door by sightings, ranges and touch, through the public API."""

import cmath
import math

import pytest
from yard_support import BOUNDARY, DEGRADED, NORTH, TAIL, TRUCK, Job, backing, semitrailer

from controller import Range, Sighting, make_path
from controller.site.site_file import parse_site
from hil_tests.drives.simulation import simulate
from hil_tests.drives.verdict import harm
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.trial import Trial
from hil_tests.studies.dock_sensing import RANGE_MODELS, with_pallet, with_range_sensors

PARKED, RANGING = TAIL + 0.05, with_range_sensors(TRUCK)


def yard(x=40.0, y=0.0, heading=NORTH, **keys):
    doors = [{"name": "door", "dock": [x, y, heading], **keys}, {"name": "next", "dock": [x + 4, y, heading]}]
    return parse_site({"boundary": [[-40, -1], [84, -1], *BOUNDARY[2:]], "place": doors}, "yard")


def dock(metres=8.0, vehicle=TRUCK, site=None, true_site=None, **flaws):
    path, flaws = backing(PARKED + metres, PARKED), Imperfections(**flaws)
    result = simulate(Trial(vehicle, path, flaws=flaws, tractor_pose=True, site=site or yard(), true_site=true_site))
    assert harm(result.truth, result.summary) == ""
    return result.summary


def ended(summary):
    return summary["arrived_by"] or summary["reason"]


EXACT = {"sighting_range": 18, "sighting_errors": 0}
FLOAT = {"float_x": 0.8, "float_y": 0.6, "float_from": 12, "float_time": 4}


@pytest.mark.parametrize(
    "flaws",
    [
        FLOAT,
        FLOAT | {"flags_float": True},
        FLOAT | {"sighted_from": "tractor"},
        FLOAT | {"float_x": 30, "float_time": 0.001},
        {"extra_length": 1.6},
        {"extra_length": -0.7},
    ],
)
def test_it_docks_on_sightings_whatever_the_fix_or_the_length_says(flaws):
    summary = dock(14, **EXACT, **flaws)
    assert (ended(summary), summary["final_tail_error"] < 0.05) == ("sighting", True)


@pytest.mark.parametrize("turned", [0.0, math.radians(4)])
def test_or_the_map(turned):
    summary = dock(30, true_site=yard(40.5, 0.3, NORTH + turned), **EXACT)
    assert (ended(summary), summary["final_tail_error"] < 0.08) == ("sighting", True)


def test_it_docks_on_a_real_detectors_errors_through_a_flagged_float():
    summary = dock(14, sighting_range=18, **FLOAT, flags_float=True)
    assert (ended(summary), summary["final_tail_error"] < 0.1) == ("sighting", True)


def test_a_measured_tail_creeps_less_far():
    blind, sighted, ranged = dock(), dock(**EXACT), dock(vehicle=RANGING, range_model="exact")
    assert (ended(blind), ended(sighted), ended(ranged)) == ("pose", "sighting", "range")
    assert max(sighted["time"], ranged["time"]) < blind["time"] - 2


class Watching(Job):
    """`sees` gives the observations of each step."""

    def __init__(self, sees, vehicle=TRUCK, metres=10):
        super().__init__(backing(PARKED + metres, PARKED), vehicle, site=yard())
        step = self.controller.step
        self.controller.step = lambda now, measurement: step(now, measurement, sees(self))

    def sighting(self, of=40 + 0j):
        tail = self.rig.tail()
        place = tail.inward(of)
        return Sighting(self.rig.time, place.real, place.imag, NORTH - tail.heading)

    def ranges(self, *distances):
        return [Range(self.rig.time, name, each) for name, each in zip(("left", "right"), distances, strict=False)]

    @property
    def gap(self):
        return self.rig.tail().origin.imag


def test_the_next_door_is_not_followed():
    job = Watching(lambda job: [job.sighting(44)])
    assert (job.run().arrived_by, job.axle[0]) == ("pose", pytest.approx(40, abs=0.02))


def test_wild_sightings_and_the_next_door_among_good_ones_are_not_followed():
    def sees(job):
        tick = round(10 * job.rig.time)
        return [job.sighting(44 if 40 < tick < 48 else 40 + (tick % 7 == 0) * cmath.rect(1.0, tick))]

    job = Watching(sees)
    assert (job.run().arrived_by, job.axle[0], job.gap) == pytest.approx(("sighting", 40, 0.075), abs=0.02)


@pytest.mark.parametrize(("ends_at", "reason"), [(0.6, "end_of_path"), (8, "pose_degraded")])
def test_without_sightings_or_a_fix_it_goes_only_as_far_as_it_is_sure(ends_at, reason):
    job = Watching(lambda job: [job.sighting()] if job.gap > ends_at else [])
    job.until_remaining(9).float_by(x=1.0, flags=DEGRADED)
    assert (job.run().reason, job.gap > 0) == (reason, True)


def test_a_fix_that_sightings_have_belied_does_not_start_the_next_job():
    job = Watching(lambda job: [job.sighting()], metres=5)
    job.until_remaining(4).float_by(x=1.0, seconds=2)
    assert job.run().arrived_by == "sighting"
    job.controller.load(make_path(TRUCK, [40, 40], [PARKED, 20]))
    job.controller.arm()
    step = [job.tick() for _ in range(10)][-1]
    assert (step.speed, "accept_pose" in step.detail) == (0, True)


@pytest.mark.parametrize("model", RANGE_MODELS)
@pytest.mark.parametrize("longer", [-0.5, 0.5])
def test_ranges_give_the_distance_to_the_face_through_the_blind_zone(model, longer):
    summary = dock(6, RANGING, range_model=model, extra_length=longer)
    assert (ended(summary), summary["final_tail_error"] < 0.08, summary["contact_speed"] or 0) == ("range", True, 0)


@pytest.mark.parametrize("model", RANGE_MODELS)
@pytest.mark.parametrize("from_door", [0.0, 3.0])
def test_it_stops_for_a_pallet_that_is_on_no_map(model, from_door):
    summary = dock(vehicle=RANGING, true_site=with_pallet(yard(), complex(41.3, from_door), 1j), range_model=model)
    assert (ended(summary), summary["min_clearance"] > 0.2) == ("obstacle", True)


@pytest.mark.parametrize(
    ("distances", "reason", "words"),
    [
        ((math.inf, -math.inf), "obstacle", "too close to the range sensor 'right'"),
        ((math.inf,), "stale_measurement", "'right' has been silent"),
        ((math.inf, math.nan), "stale_measurement", "'right' has been silent"),
        ((math.inf, math.inf), "missed_goal", "do not see the face"),
    ],
)
def test_clear_too_close_and_silent_are_three_things(distances, reason, words):
    job = Watching(lambda job: job.ranges(*distances), RANGING, metres=3)
    step = job.run()
    assert (step.reason, words in step.detail, job.gap > 3 or reason == "missed_goal") == (reason, True, True)


def test_a_silent_sensor_on_the_tail_does_not_stop_driving_forwards():
    job = Job(make_path(RANGING, [40, 40], [20, 24]), RANGING)
    assert job.run().arrived_by == "pose"


def test_a_slow_range_sensor_is_not_taken_for_a_stuck_one():
    def sees(job):
        return job.ranges(*[job.gap if job.gap < 4 else math.inf] * 2) if round(10 * job.rig.time) % 4 == 0 else []

    assert Watching(sees, RANGING, metres=6).run().arrived_by == "range"


@pytest.mark.parametrize("longer", [-0.4, 0.0, 0.4])
@pytest.mark.parametrize("ramp_brake", [0.0, 0.4, 1.0])
def test_it_feels_for_the_bumpers_and_a_trailer_that_brakes_by_itself_is_not_taken_for_them(longer, ramp_brake):
    summary = dock(3, site=yard(touch=True), extra_length=longer, ramp_brake=ramp_brake)
    assert (ended(summary), summary["final_tail_error"] < 0.01) == ("touch", True)


def test_it_has_not_arrived_if_no_bumpers_hold_it():
    job = Job(backing(PARKED + 2, PARKED), semitrailer(), site=yard(touch=True))
    step = job.run()
    assert (step.reason, "were not felt" in step.detail) == ("missed_goal", True)


def test_rough_sightings_do_not_replace_a_sound_fix():
    job = Watching(lambda job: [job.sighting(40.2)._replace(position_noise=0.3)], metres=4)
    assert (job.run().arrived_by, job.axle[0]) == ("pose", pytest.approx(40, abs=0.02))
