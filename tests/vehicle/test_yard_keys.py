import pytest
from support import MS2T, SAMPLES

from controller.errors import InputError
from controller.vehicle.vehicle_file import load_vehicle, parse_vehicle


def limits(**keys):
    return parse_vehicle(MS2T.source | {"limits": keys}, "truck.toml").limits


def test_the_sample_of_version_0_3_opens_whole():
    vehicle = load_vehicle(SAMPLES.with_name("version0.3") / "vehicle.toml")
    given = vehicle.limits
    assert (given.cruising_speed(1), given.cruising_speed(-1), given.docking_speed) == (2, 1.2, 0.8)
    assert (given.arrival_heading, given.steer_at_rest, given.max_grade, given.max_coast) == (0.03, False, 0.05, 3)
    assert (vehicle.noise.angle, vehicle.noise.joint, vehicle.noise.time) == (0.003, 0.004, 5)


@pytest.mark.parametrize(
    ("keys", "docking_speed"), [({"speed": 3}, 1), ({"speed": 0.5}, 0.5), ({"speed": 3, "min_speed": 1.5}, 1.5)]
)
def test_the_speeds_default_to_what_the_vehicle_can_drive(keys, docking_speed):
    assert (limits(**keys).reverse_speed, limits(**keys).docking_speed) == (keys["speed"], docking_speed)


def test_a_file_with_weak_brakes_still_opens_with_a_gentler_grade():
    assert (limits().max_grade, limits(braking=0.5).max_grade) == pytest.approx((0.08, 0.0306), abs=1e-4)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"max_grade": 0.2}, "cannot stop the vehicle on max_grade = 0.2"),
        ({"max_grade": 8}, "max_grade = 8 must be between 0 and 0.3"),
        ({"reverse_speed": 2}, "reverse_speed = 2 must be between 0 and 1"),
        ({"reverse_speed": 0.1, "min_speed": 0.3}, "must be 0, or at least min_speed"),
        ({"steer_at_rest": "no"}, "must be true or false"),
    ],
)
def test_a_key_that_cannot_hold_is_refused(keys, said):
    with pytest.raises(InputError, match=rf"truck.toml: \[limits\]: .*{said}"):
        limits(**keys)
