import numpy as np
import pytest
from support import MS2T, SLUGGISH, trial

from controller.vehicle.vehicle_file import parse_vehicle
from firmware_bridge.messages import Command, Mode
from hil_tests.emulator.imperfections import Imperfections


def test_the_emulated_actuator():
    def response(vehicle, target, times, **flaws):
        rig = trial(vehicle=vehicle, flaws=Imperfections(**flaws)).rig()
        rig.obey(Command(Mode.BRAKE, 0, [0, target]))
        return [rig.advance(time) or rig.steering()[1] for time in times]

    assert response(SLUGGISH, 0.1, [0.24, 0.51, 9]) == pytest.approx([0, 0.1 * (1 - np.exp(-1)), 0.1])
    assert response(MS2T, 1.0, [0.25, 9]) == pytest.approx([0.2, 0.35])
    assert response(MS2T, 0.1, [9], backlash=0.02) == pytest.approx([0.09])


def test_the_emulated_sensors_are_seeded():
    flaws = Imperfections(position_noise=0.02, position_step=0.01, joint_bias=0.02)
    rigs = [trial(flaws=flaws, seed=seed).rig() for seed in (1, 1, 2)]
    a, b, c = (np.array([[*rig.read().pose, *rig.read().joints] for _ in range(500)]) for rig in rigs)
    assert (a == b).all() and (a != c).any()
    assert (a[:, 0].std(), abs(a[0, 3])) == pytest.approx((0.02, 0.02), rel=0.1)
    assert 100 * a[:, 0] == pytest.approx(np.round(100 * a[:, 0]))


def driving(speed, vehicle=MS2T, **flaws):
    rig = trial(vehicle=vehicle, flaws=Imperfections(**flaws)).rig()
    rig.obey(Command(Mode.DRIVE, speed, [0, 0]))
    rig.advance(5)
    return rig


def test_the_vehicle_has_what_its_file_declares_unless_told_otherwise():
    sensors = {"latency": 0.23, "speed_floor": 0.6, "heading_offset": 0.02}
    vehicle = parse_vehicle(MS2T.source | {"sensors": sensors}, "test")
    rig = driving(-0.5, vehicle)
    assert rig.read().pose == pytest.approx([rig.plant.state()[0] + 0.23 * 0.5, 0, 0.02])
    assert rig.read().speed == 0
    rig = driving(-0.5, vehicle, latency=0, speed_floor=0.2, heading_bias=0.005, unsigned_speed=True)
    x, _, heading = rig.read().pose
    assert (x, abs(heading - 0.02), rig.read().speed) == pytest.approx((rig.plant.state()[0], 0.005, 0.5))


def test_a_slow_fix_is_repeated_while_the_joints_are_read_afresh():
    rig = driving(1, fix_rate=5, angle_noise=0.003, joint_noise=0.02)
    readings = [rig.advance(5 + tick / 20) or rig.read() for tick in range(400)]
    fixes = np.array(list(dict.fromkeys(tuple(reading.pose) for reading in readings)))
    assert np.diff(fixes[:, 0]) == pytest.approx(0.2)
    assert fixes[:, 2].std() == pytest.approx(0.003, rel=0.2)
    assert np.diff([reading.joints[0] for reading in readings]).std() == pytest.approx(0.02 * 2**0.5, rel=0.2)


@pytest.mark.parametrize("command", [Command(Mode.BRAKE, 0, [0, 0]), Command(Mode.DRIVE, 0.29, [0, 0])])
def test_a_drive_train_that_cannot_creep_and_brakes_late(command):
    rig = driving(0.3, min_speed=0.3, brake_delay=0.33)
    braked_at = rig.plant.state()[0]
    rig.obey(command)
    rig.advance(9)
    assert (rig.plant.state()[0] - braked_at, rig.speed) == pytest.approx((0.3 * 0.33 + 0.3**2 / (2 * 1.5), 0))
