import numpy as np
import pytest
import shapely
from support import MS2T

from controller.errors import InputError
from controller.paths.options import PathOptions
from controller.paths.prepare import make_path, prepare_path
from controller.vehicle.kinematics import Chain
from controller.vehicle.vehicle_file import load_vehicle, parse_vehicle

ALONG = np.arange(0, 110, 0.5)
BEND = np.cumsum(0.5 * np.exp(1j * np.cumsum(0.5 * 0.05 * np.exp(-(((ALONG - 50) / 15) ** 2)))))


def changed(vehicle, **tables):
    return parse_vehicle(vehicle.source | tables, "test")


def states(vehicle, **options):
    return make_path(vehicle, BEND.real, BEND.imag, **options).legs[0].states


def sweep(vehicle, rows):
    line = shapely.LineString(np.column_stack([BEND.real, BEND.imag]))
    return max(shapely.distance(shapely.points(x, y), line).max() for x, y, _ in Chain.of(vehicle).poses(rows.T, np))


def test_trailer_steering_keeps_a_joint_limit():
    limited = changed(MS2T, joint_limit=[{"coefficients": [1, 1], "limit": 0.4}])
    free, kept = (np.abs(states(vehicle)[:, MS2T.joint_columns].sum(axis=1)).max() for vehicle in (MS2T, limited))
    assert kept < 0.4 < 0.5 < free


def test_a_joint_limit_that_cannot_be_kept_is_named():
    with pytest.raises(InputError, match=r"over joint_limit 1 = 0\.2"):
        states(changed(load_vehicle("ss2t"), joint_limit=[{"coefficients": [1, 1], "limit": 0.2}]))


@pytest.mark.parametrize("axle", ["trailer", "tractor"])
def test_trailer_steering_keeps_every_axle_in_the_corridor(axle):
    narrow = changed(MS2T, limits={"segment_corridor": 0.6})
    free, kept = (sweep(vehicle, states(vehicle, axle=axle)[200:-200]) for vehicle in (MS2T, narrow))
    assert kept < 0.6 < 1.2 < free


def test_a_corridor_that_cannot_be_kept_is_said_and_the_path_stays(tmp_path):
    np.savetxt(file := tmp_path / "bend.csv", np.column_stack([BEND.real, BEND.imag]))
    passive = load_vehicle("ss2t")
    prepared = prepare_path(file, changed(passive, limits={"segment_corridor": 0.6}), PathOptions())
    assert "segment_corridor = 0.6" in prepared.notes[-1]
    assert prepared.drivable().legs[0].states == pytest.approx(states(passive), abs=1e-6)
