import numpy as np
import pytest
from support import MS2T, ROOT, drawbar, hil, make_vehicle, outside_file, path_of, trial

from controller.errors import InputError
from controller.paths.builtin import BUILT_IN
from controller.paths.check import kinematic_problems
from controller.paths.nominal import ADVANCE, SPEED
from controller.paths.prepare import load_path, make_path
from controller.vehicle.kinematics import Chain
from controller.vehicle.vehicle_file import PRESETS, load_vehicle
from hil_tests.drives.simulation import simulate
from hil_tests.emulator.plant import Plant
from hil_tests.emulator.trial import Trial

MIXED = make_vehicle((-0.8, 7.0, False), (2.5, 4.0, False), (1.0, 6.0, False), (0.0, 5.0, False))


def circle(radius, angle=2.5):
    turn = np.linspace(0, angle, 80)
    return radius * np.sin(turn), radius * (1 - np.cos(turn))


@pytest.mark.parametrize("vehicle", [MS2T, MIXED])
@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_paths_obey_the_kinematics_and_start_at_the_origin(name, vehicle):
    legs = path_of(name, vehicle).legs
    assert not kinematic_problems(vehicle, [leg.states for leg in legs], [leg.direction for leg in legs])
    assert legs[0].table[0, :3] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("name", ["eight-forward", "eight-reverse"])
def test_the_whole_eight_is_driven_through_its_crossing(name):
    summary, truth = simulate(trial(name, controller="ltv", start=[1.0]))
    assert (summary["outcome"], summary["station"]) == ("arrived", pytest.approx(path_of(name).length, abs=0.05))
    assert np.abs(np.diff(truth.column("s"))).max() < 0.15


def test_a_closed_loop_is_driven_once_round():
    path = make_path(MS2T, *circle(25, 2 * np.pi), direction=-1)
    summary, _ = simulate(Trial(MS2T, path, "ltv"))
    assert (summary["outcome"], summary["time"] > 150, summary["max_lateral_error"] < 0.01) == ("arrived", True, True)


