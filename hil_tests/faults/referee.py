"""Runs a scenario and judges it by the emulated vehicle's true state."""

from __future__ import annotations

import contextlib
import logging
import math
import time
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import can

from controller.cli.terminal import printable
from controller.safety.reasons import Reason
from controller.vehicle.state import POSITION
from hil_tests.drives.real import RealBench
from hil_tests.drives.virtual import VirtualBench
from hil_tests.drives.wires import LINKS, read_background
from hil_tests.emulator.ecu import Ecu
from hil_tests.emulator.injection import Faults
from hil_tests.faults.scenario import Scenario

MOVING = 0.1  # share of the cruising speed
REST = 1.0  # s at the end of the path that finish a run without a duration


@dataclass(frozen=True)
class Ruling:
    name: str
    link: str
    passed: bool
    failures: list[str]
    reason: str
    braking_delay: float | None  # from when the fault was detectable
    max_lateral_error: float
    seconds: float
    detection_time: float | None = None  # from the first fault's start until braking
    detection_distance: float | None = None  # m driven meanwhile


class Referee:
    def __init__(self, scenario: Scenario, ecu: Ecu) -> None:
        self._scenario, self._expect, self._ecu, self._rig = scenario, scenario.expect, ecu, ecu.rig
        self._onset = min((injection.at for injection in scenario.injections), default=0.0)
        self._moving = MOVING * ecu.rig.vehicle.limits.speed
        self._detectable: float | None = None
        self._braked: float | None = None
        self._origin = self._position = ecu.rig.plant.position
        self._driven = 0.0  # from the onset until braking
        self._released_again = self._was_moving = self._watchdog = False
        self._last_motion = 0.0
        ecu.on_tick = self._watch

    def _symptom(self) -> float:
        rig, progress = self._rig, self._ecu.truth.progress
        return {
            "steering_error": lambda: max(abs(servo.target - servo.shaft) / servo.limit for servo in rig.servos),
            "speed": lambda: abs(rig.speed),
            "speed_against_path": lambda: -rig.speed * progress.leg.direction,
            "lateral_error": lambda: abs(progress.peek(rig.plant.state()).lateral),
            "joint_angle": lambda: max(map(abs, rig.plant.joints())),
            "joint_reading_error": lambda: math.dist(rig.plant.joints(), self._ecu.reading.joints),
            "pose_reading_error": lambda: math.dist(
                self._ecu.healthy_reading.pose[POSITION], self._ecu.reading.pose[POSITION]
            ),
            "distance": lambda: abs(rig.plant.position - self._origin),
        }[self._expect.symptom]()

    def _watch(self) -> None:
        rig = self._rig
        self._last_motion = rig.time if rig.speed else self._last_motion
        self._watchdog |= self._ecu.end.tripped
        step, self._position = abs(rig.plant.position - self._position), rig.plant.position
        if rig.time <= self._onset:
            self._origin, self._was_moving = rig.plant.position, abs(rig.speed) > self._moving
            return
        if self._detectable is None and not self._expect.symptom:
            self._detectable = self._onset
        elif self._detectable is None and self._symptom() > self._expect.threshold:
            self._detectable = rig.time
        if self._braked is None:
            self._driven += step
        if rig.braking and self._braked is None and (self._was_moving or rig.speed):
            self._braked = rig.time
        self._released_again |= self._braked is not None and not rig.braking

    def done(self) -> bool:
        rig, trial = self._rig, self._scenario.trial
        resting = (
            rig.time - self._last_motion > (REST if self._ecu.truth.progress.on_last_leg else 30)
            and self._last_motion > 0
        )
        return rig.time >= trial.time_limit or rig.jackknifed or (resting and trial.duration is None)

    def _stop_failures(self, reason: str, delay: float | None, moving: bool) -> list[str]:
        expect = self._expect
        checks = {
            "the vehicle never braked while moving": delay is None,
            f"braking began {delay or 0:.3f} s after the fault was detectable": (delay or 0) > expect.braking_within,
            "the brakes were released again": self._released_again,
            "the vehicle is still moving": moving,
            f"the reason is {reason}, not {' or '.join(expect.reasons)}": reason not in expect.reasons,
        }
        return [message for message, failed in checks.items() if failed]

    def rule(self, link: str, bench: VirtualBench | RealBench, started: float) -> Ruling:
        expect, rig, braked = self._expect, self._rig, self._braked
        truth = self._ecu.truth.summary("", "")
        driving, remaining = abs(rig.speed) > self._moving, truth["final_lengthways_error"]
        delay = (
            None if braked is None else braked - min(braked, braked if self._detectable is None else self._detectable)
        )
        moving = rig.speed != 0  # read now: ending a real service stops the vehicle
        status = bench.status()
        # A service that was killed or restarted has no reason to give; the ECU's watchdog is it.
        silent = status["reason"] in (Reason.ARMED, Reason.NOT_ARMED) and self._watchdog
        reason, misses = Reason.ECU_WATCHDOG.value if silent else status["reason"], status["timing"]["deadline_misses"]
        checks = {
            f"the lateral error reached {truth['max_lateral_error']:.3f} m": truth["max_lateral_error"]
            > expect.max_lateral_error,
            f"a joint reached {truth['max_joint_angle']:.3f} rad": truth["max_joint_angle"] > expect.max_joint_angle,
            f"{misses} deadlines were missed": misses > expect.deadline_misses,
            f"the vehicle did not ride through ({reason})": expect.outcome == "rides_through"
            and (braked is not None or not driving),
            f"the vehicle did not arrive ({reason})": expect.outcome == "arrives"
            and (status["state"] != "arrived" or remaining > 0.1),
            f"the vehicle did not refuse to move for {' or '.join(expect.reasons)} ({reason})": expect.outcome
            == "refuses"
            and (self._last_motion > 0 or reason not in expect.reasons),
            "a body touched something": truth.get("min_clearance") == 0,
            **{f"the fault {i.kind} never struck": i not in self._ecu.faults.acted for i in self._scenario.injections},
        }
        failures = [message for message, failed in checks.items() if failed]
        failures += self._stop_failures(reason, delay, moving) if expect.outcome == "stops" else []
        if failures and isinstance(bench, RealBench) and (confession := bench.confession(reason)):
            failures.append(confession)
        shown = round(delay, 3) if delay is not None and expect.outcome == "stops" else None
        lateral, seconds = round(truth["max_lateral_error"], 4), round(time.monotonic() - started, 2)
        detection = (None, None) if braked is None else (round(braked - self._onset, 3), round(self._driven, 3))
        return Ruling(self._scenario.name, link, not failures, failures, reason, shown, lateral, seconds, *detection)


