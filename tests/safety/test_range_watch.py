"""What is believed of a range sensor, for how long, and how much room it leaves."""

import cmath
import math
from dataclasses import replace

import pytest
from monitor_support import BOTH_SIDES, SCALES, SEMI

from controller.safety.range_watch import RangeWatch, Track
from controller.sensing.front_end import FrontEnd
from controller.sensing.observations import Observation
from controller.vehicle.description import RangeSensor
from controller.vehicle.measurement import Measurement

REAR = RangeSensor("rear", "tail", 0.5, min_range=0.25, max_range=4.0, noise=0.01, offset=0.0)
FRONT = replace(REAR, name="front", end="nose", max_range=9.0)
NOTHING, TOO_CLOSE = math.inf, -math.inf
NOW = 100.0


def echo(distance, sensor=0, age=0.0, raw=None):
    return Observation("range", 1, age, [distance, distance if raw is None else raw], [1e-4], sensor)


def hearing(track, *distances, time=NOW):
    for distance in distances:
        track.take(time, echo(distance))
    return track


def track_of(*distances, sensor=REAR, scale=1):
    return hearing(Track(replace(SEMI, scale=scale), sensor, NOW), *distances)


def nearest(track):
    return track.nearest and pytest.approx(track.nearest.point)


@pytest.mark.parametrize(
    ("distances", "believed"),
    [
        ([2, 2], None),
        ([2, 2.02, 2.04], 2.02),
        ([2, 2, 2, 2.05], 2 + 0.3 * 0.05),
        ([2, 2, NOTHING, 2, 2], None),
        ([2, 2, 3, 2, 2], None),
        ([NOTHING] * 4, None),
        ([2, 2, 2, 1, 1], 2),
        ([2, 2, 2, 1, 1, 2, 1], 2),
        ([2, 2, 2, 1, 1, 1], 1),
        ([2, 2, 2, 3, 3, 3, NOTHING], 2),
        ([TOO_CLOSE] * 3, 0),
        ([2, 2, 2, *[TOO_CLOSE] * 5], 2),
        ([2, 2, 2, *[TOO_CLOSE] * 6], 0),
    ],
)
def test_three_readings_in_a_row_show_a_thing_and_the_nearest_is_kept(distances, believed):
    assert nearest(track_of(*distances)) == believed


