import cmath
import math

import numpy as np
import pytest
from support import trial

from controller.errors import InputError
from controller.paths.prepare import make_path
from controller.vehicle.vehicle_file import load_vehicle
from firmware_bridge.messages import Command, Flag, Mode
from hil_tests.drives.simulation import simulate
from hil_tests.emulator.error_log import read_error_log
from hil_tests.emulator.imperfections import Imperfections, noise_time_of
from hil_tests.emulator.trial import Trial, Truth

SEMITRAILER = load_vehicle("semitrailer")
TEN_METRES = make_path(SEMITRAILER, [0, 10], [0, 0])


def rig_with(pose_errors=None, **flaws):
    return Trial(SEMITRAILER, TEN_METRES, flaws=Imperfections(**flaws), pose_errors=pose_errors).rig()


def errors(rig, times):
    """The fix's error as x + iy, and its flags."""
    found = []
    for time in times:
        rig.advance(time)
        reading = rig.measure()
        found.append((complex(*reading.pose[:2]) - complex(*rig.plant.state()[:2]), reading.flags))
    return found


def test_lasting_noise_keeps_its_size_and_forgets_in_its_correlation_time():
    rig = rig_with(position_noise=0.02, angle_noise=0.003, noise_time=2.0)
    readings = np.array([rig.advance(0.5 * i) or [*rig.read().pose, *rig.read().joints] for i in range(4000)])
    assert readings.std(axis=0) == pytest.approx([0.02, 0.02, 0.003, 0.003], rel=0.1)
    correlations = [np.corrcoef(column[4:], column[:-4])[0, 1] for column in readings.T]
    assert correlations == pytest.approx([math.exp(-1)] * 4, abs=0.08)


def test_campaigns_draw_noise_times_from_half_a_second_to_twenty():
    times = [noise_time_of(seed) for seed in range(500)]
    assert (min(times), np.median(times), max(times)) == pytest.approx((0.5, 10**0.5, 20), rel=0.15)


def test_a_fix_floats_from_a_place_and_steps_back():
    rig = rig_with(float_y=0.4, float_from=8, float_time=2, float_lasts=4, flags_float=True)
    rig.obey(Command(Mode.DRIVE, 1.0, [0]))
    began = 2 + 1 / 1.2  # two metres, after gathering speed
    found = errors(rig, [began - 0.2, began + 1, began + 3, began + 4.2])
    assert [error for error, _ in found] == pytest.approx([0, 0.2j, 0.4j, 0], abs=0.02)
    assert [flags for _, flags in found] == [0, Flag.POSE_DEGRADED, Flag.POSE_DEGRADED, 0]


def test_a_cab_rocks_only_while_it_moves():
    rig = rig_with(cab_rock=0.03)
    assert errors(rig, [1.0])[0][0] == 0
    rig.obey(Command(Mode.DRIVE, 1.0, [0]))
    assert max(error.imag for error, _ in errors(rig, np.arange(6, 9, 0.05))) == pytest.approx(0.03, rel=0.05)


def test_a_joint_sensor_follows_once_its_play_is_taken_up():
    rig = rig_with(joint_play=0.02)
    readings = [rig.plant.twist(0, turn) or rig.read().joints[0] for turn in (0, 0.005, 0.095, -0.015, -0.035)]
    assert readings == pytest.approx([0, 0, 0.09, 0.09, 0.06])


def test_steering_stops_within_its_deadband():
    rig = rig_with(deadband=0.036)
    rig.obey(Command(Mode.BRAKE, 0, [0.05]))
    assert (rig.advance(3) or rig.steering()) == pytest.approx([0.04])


def test_dry_steering_turns_only_while_rolling():
    rig = rig_with(steering_at_rest=0.02)
    rig.obey(Command(Mode.BRAKE, 0, [0.1]))
    assert (rig.advance(3) or rig.steering()) == pytest.approx([0.02])
    rig.obey(Command(Mode.DRIVE, 0.5, [0.1]))
    assert (rig.advance(5) or rig.steering()) == pytest.approx([0.1])


def test_bumpers_hold_the_vehicle_up_and_let_it_leave():
    rig = rig_with(bumpers=0.08)
    rig.obey(Command(Mode.DRIVE, 1.0, [0]))
    rig.advance(15)
    assert (rig.plant.state()[0], rig.speed) == pytest.approx((9.92, 0))
    rig.obey(Command(Mode.DRIVE, -1.0, [0]))
    assert (rig.advance(18) or rig.plant.state()[0]) < 9