def run_scenario(
    scenario: Scenario,
    link: str,
    real_time: bool = False,
    ports: tuple[str, str] | None = None,
    background: list[can.Message] | None = None,
) -> Ruling:
    started, trial = time.monotonic(), scenario.trial
    faults = Faults(scenario.injections, trial.seed)
    background = read_background(scenario.background) if scenario.background else background
    with contextlib.ExitStack() as stack:
        logging.disable(logging.ERROR)  # the faults are meant
        stack.callback(logging.disable, logging.NOTSET)
        bench: VirtualBench | RealBench
        if real_time:
            bench = stack.enter_context(RealBench(trial, LINKS[link], faults, [], background, ports, scenario=True))
        else:
            bench = VirtualBench(trial, LINKS[link], faults, background)
        referee = Referee(scenario, bench.ecu)
        bench.run(referee.done)
        return referee.rule(link, bench, started)


def write_junit(rulings: list[Ruling], file: Path) -> None:
    failures = sum(not ruling.passed for ruling in rulings)
    suite = ElementTree.Element("testsuite", name="drawbar-hil", tests=str(len(rulings)), failures=str(failures))
    for ruling in rulings:
        case = ElementTree.SubElement(
            suite, "testcase", classname=ruling.link, name=printable(ruling.name), time=str(ruling.seconds)
        )
        if ruling.failures:
            ElementTree.SubElement(case, "failure", message="; ".join(ruling.failures))
    ElementTree.ElementTree(suite).write(file, encoding="utf-8", xml_declaration=True)
