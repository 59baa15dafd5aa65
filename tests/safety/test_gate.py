import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import MS2T, make_vehicle

from controller.safety.gate import Gate
from firmware_bridge.messages import Command, Mode


@pytest.fixture
def gate():
    return Gate(MS2T, 0.1)


def settle(gate, mode, speed, steering):
    return [gate.admit(mode, speed, steering) for _ in range(60)][-1]


def test_starts_holding(gate):
    assert gate.last == Command(Mode.HOLD, 0.0, [0.0, 0.0])


@pytest.mark.parametrize("sign", [1, -1])
def test_one_cycle_changes_one_periods_worth(gate, sign):
    command = gate.admit(Mode.DRIVE, sign * 9, [sign * 9, -sign * 9])
    assert command.mode is Mode.DRIVE
    assert [command.speed, *command.steering] == pytest.approx([sign * 0.04, sign * 0.013, -sign * 0.08])


@pytest.mark.parametrize("sign", [1, -1])
def test_sizes_are_limited(gate, sign):
    assert settle(gate, Mode.DRIVE, sign * 9, [sign * 9, sign * 9]) == (Mode.DRIVE, sign, [sign * 0.18, sign * 0.35])


@pytest.mark.parametrize("mode", [Mode.DRIVE, Mode.MANUAL])
def test_a_command_within_the_limits_passes_unchanged(gate, mode):
    assert settle(gate, mode, -0.5, [0.1, -0.2]) == Command(mode, -0.5, [0.1, -0.2])


def test_braking_drops_the_speed_at_once_and_still_steers(gate):
    settle(gate, Mode.DRIVE, 1, [0, 0])
    assert gate.admit(Mode.BRAKE, 1, [0.01, 0.02]) == Command(Mode.BRAKE, 0, [0.01, 0.02])


def test_the_first_speed_may_be_the_drive_trains_lowest():
    gate = Gate(make_vehicle((0, 8, False), limits={"min_speed": 0.3}), 0.1)
    assert [gate.admit(Mode.DRIVE, -1, [0]).speed for _ in range(2)] == pytest.approx([-0.3, -0.34])


def test_the_direction_changes_only_through_zero(gate):
    settle(gate, Mode.DRIVE, 0.5, [0, 0])
    assert [gate.admit(Mode.DRIVE, -0.5, [0, 0]).speed for _ in range(2)] == pytest.approx([0, -0.04])


@pytest.mark.parametrize(
    ("speed", "steering"),
    [(math.nan, [0, 0]), (math.inf, [0, 0]), (1, [math.nan, 0]), (1, [0, -math.inf]), (1, [0]), (1, [0, 0, 0])],
)
def test_nonsense_brakes_and_keeps_the_steering(gate, speed, steering):
    settle(gate, Mode.DRIVE, 1, [0.1, 0.2])
    assert gate.admit(Mode.DRIVE, speed, steering) == Command(Mode.BRAKE, 0, [0.1, 0.2])


def test_steering_resumes_from_where_the_wheels_were_left(gate):
    assert gate.hold([0.1, 0.5]) == Command(Mode.HOLD, 0, [0.1, 0.35])
    assert gate.hold([math.nan, 0]) == gate.hold(()) == Command(Mode.HOLD, 0, [0.1, 0.35])
    assert gate.admit(Mode.BRAKE, 0, [0, 0]).steering == pytest.approx([0.087, 0.27])


@given(st.lists(st.tuples(st.sampled_from(Mode), st.floats(), st.tuples(st.floats(), st.floats()))))
def test_no_input_gets_past_the_limits(requests):
    gate = Gate(MS2T, 0.1)
    for request in requests:
        before, after = gate.last, gate.admit(*request)
        assert abs(after.speed) <= min(1, abs(before.speed) + 0.4 * 0.1)
        for actuator, old, new in zip(MS2T.actuators, before.steering, after.steering, strict=True):
            assert abs(new) <= actuator.limit
            assert abs(new - old) <= actuator.rate * 0.1 + 1e-12


@pytest.mark.parametrize("reverse_speed", [0, 0.4])
def test_reversing_has_a_limit_of_its_own(reverse_speed):
    gate = Gate(make_vehicle((0, 8, False), limits={"reverse_speed": reverse_speed}), 0.1)
    assert [settle(gate, Mode.DRIVE, speed, [0.0]).speed for speed in (-9, 9)] == [-reverse_speed, 1]
