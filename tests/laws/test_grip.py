import pytest
from support import MS2T

from controller.laws.base import Peaks
from controller.laws.grip import Grip


def levels(grip, peaks, speed, count):
    return [(grip.adapt(peaks, speed), grip.level)[1] for _ in range(count)]


@pytest.mark.parametrize("hard", [Peaks(fold=0.03), Peaks(lateral=0.8), Peaks(effort=0.9)])
def test_it_firms_slowly_and_lets_go_at_once(hard):
    grip = Grip(MS2T)
    assert levels(grip, Peaks(), 1.0, 12) == [0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3, 3]
    assert levels(grip, hard, 1.0, 4) == [2, 1, 0, 0]
    assert levels(grip, Peaks(effort=0.5), 1.0, 6) == [0] * 6


@pytest.mark.parametrize(("speed", "lag", "level"), [(1.2, 0, 3), (1.5, 0, 2), (2.0, 0, 1), (3.0, 0, 0), (1.0, 1.1, 0)])
def test_it_stays_gentle_where_the_steering_could_not_follow(speed, lag, level):
    assert max(levels(Grip(MS2T.with_actuators(lag=lag)), Peaks(), speed, 20)) == level


def test_it_does_not_chase_an_estimate_that_is_in_doubt():
    grip = Grip(MS2T)
    assert levels(grip, Peaks(), 1.0, 9)[-1] == 3
    assert grip.adapt(Peaks(), 1.0, doubt=0.25)
    assert grip.level == 0
    assert levels(grip, Peaks(), 1.0, 3) == [0, 0, 1]
