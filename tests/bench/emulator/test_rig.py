import numpy as np
import pytest
from support import MS2T, SLUGGISH, trial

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
