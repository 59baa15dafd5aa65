"""Runs the tutorial's commands in their order. `make test-ros` runs the one that needs ROS."""

import contextlib

from lockstep_support import lockstep
from support import drawbar, hil
from tutorial_support import commands, write_files

from controller import load_path, load_vehicle
from hil_tests.emulator.trial import Trial


def test_the_tutorial_leads_from_a_tape_measure_to_the_shed(short_folder, monkeypatch):
    monkeypatch.chdir(short_folder)
    monkeypatch.setenv("DRAWBAR_SOCKET", str(short_folder / "control.sock"))
    write_files(short_folder)
    printed = {}
    with contextlib.ExitStack() as connected:
        for program, verb, *words in commands():
            if verb == "run":  # the emulator stands in for the ECU, on a simulated clock
                van = load_vehicle("van.toml")
                assert words[-2] == "--link"
                bench = connected.enter_context(
                    lockstep(short_folder, Trial(van, load_path("plan.csv", van)), *words[:-2])
                )
                bench.run_for(1)
                continue
            if verb == "report":
                bench.finish()
            if verb != "ros":
                printed[verb] = {"drawbar": drawbar, "drawbar-hil": hil}[program](verb, *words).stdout
            if words == ["arm"]:
                ended = bench.run_until(lambda status: status["state"] in ("arrived", "fault"))

    assert printed["sim"].startswith("arrived") and ended["state"] == "arrived"
    x, y, *_ = bench.ecu.rig.plant.state()
    assert abs(x - 12.0) < 0.05 and abs(y - 2.5) < 0.05
    assert load_path("plan.csv", van).cusps == 1  # as the page describes it
    assert "delay" in printed["identify"]
    assert (short_folder / "plan.png").exists() and (short_folder / "drive.html").exists()
