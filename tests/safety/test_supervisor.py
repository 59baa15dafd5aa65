import itertools

import pytest

from controller.safety.reasons import Fault, Reason
from controller.safety.supervisor import State, Supervisor

STALE, JUMP = Fault(Reason.STALE, "old"), Fault(Reason.POSE_JUMP, "far")
MISSED = Fault(Reason.MISSED_GOAL, "beside")
INPUTS = ("aligned", "at_end", "on_last_leg", "standing")
ALL_INPUTS = [dict(zip(INPUTS, values, strict=True)) for values in itertools.product((False, True), repeat=4)]
EVENTS = {
    "arm": Supervisor.arm,
    "fault": lambda supervisor: supervisor.report(STALE),
    "second_fault": lambda supervisor: supervisor.report(JUMP),
    "miss": lambda supervisor: supervisor.report_correctable(MISSED),
    "fold": lambda supervisor: supervisor.report_correctable(Fault(Reason.FOLD_PREDICTED, "tight")),
    "new_path": Supervisor.withdraw_arrival,
    "correct": Supervisor.correct,
    "give_up": lambda supervisor: supervisor.give_up("no room"),
    "stop": lambda supervisor: supervisor.request_stop(Reason.OPERATOR_STOP),
    "go": lambda supervisor: advance(supervisor, "aligned", "standing"),
    "cusp": lambda supervisor: advance(supervisor, "at_end"),
    "end": lambda supervisor: advance(supervisor, "at_end", "on_last_leg"),
    "stand": lambda supervisor: advance(supervisor, "standing"),
}


def advance(supervisor, *true):
    supervisor.advance(**{name: name in true for name in INPUTS})


def after(events):
    supervisor = Supervisor()
    for event in events.split():
        EVENTS[event](supervisor)
    return supervisor


@pytest.mark.parametrize(
    ("events", "state", "reason", "detail"),
    [
        ("", "idle", "not_armed", ""),
        ("fault stop go", "idle", "not_armed", ""),
        ("arm", "aligning", "armed", ""),
        ("arm go", "tracking", "armed", ""),
        ("arm go arm", "tracking", "armed", ""),
        ("arm go cusp", "stopping", "cusp", ""),
        ("arm go cusp stand", "aligning", "cusp", ""),
        ("arm go cusp stop stand", "idle", "operator_stop", ""),
        ("arm go end", "stopping", "end_of_path", ""),
        ("arm go end stand fault stop", "arrived", "end_of_path", ""),
        ("arm go end fault stand", "fault", "stale_measurement", "old"),
        ("arm fault", "stopping", "stale_measurement", "old"),
        ("arm go fault arm", "stopping", "stale_measurement", "old"),
        ("arm go fault second_fault stop stand", "fault", "stale_measurement", "old"),
        ("arm go stop fault stand", "fault", "stale_measurement", "old"),
        ("arm go fault stand arm", "aligning", "armed", ""),
        ("arm go end stand new_path", "idle", "not_armed", ""),
        ("arm go fault stand new_path", "fault", "stale_measurement", "old"),
        ("miss correct give_up", "idle", "not_armed", ""),
        ("arm go end stand miss", "arrived", "end_of_path", ""),
        ("arm go end miss correct give_up", "stopping", "missed_goal", "beside"),
        ("arm go miss fold stand arm miss", "planning", "missed_goal", "beside"),
        ("arm go miss stand correct", "aligning", "correcting", ""),
        ("arm go miss stand give_up", "fault", "missed_goal", "beside; no room"),
        ("arm go miss fault stand correct", "fault", "stale_measurement", "old"),
        ("arm go miss stand fault correct stand", "fault", "stale_measurement", "old"),
        ("arm go miss stand stop correct stand", "idle", "operator_stop", ""),
        ("arm go fault miss stand", "fault", "stale_measurement", "old"),
        ("arm go stop miss stand", "idle", "operator_stop", ""),
    ],
)
def test_sequences(events, state, reason, detail):
    supervisor = after(events)
    assert (supervisor.state, supervisor.reason, supervisor.detail) == (state, reason, detail)
    assert supervisor.active is (state in ("aligning", "tracking", "stopping", "planning"))
    assert state == "stopping" or supervisor.destination == state


@pytest.mark.parametrize(
    ("events", "leaves_if"),
    [
        ("arm", {"aligned", "standing"}),
        ("arm go", {"at_end"}),
        ("arm go fault", {"standing"}),
        ("", None),
        ("arm go miss stand", None),
        ("arm go fault stand", None),
        ("arm go end stand", None),
    ],
)
def test_a_state_is_left_only_on_its_own_condition(events, leaves_if):
    for inputs in ALL_INPUTS:
        supervisor = after(events)
        before = supervisor.state
        supervisor.advance(**inputs)
        assert (supervisor.state is not before) == bool(leaves_if and all(inputs[name] for name in leaves_if))
        assert supervisor.state is not State.TRACKING or before in (State.ALIGNING, State.TRACKING)
