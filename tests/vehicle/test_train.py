from dataclasses import replace

import numpy as np
import pytest
from support import MS2T, ROOT

from controller.errors import InputError
from controller.site.outlines import outlines
from controller.vehicle.description import RangeSensor
from controller.vehicle.kinematics import Chain
from controller.vehicle.train import with_axles_slid, with_trailer, without_last_trailer
from controller.vehicle.vehicle_file import load_vehicle, parse_vehicle

SEMITRAILER = load_vehicle("semitrailer")
MODEL = parse_vehicle(
    {
        "tractor": {"wheelbase": 0.25, "max_curvature": 2, "max_curvature_rate": 2},
        "trailer": [{"hitch_offset": 0.0, "length": 0.65, "max_joint_angle": 1.0}],
    },
    "model",
)


def sensor(name, end):
    return {"Name": name, "END": end, "min_range": 0.2, "max_range": 4}


@pytest.mark.parametrize("vehicle", [SEMITRAILER, MS2T, MODEL])
def test_dropping_keeps_the_tractors_defaults_and_coupling_undoes_it(vehicle):
    shorter = without_last_trailer(vehicle)
    assert shorter.segments == vehicle.segments[:-1]
    assert (shorter.scale, shorter.noise, shorter.weights) == (vehicle.scale, vehicle.noise, vehicle.weights)
    room = {"corridor": vehicle.limits.corridor, "recovery_room": vehicle.limits.recovery_room}
    assert replace(shorter.limits, **room) == vehicle.limits
    assert 0.5 < shorter.limits.corridor / vehicle.limits.corridor <= 1
    assert parse_vehicle(shorter.source, "recording") == shorter
    assert with_trailer(shorter, vehicle.source["trailer"][-1]) == vehicle


def test_a_tractor_alone_is_a_vehicle():
    alone = parse_vehicle({"tractor": SEMITRAILER.source["tractor"]}, "file", "semitrailer")
    assert alone == without_last_trailer(SEMITRAILER)
    assert alone.state_names == ("x", "y", "theta", "kappa_0") and alone.last.body.rear == 0.8
    for change in (without_last_trailer, lambda vehicle: with_axles_slid(vehicle, 1)):
        with pytest.raises(InputError, match="has no trailer"):
            change(alone)
    with pytest.raises(InputError, match="add 'trailers = 1'"):
        parse_vehicle(alone.source | {"joint_limit": [{"coefficients": [1], "limit": 1}]}, "file")


def test_joint_limits_and_tail_sensors_rest_while_their_train_is_away():
    sums = [{"coefficients": [1, 1], "limit": 1.2}, {"coefficients": [2, 0], "limit": 1.0}]
    sensors = [sensor("rear", "tail"), sensor("front", "nose")]
    whole = parse_vehicle(MS2T.source | {"joint_limit": sums, "range_sensor": sensors}, "file")
    dolly, semitrailer = whole.source["trailer"]
    shorter, longer = without_last_trailer(whole), with_trailer(whole, dolly)
    assert [row.coefficients for row in shorter.joint_limits] == [(2,)]
    assert [row.coefficients for row in longer.joint_limits] == [(1, 1, 0), (2, 0, 0)]
    for other in (shorter, longer):
        assert ([each.name for each in other.range_sensors], other.idle_sensors) == (["front"], ("rear",))
    alone = without_last_trailer(shorter)
    assert not alone.joint_limits
    assert with_trailer(with_trailer(alone, dolly), semitrailer) == whole == without_last_trailer(longer)


def test_axles_slide_under_the_same_body():
    table = SEMITRAILER.source["trailer"][0] | {"slide": 1.5, "rear_overhang": 4.0}
    filed = parse_vehicle(SEMITRAILER.source | {"trailer": [table]}, "file")
    slid = with_axles_slid(with_axles_slid(filed, -1.0), 0.6)
    assert (slid.last.length, slid.last.slide, slid.last.slid) == pytest.approx((8.7, 1.5, 0.6))
    assert slid.limits == filed.limits and parse_vehicle(slid.source, "recording") == slid

    def bodies(vehicle):
        state = Chain.of(vehicle).state_from(0, (1.0, 2.0, 0.3), (0.4, -0.2))
        return np.array(outlines(vehicle, np.array([state])))

    dolly = MS2T.source["trailer"][0]
    assert bodies(with_trailer(slid, dolly)) == pytest.approx(bodies(with_trailer(filed, dolly)))
    with pytest.raises(InputError, match="slide = 150 must be between 0 and 4"):
        parse_vehicle(filed.source | {"trailer": [table | {"slide": 150}]}, "file")


def test_the_samples_of_a_tractor_alone_and_of_a_train_still_open():
    alone = load_vehicle(ROOT / "tests/samples/vehicle1_alone/tractor.toml")
    assert (alone.trailers, alone.cab_to_axle) == ((), 2.6)
    train = load_vehicle(ROOT / "tests/samples/vehicle1_train/train.toml")
    dolly, semi = train.trailers
    assert (dolly.deck, semi.length, semi.slide, train.sensors.sighting_offset) == (2.8, 8.35, 1.5, (0.1, -0.05, 0.01))
    assert train.range_sensors == (RangeSensor("left", "tail", 0.9, 0.25, 4.0, 0.02, 0.03),)
    assert train.idle_sensors == ("fifth wheel",) and train.joint_limits[0].coefficients == (1, 0)
