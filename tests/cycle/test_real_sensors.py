"""Short drives with the sensors and drive trains that trucks have."""

import math

import numpy as np
import pytest

from controller.cycle.control_cycle import Cycle
from controller.laws.parts import make_parts
from controller.paths.prepare import make_path
from controller.vehicle.vehicle_file import load_vehicle, parse_vehicle
from firmware_bridge.messages import Mode
from hil_tests.drives.simulation import simulate
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.trial import Trial
from hil_tests.studies import docking

SEMITRAILER = load_vehicle("semitrailer")
SHUNT = make_path(SEMITRAILER, [0, 2, 4, 6, 4, 2, 0], [0] * 7)
NOISE = {"position_noise": 0.02, "angle_noise": 0.003}
LAWS = pytest.mark.parametrize("law", ["nmpc", "ltv", "lq"])


def declaring(limits=None, **sensors):
    return parse_vehicle(SEMITRAILER.source | {"limits": limits or {}, "sensors": sensors}, "test")


def drive(trial, seconds, meddle=lambda rig: None, spoil=lambda measurement: measurement):
    """Yields the rig and the outcome of each cycle."""
    rig, cycle = trial.rig(), Cycle(make_parts(trial.controller, trial.vehicle, 0.1), trial.path, trial.driver)
    for tick in range(10 * seconds):
        meddle(rig)
        rig.advance(tick / 10)
        outcome = cycle.step(rig.time, spoil(rig.measure()))
        rig.obey(outcome.command)
        if tick == 0:
            cycle.arm(near=0.0)
        yield rig, outcome


@LAWS
@pytest.mark.parametrize(
    ("vehicle", "flaws"),
    [
        (declaring(latency=0.4), {}),
        (declaring(speed_floor=0.4), {}),
        (declaring(heading_offset=0.05), {}),
        (declaring({"min_speed": 0.6, "brake_delay": 0.5}), {}),
        (declaring(), {"unsigned_speed": True}),
        (declaring(), {"fix_rate": 2.0}),
        (
            declaring({"min_speed": 0.3, "brake_delay": 0.3}, latency=0.2, speed_floor=0.2),
            {"unsigned_speed": True, "fix_rate": 5.0},
        ),
    ],
    ids=["latency", "floor", "heading", "drive-train", "unsigned", "slow-fix", "all"],
)
def test_every_law_stops_on_the_mark_at_the_cusp_and_the_end(vehicle, flaws, law):
    summary, truth = simulate(Trial(vehicle, SHUNT, law, flaws=Imperfections(**flaws)))
    assert summary["outcome"] == "arrived"
    assert summary["final_lengthways_error"] < 0.03
    assert truth.column("x").max() == pytest.approx(6, abs=0.04)
    assert summary["max_lateral_error"] < 0.01


@pytest.mark.parametrize("seed", [0, 1])
def test_it_docks_uphill_and_downhill_with_everything_at_once(seed):
    pytest.importorskip("mujoco")
    on_white_noise = docking.Docking("semitrailer", "all", docking.CASES["all"], seed, "nmpc", noise_time=0)
    assert docking.dock(on_white_noise)["within_bounds"]  # which those bounds are for


def test_noise_that_looks_like_creeping_at_the_cusp_does_not_turn_an_unsigned_speed_round():
    pytest.importorskip("mujoco")
    assert docking.dock(docking.mixture(docking.VEHICLES, 85, "nmpc"))["outcome"] == "arrived"


def test_it_never_asks_for_less_than_the_lowest_speed():
    """The start is hard enough that caution would slow to 0.35 m/s."""
    path = make_path(SEMITRAILER, [0, -12], [0, 0], direction=-1)
    trial = Trial(declaring({"min_speed": 0.6}), path, start=[0.0, 0.0, 0.5])
    speeds = [-outcome.command.speed for _, outcome in drive(trial, 20) if outcome.command.mode is Mode.DRIVE]
    assert min(speeds) == 0.6
    assert np.median(speeds[:30]) == 0.6


@pytest.mark.parametrize("unsigned", [False, True])
@pytest.mark.parametrize(("floor", "rolling", "furthest"), [(0.0, 0.5, 0.25), (0.2, 0.5, 0.3), (0.3, 0.2, 0.6)])
@pytest.mark.parametrize("direction", [1, -1])
def test_the_wrong_gear_is_noticed_whatever_the_speed_reads(direction, floor, rolling, furthest, unsigned):
    path = make_path(SEMITRAILER, [0, 20 * direction], [0, 0], direction=direction)
    trial = Trial(declaring(speed_floor=floor), path, "ltv", flaws=Imperfections(**NOISE, unsigned_speed=unsigned))
    *_, (rig, outcome) = drive(trial, 6, lambda rig: setattr(rig, "forced_speed", -direction * rolling))
    assert (outcome.state, outcome.reason) == ("fault", "wrong_direction")
    assert abs(rig.plant.state()[0]) < furthest


@pytest.mark.parametrize("noise", [{}, NOISE])
def test_a_floor_does_not_hide_a_vehicle_that_will_not_move(noise):
    trial = Trial(declaring(speed_floor=0.2), SHUNT, flaws=Imperfections(**noise))
    *_, (_, outcome) = drive(trial, 9, lambda rig: setattr(rig, "forced_speed", 0.0))
    assert (outcome.state, outcome.reason) == ("fault", "not_moving")


def test_a_floor_does_not_hide_a_dead_speed_sensor():
    trial = Trial(declaring(speed_floor=0.2), SHUNT, "ltv")
    *_, (rig, outcome) = drive(trial, 6, spoil=lambda measurement: measurement._replace(speed=0.0))
    assert (outcome.state, outcome.reason) == ("fault", "model_mismatch")
    assert rig.plant.state()[0] < 2.5


@pytest.mark.parametrize("law", ["nmpc", "ltv"])
def test_a_driver_who_creeps_below_the_floor_is_still_steered(law):
    path = make_path(SEMITRAILER, [0, 8], [0, 0])
    trial = Trial(declaring(speed_floor=0.3), path, law, start=[0.3], flaws=Imperfections(**NOISE), driver=True)
    outcomes = [outcome for _, outcome in drive(trial, 30, lambda rig: setattr(rig, "pedal", 0.2))]
    assert {outcome.state for outcome in outcomes[30:]} == {"tracking"}
    assert np.mean([outcome.solve == "solved" for outcome in outcomes[60:]]) > 0.9


def test_a_cameras_scatter_is_no_fault():
    flaws = Imperfections(**NOISE, joint_noise=math.radians(1.2))
    trial = Trial(SEMITRAILER, SHUNT, "lq", flaws=flaws, driver=True)
    *_, (_, outcome) = drive(trial, 300, lambda rig: setattr(rig, "pedal", 0.0))
    assert outcome.state == "tracking"
