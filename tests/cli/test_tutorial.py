"""Runs the tutorial's commands in their order. `make test-ros` runs the one that needs ROS."""

import contextlib
import math
import signal

import numpy as np
import pytest
from lockstep_support import lockstep
from process_support import running
from support import drawbar, eventually, hil
from tutorial_support import commands, write_files

from controller import Client, InputError, load_path, load_vehicle
from firmware_bridge.messages import Command, Mode
from hil_tests.drives.setup import make_trial

WORDS = {verb: words for _, verb, *words in commands()}
SENSORS = WORDS["sim"][WORDS["sim"].index("--tractor-pose") :]


@pytest.fixture
def folder(short_folder, monkeypatch):
    monkeypatch.chdir(short_folder)
    monkeypatch.setenv("DRAWBAR_SOCKET", str(short_folder / "control.sock"))
    write_files(short_folder)
    return short_folder


def emulated_van():
    van = load_vehicle("van.toml")
    options = {"start": "", "imperfections": SENSORS[2], "plant": "kinematic", "actuators": {}, "tractor_pose": True}
    return make_trial(van, load_path("plan.csv", van), None, **options)


def drive_by_hand(file):
    rig, rows = emulated_van().rig(), []
    for time in np.arange(0, 120, 0.1):
        rig.advance(time)
        m = rig.measure()
        rows.append([time, *m.pose, *m.joints, *m.steering, m.speed])
        rig.obey(Command(Mode.DRIVE, 1.5 * (1 < time < 117), [0.15 * math.sin(time / 4)]))
    np.savetxt(file, rows, delimiter=",", header="t,x,y,theta,beta_1,kappa_0,speed", comments="")


def test_it_simulates_and_rehearses_the_sensors_that_it_declares_and_connects(folder):
    noise, flaws = load_vehicle("van.toml").noise, dict(pair.split("=") for pair in SENSORS[2].split(","))
    assert [noise.position, noise.angle, noise.time] == list(map(float, flaws.values())) and noise.joint == noise.angle
    assert WORDS["rehearse"][: len(WORDS["sim"])] == WORDS["sim"]
    assert "axle" not in (folder / "van.yaml").read_text()  # so the node takes the tractor's pose


def test_the_tutorial_leads_from_a_tape_measure_to_the_shed(folder):
    printed = {}
    with contextlib.ExitStack() as connected:
        for program, verb, *words in commands():
            if verb == "run":  # the emulator stands in for the ECU, on a simulated clock
                assert words[-2] == "--link"
                bench = connected.enter_context(lockstep(folder, emulated_van(), *words[:-2], tick=0.05))
                bench.run_for(1)
            if verb == "report":
                bench.finish()
            if words[0] == "by_hand.csv":
                drive_by_hand(words[0])
            if verb not in ("run", "ros", "rehearse"):
                printed[verb, words[0]] = {"drawbar": drawbar, "drawbar-hil": hil}[program](verb, *words).stdout
            if words == ["arm"]:
                ended = bench.run_until(lambda status: status["state"] in ("arrived", "fault"))

    assert printed["sim", "--vehicle"].startswith("arrived") and ended["state"] == "arrived"
    x, y, *_ = bench.ecu.rig.plant.state()
    assert abs(x - 12.0) < 0.1 and abs(y - 2.5) < 0.1
    assert emulated_van().path.cusps == 1  # as the page describes it
    assert "length = 3.5" in printed["identify", "by_hand.csv"].splitlines()
    assert "delay" in printed["identify", "drive.mcap"]
    assert (folder / "plan.png").exists() and (folder / "drive.html").exists()


@pytest.mark.realtime
def test_one_command_rehearses_the_last_steps(folder):
    def status():
        assert rehearsal.poll() is None, rehearsal.stderr.read()
        with contextlib.suppress(InputError):
            return Client().status()
        return {}

    drawbar("plan", *WORDS["plan"][:-2])
    with running("hil_tests", "rehearse", *WORDS["rehearse"]) as rehearsal:
        eventually(lambda: status().get("pose"))
        assert status()["state"] == "idle" and status()["pose"][:2] == pytest.approx([6, 13], abs=0.2)
        drawbar("ctl", "goto", "shed")
        drawbar("ctl", "arm")
        eventually(lambda: status()["speed"] > 0.2)
        drawbar("ctl", "stop")
        eventually(lambda: status()["state"] == "idle")
        rehearsal.send_signal(signal.SIGINT)
        assert rehearsal.wait(60) == 0, rehearsal.stderr.read()
    assert "operator_stop" in drawbar("replay", "drive.mcap").stdout + drawbar("report", "drive.mcap").stdout
