import math

import pytest
from monitor_support import SEMI, TRAIN, bend, track
from support import make_vehicle

from controller.sensing.front_end import FrontEnd
from controller.vehicle.measurement import Measurement
from firmware_bridge.messages import Flag


@pytest.mark.parametrize("of_tractor", [True, False])
def test_a_late_pose_is_brought_up_to_date_and_freed_of_its_offsets(of_tractor):
    sensors = {"latency": 0.5, "heading_offset": 0.1}
    vehicle = make_vehicle((1.5, 4, True), (-0.5, 8, True), sensors=sensors).with_actuators(offset=0.01)
    *_, earlier, m = track(TRAIN, bend(6), of_tractor, wheels=0.2)
    late = m._replace(pose=[*earlier.pose[:2], earlier.pose[2] + 0.1], steering=[each + 0.01 for each in m.steering])
    reading = FrontEnd(vehicle).read(late)
    assert reading.values == pytest.approx([*m.pose, *m.joints, *m.steering], abs=0.003)
    assert (reading.pose.body, reading.pose.age) == (0 if of_tractor else 2, 0.5)


def test_a_repeated_fix_is_carried_on_and_a_heading_unwrapped():
    front_end = FrontEnd(SEMI)
    front_end.read(Measurement(0, [0, 0, math.pi], [0], [0], 2, True))
    found = [
        front_end.read(Measurement(t, [x, 0, -math.pi], [0], [0], 2, True)) for t, x in enumerate([0, 0, -5, -8], 1)
    ]
    assert [each.values[0] for each in found] == pytest.approx([-2, -4, -6, -8])
    assert [(each.fresh, each.pose.age) for each in found] == [(False, 1), (False, 2), (True, 0.5), (True, 0)]
    assert (found[-1].values[2], found[-1].distance) == pytest.approx((math.pi, 8))


def test_a_degraded_pose_is_rolled_along_its_arc():
    front_end = FrontEnd(SEMI)
    front_end.read(Measurement(0, [0, 0, 0], [0], [0.1], 2, True))
    x, y, heading = front_end.read(Measurement(1, [9, 9, 1], [0], [0.1], 2, True, Flag.POSE_DEGRADED)).pose.values
    assert (math.atan2(y, x), heading) == pytest.approx((0.1, 0.2))


@pytest.mark.parametrize("of_tractor", [True, False])
def test_driving_into_a_bend_is_no_noise(of_tractor):
    front_end = FrontEnd(TRAIN)
    *_, last = map(front_end.read, track(TRAIN, bend(6), of_tractor, wheels=0.2))
    assert max(math.sqrt(noise.scatter) for noise in last.noises) < 5e-4
