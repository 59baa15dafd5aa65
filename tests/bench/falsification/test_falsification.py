import pytest
from support import ROOT, hil

from controller.safety.monitor import Monitor
from controller.safety.room import Permit
from hil_tests.falsification import search
from hil_tests.falsification.judge import HIDDEN_LATENCY, UNDETECTED
from hil_tests.falsification.space import Point

MIDDLE = Point(*[0.5] * len(Point._fields))._replace(vehicle=0.0, receiver=0.0, distance=0.1)


def test_a_guard_that_is_switched_off_is_found(monkeypatch):
    blocked = MIDDLE._replace(end=0.9)
    assert search.run_one("none", blocked, 0)["clearance"] > 0.125
    monkeypatch.setattr(Monitor, "permit", lambda *_, **__: Permit())
    run = search.run_one("none", blocked, 0)
    assert (run["touched"], run["failed"], run["clearance"] < -0.3) == (True, True, True)


def test_a_small_step_of_the_fix_at_a_door_is_harm_that_cannot_be_detected():
    run = search.run_one("stepping_reading:position", MIDDLE._replace(end=0.0, size=0.56, which=0.0, onset=0.2), 0)
    assert (run["touched"], run["undetectable"], run["failed"]) == (True, True, False)


def test_the_search_closes_in_on_the_worst_point(monkeypatch):
    def run_one(kind, shares, seed, sees_dock):
        safe = dict.fromkeys(("touched", "false_arrival", "undetectable"), False) | {"state": "fault", "kind": kind}
        return safe | {"clearance": shares[0], "excess": -1.0, "failed": shares[0] < 0.01}

    monkeypatch.setattr(search, "run_one", run_one)
    result = hil("falsify", "--fault=none", "--runs=360", "--jobs=1", "--json", status=1)
    assert (result["runs"], result["failed"] > 20) == (360, True)


def test_an_unknown_fault_is_named():
    assert "did you mean 'silence'" in hil("falsify", "--fault=silense", status=2).output


@pytest.mark.parametrize(
    ("channel", "words"), [("position", "{} m, and {:.0%} of"), ("joint", "{} rad, and {} rad for")]
)
def test_only_the_listed_sizes_are_excused(channel, words):
    listed = (ROOT / "docs/safety.md").read_text()
    assert words.format(*UNDETECTED[channel]) in listed
    assert f"{HIDDEN_LATENCY} m for each m/s" in listed


def test_a_trailers_steering_that_runs_away_in_a_narrow_bay_touches_nothing():
    narrow = MIDDLE._replace(vehicle=1.0, receiver=1.0, speed=0.2, brake_delay=1.0, distance=0.7, side_room=0.15)
    run = search.run_one("runaway_actuator", narrow._replace(onset=0.68, size=1.0, which=1.0), 0)
    assert (run["reason"], run["touched"]) == ("actuator_not_following", False)
