"""Corrections, from the simulation to the service's own planner process."""

import contextlib
from dataclasses import replace

import numpy as np
import pytest
from recording_support import write
from support import SLUGGISH, drawbar, eventually, make_vehicle

from controller import InputError
from controller.cycle import recovery
from controller.paths.nominal import NominalPath
from controller.paths.prepare import make_path
from controller.planning.correction_problem import correction_problem
from controller.service.corrector_process import CorrectorProcess
from controller.site.site_file import parse_site
from hil_tests.drives.simulation import simulate
from hil_tests.drives.virtual import VirtualBench
from hil_tests.drives.wires import LINKS
from hil_tests.emulator.injection import Faults, Injection
from hil_tests.emulator.trial import Trial


def reversing(length, start, vehicle=None, **limits):
    vehicle = vehicle or make_vehicle((0, 8, False), limits=limits)
    return Trial(vehicle, make_path(vehicle, [0, -length], [0, 0], direction=-1), start=start, recover=True)


FOLDED = reversing(40, [0, 0, 0.79, -0.79], make_vehicle((1.66, 3.87, False), (0, 8, False)))
BESIDE = reversing(7, [-0.8])


@pytest.mark.parametrize(
    ("setup", "reason"),
    [(FOLDED, "fold_predicted"), (reversing(40, [3, -0.6]), "corridor_exit_predicted"), (BESIDE, "missed_goal")],
)
def test_it_pulls_forward_and_arrives_where_it_would_give_up(setup, reason):
    assert simulate(replace(setup, recover=False)).summary["reason"] == reason
    summary, truth = simulate(setup)
    assert (summary["outcome"], summary["recoveries"]) == ("arrived", 1)
    assert max(summary["final_lateral_error"], summary["final_lengthways_error"]) < 0.05
    assert truth.column("v_0").max() > 0.3


def test_without_a_site_it_keeps_within_recovery_room():
    summary, truth = simulate(reversing(7, [-0.8], recovery_room=12))
    assert (summary["reason"], "recovery_room = 12 m" in summary["detail"]) == ("missed_goal", True)
    summary, truth = simulate(reversing(7, [-0.8], recovery_room=25))
    assert (summary["outcome"], truth.column("x").max() + 8 + SLUGGISH.wheelbase < 25) == ("arrived", True)


def test_with_a_site_it_keeps_to_the_sites_room():
    lane = parse_site({"clearance": 0.2, "boundary": [[-12, -3], [45, -3], [45, 3], [-12, 3]]}, "lane")
    summary = simulate(replace(BESIDE, site=lane)).summary
    assert (summary["outcome"], summary["recoveries"], summary["min_clearance"] > 0.15) == ("arrived", 1, True)


def test_the_number_of_corrections_is_bounded(monkeypatch):
    monkeypatch.setattr(recovery, "MAX_CORRECTIONS", 2)
    summary = simulate(reversing(7, [0], arrival_tolerance=0.001)).summary
    assert (summary["outcome"], summary["reason"], summary["recoveries"]) == ("stopped", "missed_goal", 2)


def waiting_for_the_planner(*injections):
    bench = VirtualBench(FOLDED, LINKS["serial"], Faults(injections))
    bench.corrector.answer = lambda: None
    bench.run(lambda: bench.ecu.rig.time > 4)
    assert (bench.status()["state"], bench.status()["reason"]) == ("planning", "fold_predicted")
    return bench


@pytest.mark.parametrize(
    ("kind", "state", "reason"),
    [
        ("cut", "fault", "stale_measurement"),
        ("override", "fault", "driver_override"),
        ("ctl_stop", "idle", "operator_stop"),
    ],
)
def test_a_fault_or_a_stop_while_it_plans_is_not_followed_by_the_correction(kind, state, reason):
    bench = waiting_for_the_planner(Injection(kind, 5, 1, duration=0.5))
    bench.run(lambda: bench.ecu.rig.time > 5.4)
    del bench.corrector.answer
    bench.run(lambda: bench.ecu.rig.time > 9)
    assert [bench.status()[key] for key in ("state", "reason", "recoveries")] == [state, reason, 0]


def test_a_planner_that_never_answers_is_given_up_on(monkeypatch):
    monkeypatch.setattr(recovery, "LONGEST_WAIT", 4.0)
    bench = waiting_for_the_planner()
    bench.run(lambda: bench.ecu.rig.time > 8)
    assert (bench.status()["state"], bench.status()["reason"]) == ("fault", "fold_predicted")
    assert "no correction came" in bench.status()["detail"]


def test_a_recording_replays_through_a_correction(tmp_path):
    bench = waiting_for_the_planner()
    del bench.corrector.answer
    bench.run(lambda: bench.ecu.rig.time > 20)
    assert (bench.status()["recoveries"], max(record.command.speed for record in bench.sink.records) > 0.3) == (1, True)
    detours = list(map(NominalPath.from_bytes, bench.sink.paths))
    file = write(tmp_path / "r.mcap", bench.sink.records, FOLDED.vehicle, FOLDED.path, loads=detours, recover=True)
    assert drawbar("replay", file, "--json")["identical"]


def test_the_planners_process_answers_only_the_last_problem_and_is_started_again_when_it_dies(monkeypatch):
    monkeypatch.setattr("controller.service.corrector_process.FIRST_PAUSE", 0.05)
    vehicle, path = BESIDE.vehicle, BESIDE.path

    def ask(y):
        corrector.ask(correction_problem(vehicle, path, 0, 7.0, [-7.0, y, 0.0, 0.0]), vehicle, None)
        assert corrector.answer() is None

    def start_of_the_detour():
        return eventually(corrector.answer).detour.legs[0].states[0, :2]

    with contextlib.closing(CorrectorProcess(None)) as corrector:
        ask(0.8)
        ask(-0.7)
        assert np.allclose(start_of_the_detour(), [-7, -0.7], atol=0.01)
        ask(0.5)
        corrector._process.kill()
        assert eventually(lambda: corrector.trouble) == "died (signal 9)"
        assert np.allclose(start_of_the_detour(), [-7, 0.5], atol=0.01)
        assert eventually(lambda: not corrector.trouble)

        monkeypatch.setattr("controller.service.corrector_process.ATTEMPTS", 1)
        ask(0.6)
        corrector._process.kill()
        assert eventually(corrector.answer).failure == "the corrector died while it planned"


def test_a_planner_that_cannot_be_loaded_is_found_at_the_start(tmp_path):
    with pytest.raises(InputError, match=f"--recover: the planner cannot start: .*{tmp_path.name}"):
        CorrectorProcess(tmp_path)
