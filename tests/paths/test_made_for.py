import pytest
from support import MS2T, SLUGGISH, make_vehicle, path_of

from controller.errors import InputError
from controller.paths.nominal import NominalPath
from controller.vehicle.vehicle_file import load_vehicle, parse_vehicle


@pytest.mark.parametrize(
    ("other", "difference"),
    [
        (load_vehicle("a-double"), "number of trailers is 2, not 3"),
        (make_vehicle((1.66, 3.87, False), (0, 9, True)), "length of trailer 2 is 8, not 9"),
        (make_vehicle((1.66, 3.87, True), (0, 8, False)), "steered axles of trailer 1 is 0, not 1"),
    ],
)
def test_another_vehicle_refuses_a_path_even_after_it_was_sent(other, difference):
    sent = NominalPath.from_bytes(path_of("straight-reverse").to_bytes())
    with pytest.raises(InputError, match=f"'{other.name}'.*'ms2t'.*{difference}"):
        sent.require_fit(other)
    sent.require_fit(SLUGGISH)


def test_a_vehicle_that_never_reverses_refuses_a_leg_in_reverse():
    forwards_only = parse_vehicle(MS2T.source | {"limits": {"reverse_speed": 0}}, "test")
    path_of("straight-forward").require_fit(forwards_only)
    with pytest.raises(InputError, match="reverse_speed = 0"):
        path_of("straight-reverse").require_fit(forwards_only)