@pytest.mark.parametrize("axle", ["trailer", "tractor"])
@pytest.mark.parametrize("direction", [1, -1])
def test_points_are_completed_into_what_the_emulator_drives(axle, direction):
    known = path_of("eight-forward", MIXED).legs[0].states[:1500:10]
    x, y, _ = Chain.of(MIXED).poses(known.T, np)[0 if axle == "tractor" else -1]
    (leg,) = make_path(MIXED, x[::direction], y[::direction], direction=direction, axle=axle).legs
    rows = leg.table[::direction]
    plant = Plant(MIXED, rows[0, :7].tolist())
    for middle in (rows[1:] + rows[:-1]) / 2:
        plant.drive(leg.spacing / middle[ADVANCE], [middle[7]])
    assert plant.state() == pytest.approx(rows[-1, :7], abs=0.03)
    assert rows[len(rows) // 2, 3:8] == pytest.approx(known[len(known) // 2, 3:], abs=0.02)


def test_a_path_with_straight_ends_starts_and_ends_straight():
    (leg,) = load_path(ROOT / "examples/lane_change.csv", MS2T).legs
    assert np.abs(leg.states[[0, -1], 2:]).max() < 0.02


def test_noisy_dense_points_give_smooth_steering():
    x = np.arange(0, 100, 0.02)
    noise = np.random.default_rng(0).normal(0, 0.02, (2, len(x)))
    (leg,) = make_path(load_vehicle("semitrailer"), x + noise[0], noise[1]).legs
    assert leg.length == pytest.approx(100, abs=0.2)
    assert np.abs(leg.states[:, 4]).max() < 0.03


def test_trailer_steering_is_used_only_where_it_is_needed():
    with pytest.raises(InputError, match=r"beta_2 is 0\.9\d*, 0\.1\d* over max_joint_angle"):
        make_path(load_vehicle("ss2t"), *circle(6, 9))
    tight, wide = (np.abs(make_path(MS2T, *circle(r, a)).legs[0].states[:, 6]).max() for r, a in ((6, 9), (40, 2)))
    assert wide < 0.01 < 0.1 < tight


def test_a_corner_between_two_far_points_is_not_rounded_off_silently():
    with pytest.raises(InputError, match=r"at s = [45]\d\.\d m"):
        make_path(MS2T, [0, 50, 50], [0, 0, 50])


def test_the_speed_drops_in_time_where_the_steering_rate_demands_it():
    slow = make_vehicle((0, 8, False), tractor=MS2T.source["tractor"] | {"max_curvature_rate": 0.003})
    (leg,) = [leg for leg in load_path("dock", slow).legs if leg.direction < 0]
    speed, driven = leg.table[:, SPEED], leg.spacing / leg.table[:, ADVANCE]
    assert speed.min() < 0.8 < speed.max()
    assert np.abs(np.gradient(leg.states[:, 4]) / driven * speed).max() <= 0.003
    assert np.abs(np.diff(speed**2) / (2 * driven[1:])).max() <= slow.limits.acceleration * 1.001


def test_at_a_cusp_it_stops_with_no_steering_kick():
    _, truth = simulate(trial("dock"))
    speed, station = truth.column("v_0"), truth.column("s")
    last_forward = np.flatnonzero(speed > 0)[-1]
    assert station[last_forward + 1] == pytest.approx(path_of("dock").legs[0].length, abs=0.02)
    assert np.count_nonzero(speed[last_forward : last_forward + 30] == 0) > 10
    assert np.abs(np.diff(truth.column("kappa_0")[:last_forward])).max() < 0.002


@pytest.fixture
def converted(tmp_path):
    drawbar("path", "convert", "dock", "--vehicle=ms2t", "--out", tmp_path / "dock.csv")
    return tmp_path / "dock.csv"


def test_a_converted_path_reads_back_the_same(converted):
    for ours, theirs in zip(load_path(converted, MS2T).legs, path_of("dock").legs, strict=True):
        assert ours.direction == theirs.direction
        assert ours.states == pytest.approx(theirs.states, abs=1e-5)


def test_a_flipped_joint_and_a_wrong_vehicle_are_named(converted, tmp_path):
    (other := tmp_path / "other.toml").write_text(PRESETS["ms2t"].read_text().replace("8.0", "6.0"))
    flipped = ["--columns", "x,y,theta,-beta_1,-beta_2,kappa_0,gamma_2,direction"]
    for flags, cause in (
        (["--vehicle=ms2t", *flipped], "sign of beta_1 and beta_2"),
        (["--vehicle", other], "another vehicle"),
    ):
        result = drawbar("path", "check", converted, *flags, "--json", status=1)
        assert cause in result["problems"][0]["message"]
    assert "cannot drive" in drawbar("run", "--vehicle", other, "--path", converted, "--link=nowhere", status=2).stderr


def test_check_draws_and_never_overwrites_its_input(converted, tmp_path):
    result = drawbar("path", "check", converted, "--vehicle=ms2t", "--out", tmp_path / "swept.png", "--json")
    assert (result["feasible"], result["cusps"], result["problems"]) == (True, 1, [])
    assert (tmp_path / "swept.png").read_bytes().startswith(b"\x89PNG")
    assert (
        "would be lost" in drawbar("path", "convert", converted, "--vehicle=ms2t", "--out", converted, status=2).stderr
    )


@pytest.mark.parametrize("flags", [[], ["--retrace"]])
def test_a_recorded_drive_is_followed_both_ways(flags):
    result = hil(
        "sim", "--vehicle=semitrailer", "--path", outside_file("paths/autoware_two_turns.csv"), *flags, "--json"
    )
    assert (result["outcome"], round(result["station"]), result["max_lateral_error"] < 0.1) == ("arrived", 220, True)


def test_a_planners_manoeuvre_is_driven_through_its_cusp(tmp_path):
    (vehicle := tmp_path / "truck.toml").write_text(
        "tractor = {wheelbase = 7.05, max_curvature = 0.14184, max_curvature_rate = 0.2}\n"
        "trailer = [{hitch_offset = 0.15, length = 12.45, max_joint_angle = 1.0472}]"
    )
    plan = outside_file("paths/tudelft_trailer_state_traj.txt")
    flags = ["--vehicle", vehicle, "--transpose", "--columns=x,y,theta,-beta_1,steer,speed", "--axle=tractor", "--json"]
    assert drawbar("path", "check", plan, *flags)["directions"] == [1, -1]
    result = hil("sim", "--path", plan, *flags)
    assert (result["outcome"], result["max_lateral_error"] < 0.1) == ("arrived", True)


@pytest.mark.parametrize(
    ("name", "flags", "cusps", "length"),
    [
        ("parking_case9_tabs.csv", [], 3, 46),
        ("tum_format_raceline_semicolon.csv", [], 0, 156),
        ("headerless_xyv.csv", ["--columns=x,y,speed"], 0, 61),
    ],
)
def test_paths_for_cars_are_read_and_refused_with_the_place_and_the_limit(name, flags, cusps, length):
    result = drawbar(
        "path", "check", outside_file(f"paths/{name}"), "--vehicle=semitrailer", *flags, "--json", status=1
    )
    assert (result["cusps"], result["length"]) == (cusps, pytest.approx(length, abs=1.5))
    assert any(p["limit"] == "max_curvature" and p["value"] > 0.17 and 0 < p["s"] < length for p in result["problems"])
