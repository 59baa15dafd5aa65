import csv

import pytest
from support import hil

SIM = ("sim", "--vehicle=ms2t", "--path=straight-reverse")


def test_the_trace_has_a_row_a_cycle(tmp_path):
    result = hil(*SIM, "--ideal", "--start=z=0.5,beta_1=0.1", "--duration=3", "--trace", tmp_path / "t.csv", "--json")
    rows = list(csv.DictReader((tmp_path / "t.csv").open()))
    assert " ".join(rows[0]) == "t x y theta beta_1 beta_2 kappa_0 gamma_2 v_0 s z_err theta_err"
    assert [float(rows[0][key]) for key in ("t", "y", "beta_1", "v_0", "z_err")] == [0, 0.5, 0.1, -1, 0.5]
    assert (len(rows), result["outcome"], result["max_lateral_error"]) == (31, "duration", 0.5)


@pytest.mark.parametrize(("flags", "outcome"), [(["--ideal"], "jackknife"), ([], "stopped")])
def test_the_supervisor_stops_what_would_fold(flags, outcome):
    result = hil(*SIM, "--controller=lq", "--start=beta_1=-0.6,beta_2=0.6", *flags, "--json", status=1)
    assert (result["outcome"], result["max_joint_angle"] < 1.0) == (outcome, outcome == "stopped")


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--start=beta_3=1", "unknown key 'beta_3'"),
        ("--start=z", "name=number"),
        ("--start=z=nan", "must be between"),
        ("--rate=nan", "finite"),
        ("--rate=500", "range"),
        ("--path=eight", "eight-"),
        ("--trace=no/such/folder.csv", "does not exist"),
        ("--retrace", "built-in path"),
    ],
)
def test_bad_flags(flag, message):
    assert message in hil(*SIM, flag, status=2).stderr


def test_running_out_of_time_is_a_success_only_if_a_duration_was_asked_for(monkeypatch):
    monkeypatch.setattr("hil_tests.emulator.trial.Trial.time_limit", 3.0)
    for flags in ([], ["--ideal"]):
        assert hil(*SIM, *flags, "--json", status=1)["reason"] == "timeout"


def test_the_bench_refuses_a_rate_that_its_link_cannot_carry():
    (line,) = hil("run", *SIM[1:], "--rate=200", status=2).stderr.splitlines()
    assert "94% of this link" in line
