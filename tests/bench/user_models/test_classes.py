"""A user's actuator or plant as a Python class."""

import math
import runpy
import signal

import numpy as np
import pytest
from bench_support import EXAMPLES, SHORT_DOCKING, SIX_METRES
from support import hil

from controller import InputError
from hil_tests import simulate
from hil_tests.emulator.user_models import watch

Truck = runpy.run_path(str(EXAMPLES / "truck.py"))["Truck"]


class Instant:
    def __init__(self, spoil=lambda angle: angle):
        self.calls, self._spoil = [], spoil

    def advance(self, command, seconds, speed):
        self.calls.append((command, seconds, speed))
        return self._spoil(command) if len(self.calls) == 53 else command


def briefly(duration=2, **options):
    return simulate("ms2t", SIX_METRES, start={"z": 0.3}, duration=duration, **options)


@pytest.mark.parametrize("name", ["test_the_axle_docks", "test_a_seized_axle_stops_the_vehicle"])
def test_the_example_tests_pass(name, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    runpy.run_path(str(EXAMPLES / "test_axle.py"))[name]()


def test_a_model_gets_short_steps_and_the_true_speed_and_its_answer_steers():
    model = Instant()
    result = briefly(actuators={"gamma_2": model}, imperfections={"speed_error": 0.1})
    commands, seconds, speeds = np.array(model.calls).T
    assert (seconds.sum(), seconds.max()) == pytest.approx((2, 0.01))
    assert speeds[9::10] == pytest.approx(result.trace["v_0"][1:]) and speeds[-1] < -0.1
    assert commands[9::10] == pytest.approx(result.trace["gamma_2"][1:]) and abs(commands).max() > 0.02


def test_the_sensors_bias_lies_round_a_users_model_as_round_ours():
    flaws = {"steering_bias": 0.02}
    ours, theirs = (briefly(3, imperfections=flaws, actuators=each) for each in ({}, {"gamma_2": Instant()}))
    unbiased = briefly(3, actuators={"gamma_2": Instant()})
    ours, theirs, unbiased = (each.trace["gamma_2"][-1] for each in (ours, theirs, unbiased))
    assert abs(theirs - ours) < 0.003 < abs(theirs - unbiased)


def hang(angle):
    while True:
        try:
            math.sin(angle)
        except Exception:
            continue


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda angle: 1 / 0, r"raised ZeroDivisionError: division by zero \(test_classes.py, line \d+\)"),
        (lambda angle: exit(3), "raised SystemExit"),
        (lambda angle: math.nan, "gave nan"),
        (lambda angle: None, "gave None"),
        (lambda angle: 12.0, "gave 12.0, which cannot be the angle in rad"),
        (hang, r"hangs: it gave no answer in 0.5 s \(test_classes.py, line \d+\)"),
    ],
)
def test_a_model_that_fails_once_is_named(spoil, message, monkeypatch):
    monkeypatch.setattr(watch, "STEP_PATIENCE", 0.5)
    handler = signal.getsignal(signal.SIGALRM)
    with pytest.raises(InputError, match=rf"the actuator gamma_2 \(Instant\) at 0.50 s.*{message}"):
        briefly(actuators={"gamma_2": Instant(spoil)})
    assert (signal.getsignal(signal.SIGALRM), signal.getitimer(signal.ITIMER_REAL)[0]) == (handler, 0)


@pytest.mark.parametrize(
    ("flag", "text", "message"),
    [
        ("--actuator=gamma_1=m.py:A", "", "did you mean 'gamma_2'"),
        ("--actuator=m.py:A", "", "NAME=SOURCE"),
        ("--actuator=gamma_2=m.py", "", "FILE.py:Class"),
        ("--actuator=gamma_2=other.py:A", "", "there is no file other.py"),
        ("--actuator=gamma_2=m.py:A", "class B: pass", "no such class; it has B"),
        ("--actuator=gamma_2=m.py:A", "class A: pass", "no method 'advance'"),
        ("--actuator=gamma_2=m.py:A", "class A:\n  def __init__(self, size): pass", "argument: 'size'"),
        ("--actuator=gamma_2=m.py:A", "class A(", "SyntaxError"),
        ("--actuator=gamma_2=m.py:A", "\nimport nowhere", "No module named 'nowhere' (m.py, line 2)"),
        (f"--actuator=gamma_2={EXAMPLES}/axle.toml", "", "needs the wall clock"),
        ("--plant=dinamic", "", "kinematic, dynamic, FILE.py:Class, FILE.fmu"),
        ("--plant=m.py:A", "class A:\n  def advance(self): pass", "no method 'reset'"),
    ],
)
def test_a_bad_source_is_named(flag, text, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.py").write_text(text)
    (line,) = (line for line in hil("sim", *SHORT_DOCKING, flag, status=2).stderr.splitlines() if "error" in line)
    assert message in line


def test_a_model_may_print_and_import_its_neighbours_and_is_never_overwritten(tmp_path):
    (tmp_path / "gain_of_mine.py").write_text("GAIN = 0.5")
    text = "from gain_of_mine import GAIN\nclass A:\n  def advance(self, c, *_):\n    print(c)\n    return GAIN * c"
    (tmp_path / "m.py").write_text(text)
    flags = ("sim", *SHORT_DOCKING, "--duration=0.2", f"--actuator=kappa_0={tmp_path}/m.py:A")
    assert hil(*flags, "--json")["outcome"] == "duration"
    assert "is an input" in hil(*flags, "--trace", tmp_path / "m.py", status=2).stderr


def test_the_example_plant_docks_and_its_flaw_shows():
    result = simulate("ms2t", SIX_METRES, start={"z": 0.3}, plant=f"{EXAMPLES}/truck.py:Truck", tractor_pose=True)
    assert result.outcome == "arrived"
    x, y, theta, gamma = (result.trace[name][-20:-10] for name in ("x", "y", "theta", "gamma_2"))
    assert np.diff(y) / np.diff(x) - theta[1:] - gamma[1:] == pytest.approx(0.005, abs=0.002)


def test_a_plant_may_wrap_its_heading():
    class Wrapping(Truck):
        def advance(self, *arguments):
            x, y, theta, *joints = super().advance(*arguments)
            return np.array([x, y, theta % math.tau + math.tau, *joints])

    assert briefly(plant=Wrapping).trace["theta"] == pytest.approx(briefly(plant=Truck).trace["theta"])


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ([0, 0, 0], "each of x, y, theta, beta_1, beta_2"),
        ([0, math.inf, 0, 0, 0], "finite"),
        ([9, 0, 0, 0, 0], "jumped"),
    ],
)
def test_a_plants_answer_is_checked(answer, message):
    plant = Truck()
    plant.advance = lambda *_: answer
    with pytest.raises(InputError, match=rf"the plant \(Truck\) at .*{message}"):
        briefly(plant=plant)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plant": Truck, "imperfections": {"extra_length": 1}}, "its own lengths"),
        ({"plant": Truck, "faults": [{"kind": "slide", "at": 1}]}, "cannot push"),
        ({"actuators": {"kappa_0": Instant}, "imperfections": {"steering_at_rest": 0}}, "steering_at_rest"),
        ({"actuators": dict.fromkeys(("kappa_0", "gamma_2"), Instant())}, "an object of its own"),
        ({"actuators": {"gamma_2": Instant}, "ideal": True}, "instant actuators"),
    ],
)
def test_what_would_be_ignored_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        briefly(**options)