@pytest.mark.parametrize(("flaw", "tail"), [("axle_shift", 0.9), ("extra_length", 0.0)])
def test_slid_axles_leave_the_body_and_another_trailer_does_not(flaw, tail):
    setup = Trial(SEMITRAILER, TEN_METRES, flaws=Imperfections(**{flaw: 0.9}))
    truth = Truth(setup, [0.0] * 4)
    truth.add(0, [10.0, 0, 0, 0], [0], 0)
    assert setup.true_vehicle.trailers[0].length == pytest.approx(9.0)
    assert truth.summary("", "")["final_tail_error"] == pytest.approx(tail, abs=1e-6)


def test_the_tail_error_is_that_of_the_worse_rear_corner():
    truth = Truth(Trial(SEMITRAILER, TEN_METRES), [0.0] * 4)
    truth.add(0, [10.0, 0.1, -0.05, 0], [0], 0)
    corners = (complex(-1.215, 1.275), complex(-1.215, -1.275))
    worse = max(abs(0.1j + corner * cmath.rect(1, -0.05) - corner) for corner in corners)
    assert truth.summary("", "")["final_tail_error"] == pytest.approx(worse, abs=1e-6)


def test_ice_limits_the_brakes():
    pytest.importorskip("mujoco")
    rig = trial("straight-forward", SEMITRAILER, plant="dynamic", flaws=Imperfections(friction=0.1)).rig()
    rig.obey(Command(Mode.DRIVE, 1.0, [0]))
    rig.advance(3)
    rig.obey(Command(Mode.BRAKE, 0, [0]))
    assert (rig.advance(3.5) or rig.speed) == pytest.approx(1 - 0.981 / 2)


def test_errors_are_replayed_from_a_row_with_a_fix_and_a_gap_is_none(tmp_path):
    file = tmp_path / "errors.csv"
    file.write_text("t,east,north,quality\n0,9,9,float\n1,0.1,0.2,fix\n2,3,4,float\n3,5,6,float\n")
    found = errors(rig_with(read_error_log(file), flags_float=True), [0.5, 1.5])
    assert found == [(pytest.approx(0.1 + 0.2j), 0), (pytest.approx(3 + 4j), Flag.POSE_DEGRADED)]
    file.write_text("t;east;north\n0;0;0\n1;0;0\n \n2;0;0\n9;0;0\n")
    assert [read_error_log(file).at(time)[1] for time in (2.5, 6)] == [True, False]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("time,east,north\n", "line 1: no column 't'"),
        ("t,east,north\n0,0,0\n1,nan,0\n", "line 3: east = 'nan'"),
        ("t,east,north\n1,0,0\n1,0,0\n", "line 3: t = 1 is not later"),
        ("t,east,north\n0,0,0\n1,0,5,0\n", "line 3: 4 values under 3 titles"),
        ("t,east,north,quality\n0,0,0,4\n", "line 2: quality '4'"),
        ("t,east,north\n0,0,0\n", "two rows or more"),
    ],
)
def test_a_bad_error_log_is_refused_with_its_line(tmp_path, text, said):
    (tmp_path / "errors.csv").write_text(text)
    with pytest.raises(InputError, match=said):
        read_error_log(tmp_path / "errors.csv")


def test_each_row_of_an_error_log_is_replayed_at_its_own_time(tmp_path):
    times = [round(0.2 * row, 1) for row in range(50)]
    (tmp_path / "errors.csv").write_text("t,east,north\n" + "".join(f"{time},{time},0\n" for time in times))
    log = read_error_log(tmp_path / "errors.csv")
    assert [log.at(time)[0].real for time in times] == times
    assert log.at(9.8 + 0.3)[0].real == 9.4


def test_a_drive_whose_first_fix_is_degraded_stops_and_says_why(tmp_path):
    (tmp_path / "errors.csv").write_text("t,east,north,quality\n0,0,0,float\n1,0,0,fix\n2,0,0,float\n")
    flaws = Imperfections(flags_float=True, fix_rate=5)  # so the first fix is from before the row that has one
    drive = Trial(SEMITRAILER, TEN_METRES, flaws=flaws, pose_errors=read_error_log(tmp_path / "errors.csv"))
    summary = simulate(drive).summary
    assert (summary["outcome"], summary["reason"]) == ("stopped", "pose_degraded")
    assert summary["station"] == pytest.approx(0)
