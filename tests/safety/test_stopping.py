"""Whether a stop ended in the right place, and whether it ended at all."""

from dataclasses import replace

import pytest
from support import make_vehicle

from controller.paths.prepare import make_path
from controller.paths.progress import Progress
from controller.safety import arrival
from controller.safety.stopping import Stopping, StopTimer
from controller.vehicle.measurement import Measurement

VEHICLE = make_vehicle((0, 8, False), limits={"speed": 3, "braking": 2, "brake_delay": 0.5})
PATH = make_path(VEHICLE, [0, 10, 0], [0, 0, 0])


def at(leg, x, y=0.0):
    return Progress(PATH, leg, PATH.legs[leg].project([x, y, 0, 0], 5.0))


@pytest.mark.parametrize(
    ("leg", "x", "said"),
    [
        (0, 10.49, None),
        (0, 10.51, "the vehicle overran a cusp by more than 0.5 m"),
        (1, -0.24, None),
        (1, -0.26, "the vehicle overran the end by more than arrival_tolerance = 0.25 m"),
    ],
)
def test_an_overrun(leg, x, said):
    assert arrival.overrun(VEHICLE, at(leg, x)) == (said and ("missed_goal", said))


def test_a_models_cusp_tolerance_shrinks_with_it_but_not_below_the_arrival_tolerance():
    model = replace(VEHICLE, scale=0.1)
    assert [arrival.overrun(model, at(0, x)) is None for x in (10.24, 10.26)] == [True, False]


def test_the_distance_in_words():
    assert (
        arrival.distance_from_end(at(0, 9.5, -1))
        == "the last axle stands 0.50 m short of the cusp and 1.00 m beside it"
    )
    assert arrival.distance_from_end(at(1, -2)) == "the last axle stands 2.00 m past the end and 0.00 m beside it"


@pytest.mark.parametrize(("rolls_until", "given_up"), [(0, 5.0), (3, 8.0), (99, 20.0)])
def test_the_wait_for_a_standstill_ends_soon_after_the_vehicle_was_last_seen_to_move(rolls_until, given_up):
    timer = StopTimer(VEHICLE, Stopping(VEHICLE, 0.1))
    assert timer.check(50, True, Measurement(50, [9, 9, 0], [0], [0], 2)) is None
    assert timer.check(99, False, Measurement(99, [9, 9, 0], [0], [0], 2)) is None
    for tick in range(200):
        seconds = tick / 4
        x = 2 * min(seconds, rolls_until) + 0.1 * (tick % 2)
        if fault := timer.check(100 + seconds, True, Measurement(100 + seconds, [x, 0, tick], [0], [0], 2)):
            break
    assert (seconds, *fault) == (
        given_up,
        "not_stopping",
        f"the vehicle does not seem to stand: the speed still reads 2.000 m/s after {given_up:.0f} s of braking",
    )
