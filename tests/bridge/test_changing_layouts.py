from types import SimpleNamespace

import pytest
from link_support import AT_REST, TWO_TRAILERS, Linked
from support import make_vehicle, trial

from firmware_bridge.ecu_end import EcuEnd
from firmware_bridge.messages import FOLLOWS_TRAIN, Flag, Layout, Mode
from hil_tests.emulator.ecu import Ecu
from hil_tests.emulator.injection import Faults

ONE, NONE = Layout(1, 0), Layout(0, 0)


def train(layout):
    """As much of a vehicle as the link looks at."""
    steered = [bool(layout.steered >> i & 1) for i in range(layout.trailers)]
    return SimpleNamespace(steered=steered, range_sensors=(), range_sensor_names=())


def set_ecu(linked, layout, flags=0):
    linked.ecu.set_layout(layout)
    joints, steering = AT_REST.joints[: layout.trailers], AT_REST.steering[: layout.inputs]
    linked.state = AT_REST._replace(flags=flags, joints=joints, steering=steering)


def started(own, theirs, flags=0, **options):
    linked = Linked(ecu=EcuEnd(theirs, 7), vehicle=train(own), **options)
    set_ecu(linked, theirs, flags)
    linked.run(0.5)
    return linked


def after(linked, seconds=0.4):
    linked.run(seconds)
    linked.link.take()
    linked.run(0.1)
    return *linked.link.take(), linked.ecu.command(linked.ecu_clock)


def assert_held(linked, why="the vehicle is held until they agree"):
    measurement, fault, command = after(linked, 1.5)
    assert (measurement, command.mode) == (None, Mode.HOLD)
    assert why in fault.detail and fault.detail == linked.link.describe()


def assert_goes_on(linked, layout):
    measurement, fault, command = after(linked)
    assert (fault, command.mode, linked.link.describe(), linked.link.unmatched) == (None, Mode.BRAKE, "connected", None)
    assert (len(measurement.joints), len(measurement.steering)) == (layout.trailers, layout.inputs)
    return measurement, command


@pytest.mark.parametrize("link", ["serial", "can"])
@pytest.mark.parametrize("flags", [0, Flag.TRACTOR_POSE | FOLLOWS_TRAIN])
@pytest.mark.parametrize("first", ["service", "ECU"])
def test_it_is_held_until_both_have_changed_and_then_goes_on(first, flags, link):
    linked = started(TWO_TRAILERS, TWO_TRAILERS, flags, link=link)
    for before, layout in ((TWO_TRAILERS, ONE), (ONE, NONE), (NONE, ONE)):
        changes = [lambda to: linked.link.change_train(train(to)), lambda to: set_ecu(linked, to, flags)]
        changes.pop(first == "ECU")(layout)
        assert_held(linked, f"the ECU has {layout if first == 'ECU' else before}, the service")
        assert len(linked.link.unmatched.joints) == (layout if first == "ECU" else before).trailers
        changes[0](layout)
        assert_goes_on(linked, layout)


def test_after_a_drop_an_ecu_that_cannot_change_is_used_by_its_leading_channels():
    linked = started(TWO_TRAILERS, TWO_TRAILERS, Flag.TRACTOR_POSE)
    for layout in (ONE, NONE, ONE):
        linked.link.change_train(train(layout))
        measurement, command = assert_goes_on(linked, layout)
        assert (measurement.of_tractor, measurement.joints) == (True, AT_REST.joints[: layout.trailers])
        assert command.steering == [0.05, 0.0]
    linked.ecu.sighted(linked.ecu_clock, -3, 0)  # its first offer is no reason to stop
    for _ in range(6):
        linked.run(0.052)
        assert linked.link.take()[0]
    linked.ecu = EcuEnd(TWO_TRAILERS, 99)  # nor does a restart lose the leave
    assert_goes_on(linked, ONE)
    linked.state = AT_REST
    assert_held(linked, "or sends the tractor's pose")
    linked.state = AT_REST._replace(flags=Flag.TRACTOR_POSE)
    linked.link.change_train(train(Layout(1, 1)))
    assert_held(linked)


def test_an_ecu_that_changes_late_stops_the_vehicle_and_says_why():
    linked = started(ONE, ONE, Flag.TRACTOR_POSE)
    linked.link.change_train(train(NONE))
    assert_goes_on(linked, NONE)
    set_ecu(linked, NONE, Flag.TRACTOR_POSE)
    linked.run(0.1)
    assert linked.link.take()[1].detail == "the ECU has changed its layout"


def test_an_ecu_that_has_once_changed_and_now_couples_is_believed():
    linked = started(ONE, ONE, Flag.TRACTOR_POSE)
    linked.link.change_train(train(NONE))
    set_ecu(linked, NONE, Flag.TRACTOR_POSE)
    assert_goes_on(linked, NONE)
    set_ecu(linked, ONE, Flag.TRACTOR_POSE)
    assert_held(linked)


@pytest.mark.parametrize(("own", "fixed"), [(ONE, False), (NONE, False), (Layout(1, 1), True), (Layout(3, 2), True)])
def test_a_wrong_vehicle_file_gets_no_session(own, fixed):
    linked = started(own, TWO_TRAILERS, Flag.TRACTOR_POSE, fixed=fixed)
    assert (linked.ecu.session, linked.link.take()[0]) == (None, None)
    assert linked.link.describe() == f"the ECU has {TWO_TRAILERS}, the vehicle file {own}"


def test_it_can_be_told_that_a_longer_layout_is_meant():
    assert_goes_on(started(NONE, TWO_TRAILERS, Flag.TRACTOR_POSE, fixed=True), NONE)
    following = started(NONE, TWO_TRAILERS, Flag.TRACTOR_POSE | FOLLOWS_TRAIN, fixed=True)
    assert following.link.pending is None  # not even while it only offered
    assert_held(following)


def test_the_emulated_ecu_follows_its_rig():
    alone, linked = make_vehicle(), Linked()
    ecu = Ecu(trial(), linked.far, Faults(), linked.now)

    def run(seconds):
        for _ in range(round(seconds / 0.005)):
            linked.now += 0.005
            ecu.advance(linked.now)
            linked.serve()
        return linked.link.take()

    assert len(run(0.5)[0].joints) == 2
    ecu.truth.observe, ecu.rig = lambda rig: None, trial(vehicle=alone).rig()
    ecu.change_train()
    assert "the ECU has no trailer" in run(0.5)[1].detail
    linked.link.change_train(alone)
    measurement, fault = run(0.2)
    assert (measurement.joints, fault, ecu.rig.command.mode) == ([], None, Mode.BRAKE)
