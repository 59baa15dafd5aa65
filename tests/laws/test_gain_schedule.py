import pytest
from support import MS2T

from controller.laws.base import Peaks
from controller.laws.gain_schedule import GainSchedule


def levels(schedule, peaks, speed, count):
    return [schedule.adapt(peaks, speed) or schedule.level for _ in range(count)]


@pytest.mark.parametrize("hard", [Peaks(fold=0.03), Peaks(effort=0.9)])
def test_the_gain_rises_slowly_and_falls_at_once(hard):
    schedule = GainSchedule(MS2T)
    assert levels(schedule, Peaks(), 1.0, 9) == [0, 0, 1, 1, 1, 2, 2, 2, 2]
    assert levels(schedule, hard, 1.0, 3) == [1, 0, 0]
    assert levels(schedule, Peaks(effort=0.5), 1.0, 6) == [0] * 6


@pytest.mark.parametrize(("speed", "lag", "level"), [(1.5, 0, 2), (2.0, 0, 0), (1.0, 1.1, 0)])
def test_it_stays_gentle_where_the_steering_could_not_follow(speed, lag, level):
    assert max(levels(GainSchedule(MS2T.with_actuators(lag=lag)), Peaks(), speed, 20)) == level


def test_the_highest_gain_is_for_a_crawl():
    schedule = GainSchedule(MS2T)
    assert (levels(schedule, Peaks(), 0.5, 12)[-1], levels(schedule, Peaks(), 0.51, 6)) == (3, [2] * 6)
