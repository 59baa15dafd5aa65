from dataclasses import asdict

import pytest
from support import MS2T, SLUGGISH, drawbar

from controller.errors import InputError
from controller.paths.prepare import load_path
from controller.vehicle.vehicle_file import PRESETS, load_vehicle, parse_vehicle

TEXT = PRESETS["ms2t"].read_text()


def test_the_presets_hold_the_papers_table():
    assert [(a.name, a.limit, a.rate) for a in MS2T.actuators] == [("kappa_0", 0.18, 0.13), ("gamma_2", 0.35, 0.8)]
    assert [(t.hitch_offset, t.length, t.max_joint_angle) for t in MS2T.trailers] == [(1.66, 3.87, 0.8), (0, 8, 0.8)]
    assert (MS2T.weights.horizon, MS2T.weights.step, MS2T.weights.curvature, MS2T.weights.steering) == (40, 0.2, 4, 3)
    assert load_vehicle("ss2t").steered == (False, False)


def test_a_changed_vehicle_still_describes_itself():
    assert parse_vehicle(SLUGGISH.source, "recording") == SLUGGISH


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_way_of_saving(tmp_path, encoding):
    text = ("# Größe ±\n" + TEXT).replace("wheelbase", "Wheelbase").replace("[tractor]", "[TRACTOR]")
    (file := tmp_path / "ms2t.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_vehicle(file) == MS2T


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("wheelbase", "wheelbse", r"\[tractor\]: unknown key 'wheelbse'; did you mean 'wheelbase'"),
        ("[[trailer]]", "[[trailers]]", "did you mean 'trailer'"),
        ("length = 8.0", "", r"\[\[trailer\]\] 2: 'length' is missing"),
        ("length = 8.0", "length = -8", "length = -8 must be between"),
        ("length = 8.0", "length = nan", "must be between"),
        ("length = 8.0", "length = true", "must be a number"),
        ("length = 8.0", 'length = "8 m"', "must be a number"),
        ("length = 8.0", "length = 8,0", "line 23.*length = 8,0"),
        ("max_steer = 0.35", "max_steer = 20", "not degrees"),
        ("max_steer = 0.35", "", "'max_steer' is missing"),
        ("format = 1", "format = 2", "needs a newer drawbar"),
        ("format = 1", "[[trailer]]\n" * 11, "13 .* up to 12"),
        ("format = 1", "[[joint_limit]]\ncoefficients = [1]\nlimit = 1", "list of 2 numbers"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    (file := tmp_path / "truck.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=f"truck.toml.*{message}"):
        load_vehicle(file)


@pytest.mark.parametrize(
    ("name", "message"), [("ms2", "did you mean 'ms2t'"), ("gone.toml", "No such file"), (".", "directory")]
)
def test_bad_input_is_one_line_and_status_2(name, message):
    (line,) = drawbar("build", "--vehicle", name, status=2).stderr.splitlines()
    assert message in line


def rig(wheelbase, length, **tables):
    tractor = {"wheelbase": wheelbase, "max_curvature": 0.6 / wheelbase, "max_curvature_rate": 0.6 / wheelbase}
    trailer = {"hitch_offset": 0.3 * wheelbase, "length": length, "max_joint_angle": 1.0}
    return parse_vehicle({"tractor": tractor, "trailer": [trailer], **tables}, "test")


@pytest.mark.parametrize(("wheelbase", "length"), [(2.7, 2.5), (1.87, 1.5), (1.5, 2.0), (3.6, 8.1)])
def test_a_car_with_a_short_trailer_is_a_road_vehicle(wheelbase, length):
    vehicle = rig(wheelbase, length)
    assert (vehicle.limits.speed, vehicle.limits.arrival_tolerance, vehicle.noise.position) == (1, 0.25, 0.02)
    assert vehicle.weights == MS2T.weights
    assert load_path("straight-reverse", vehicle).length == pytest.approx(150)


def test_a_model_is_scaled_and_so_is_its_straight_path():
    model = rig(0.25, 0.35)
    assert (model.limits.speed, model.limits.arrival_tolerance) == pytest.approx((0.1, 0.025))
    assert load_path("straight-forward", model).length == pytest.approx(15)


def test_the_drive_train_and_the_sensors_can_be_declared():
    limits = {"min_speed": 0.3, "brake_delay": 0.4, "arrival_tolerance": 0.1, "recovery_room": 9.0}
    sensors = {"latency": 0.2, "speed_latency": 0.3, "speed_floor": 0.15, "heading_offset": -0.02}
    vehicle = rig(3.6, 8.1, limits=limits, sensors=sensors)
    assert limits.items() <= asdict(vehicle.limits).items()
    assert sensors.items() <= asdict(vehicle.sensors).items()
    assert rig(3.6, 8.1).limits.recovery_room == pytest.approx(4 * 11.7)


@pytest.mark.parametrize(
    ("table", "key", "value"),
    [
        ("limits", "min_speed", 1.1),  # over `speed`
        ("limits", "brake_delay", 300),
        ("limits", "arrival_tolerance", 0),
        ("sensors", "latency", -0.1),
        ("sensors", "speed_floor", 1.1),
        ("sensors", "heading_offset", 1),  # in degrees
    ],
)
def test_a_declaration_out_of_range_is_refused(table, key, value):
    with pytest.raises(InputError, match=f"{key} = {value} must be between"):
        rig(3.6, 8.1, **{table: {key: value}})