@BOTH_SIDES
@pytest.mark.parametrize(("scale", "noise", "gate"), [(1, 0.01, 0.06), (0.5, 0.001, 0.03), (1, 0.05, 0.2)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_reading_beyond_the_gate_is_of_something_else(sign, scale, noise, gate, share, within):
    track, off = track_of(2, 2, 2, sensor=replace(REAR, noise=noise), scale=scale), sign * share * gate
    assert track.take(NOW, echo(2 + off)) == ("range", "monitor", [pytest.approx(off)], [noise], not within)
    assert nearest(track) == 2 + 0.3 * off * within


def test_there_is_no_innovation_without_a_thing_or_a_distance():
    assert track_of().take(NOW, echo(2)) is track_of(2, 2, 2).take(NOW, echo(NOTHING)) is None


@pytest.mark.parametrize(("distance", "then"), [(0.1, 0.1), (0.3, 0.3 - 0.3 * 0.04), (0.32, 0.32)])
def test_too_close_confirms_a_thing_at_the_edge_of_the_blind_zone_and_never_moves_it_away(distance, then):
    assert nearest(track_of(*[distance] * 3, TOO_CLOSE)) == then


@pytest.mark.parametrize(("sensor", "distance"), [(REAR, 1.5), (FRONT, 2.5)])
def test_a_thing_is_carried_by_the_vehicles_motion_even_before_it_is_believed(sensor, distance):
    track = track_of(2, 2, sensor=sensor)
    track.carry(NOW, -0.3, 0.0)
    track.carry(NOW, -0.2, 0.0)
    assert nearest(hearing(track, distance)) == distance


@pytest.mark.parametrize(("sensor", "mount", "out"), [(REAR, -1.2 + 0.5j, -1), (FRONT, 5.82 + 0.5j, 1)])
def test_it_stays_where_it_is_while_the_body_turns(sensor, mount, out):
    track = track_of(2, 2, 2, sensor=sensor)
    track.carry(NOW, 0.1 + 0.02j, 0.05)
    assert 0.1 + 0.02j + (mount + out * track.nearest.point) * cmath.rect(1, 0.05) == pytest.approx(mount + 2 * out)


@BOTH_SIDES
@pytest.mark.parametrize("sensor", [REAR, FRONT])
@pytest.mark.parametrize("side", [1, -1])
def test_it_is_forgotten_once_it_is_beside_the_body(side, sensor, share, within):
    track = track_of(2, 2, 2, sensor=sensor)
    track.carry(NOW, 1j * (0.5 - side * share * (1.275 + 0.06)), 0.0)
    assert bool(track.nearest) == within


@BOTH_SIDES
@pytest.mark.parametrize(("readings", "lasts"), [(5, 0.3), (6, 6.5)])
def test_a_thing_outlasts_its_echo(readings, lasts, share, within):
    track = hearing(track_of(*[2] * (readings - 1)), 2, time=NOW + 9)
    track.carry(NOW + 9 + share * lasts, 0j, 0.0)
    assert bool(track.nearest) == within


@pytest.mark.parametrize(("readings", "distance", "kept"), [(6, 0.3, True), (6, 0.32, False), (5, 0.3, False)])
def test_what_is_established_is_never_forgotten_in_the_blind_zone(readings, distance, kept):
    track = track_of(*[distance] * readings)
    track.carry(NOW + 999, 0j, 0.0)
    assert bool(track.nearest) == kept


def watch_of(*distances, sensors=(REAR, FRONT), scale=1):
    watch = RangeWatch(replace(SEMI, range_sensors=sensors, scale=scale), NOW)
    for track, distance in zip(watch.tracks, distances, strict=False):
        hearing(track, *[distance] * 3)
    return watch


def reading_with(*seen, time=NOW, joint=0.0):
    reading = FrontEnd(SEMI).read(Measurement(time, [0, 0, 0], [joint], [0.0], 0.0))
    reading.seen = seen
    return reading


def test_each_sensor_moves_with_its_own_body_and_takes_its_own_readings():
    watch = watch_of(2, 3)
    sighting = Observation("sighting", 1, 0.0, [1, 1, 0], [1, 1, 1])
    innovations = watch.take(reading_with(sighting, echo(NOTHING), echo(3.12, sensor=1), joint=0.5), -0.1)
    assert [each.values for each in innovations] == [[pytest.approx(0.02)]]
    assert [track.nearest.point.real for track in watch.at_tail] == [pytest.approx(2 - 0.1 * math.cos(0.5), abs=0.004)]


@BOTH_SIDES
def test_silence_counts_from_when_the_last_reading_was_taken_and_only_in_the_sensors_direction(share, within):
    watch = watch_of()
    assert (watch.fault(NOW + share * 0.6, -1) is None) == within
    watch.take(reading_with(echo(NOTHING, age=0.2), time=NOW + 5), 0.0)
    said = "the range sensor 'rear' has been silent for 0.6 s"
    assert watch.fault(NOW + 4.8 + share * 0.6, -1) == (None if within else ("stale_measurement", said))
    assert watch.fault(NOW + 5, 1).detail == "the range sensor 'front' has been silent for 5.0 s"


@SCALES
@BOTH_SIDES
def test_a_distance_that_repeats_while_the_vehicle_drives_is_frozen(scale, share, within):
    watch, way = watch_of(scale=scale), share * 0.2 * scale
    for i, travel in enumerate([-1, -way / 2, -way / 2]):
        watch.take(reading_with(echo(2 - 0.01 * i, raw=2)), travel)
    said = f"the range sensor 'rear' has read the same for {way:.2f} m of driving"
    assert watch.fault(NOW, -1) == (None if within else ("frozen_measurement", said))


@pytest.mark.parametrize("later", [[], [echo(1.9)], [echo(NOTHING)], [echo(TOO_CLOSE)]])
def test_a_slow_sensor_is_not_frozen_and_nor_is_one_that_measures_no_distance(later):
    watch = watch_of(later[0].values[0] if later and math.isinf(later[0].values[0]) else 2)
    watch.take(reading_with(*later), -0.5)
    assert watch.fault(NOW, -1) is None


@SCALES
def test_only_the_way_that_every_sensor_reaches_is_known_to_be_free(scale):
    sensors = (REAR, FRONT, replace(REAR, max_range=3.0))
    watch = watch_of(NOTHING, NOTHING, sensors=sensors, scale=scale)
    assert (watch.reach(1), watch.reach(-1)) == (9 - 0.15 * scale, 0)
    hearing(watch.tracks[2], NOTHING)
    assert (watch.reach(-1), watch_of(sensors=(REAR,)).reach(1)) == (3 - 0.15 * scale, math.inf)


@pytest.mark.parametrize(
    ("distance", "to_go", "free", "said"),
    [
        (2, 1.82, 2 - 0.17, "2.00 m from"),
        (2, 1.84, 2 - 0.17 - 0.25, "2.00 m from"),
        (0.3, 9, 0, "0.30 m from"),
        (TOO_CLOSE, 9, 0, "too close to"),
    ],
)
def test_it_keeps_out_of_the_blind_zone_unless_the_leg_ends_before_the_thing(distance, to_go, free, said):
    found = watch_of(distance, 0.1).obstruction(-1, to_go)
    assert (found.free, found.describe()) == (pytest.approx(free), f"something is {said} the range sensor 'rear'")


@pytest.mark.parametrize("distances", [(1, 2, NOTHING), (NOTHING, 2, 1)])
def test_the_nearest_thing_of_any_sensor_counts(distances):
    watch = watch_of(*distances, sensors=(REAR,) * 3)
    assert (watch.obstruction(-1, 0).free, watch.obstruction(1, 0).free) == (pytest.approx(0.83), math.inf)
