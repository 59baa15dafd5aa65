"""Runs a scenario and judges it by the emulated vehicle's true state."""

from __future__ import annotations

import contextlib
import logging
import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import can

from controller.safety.reasons import Reason
from controller.vehicle.state import POSITION
from firmware_bridge.messages import Mode
from hil_tests.drives.real import RealBench
from hil_tests.drives.timeline import PLANNED_STOPS, Moment, Timeline, braking_for_fault
from hil_tests.drives.verdict import false_arrival, touch
from hil_tests.drives.virtual import VirtualBench
from hil_tests.drives.wires import LINKS, read_background
from hil_tests.emulator.injection import Faults
from hil_tests.faults.scenario import Scenario

REST, LONG_REST = 1.0, 30.0  # s of standing that finish a run without a duration: in HOLD on the last leg, and else
PULLING_AWAY = 1.0  # s, beyond `brake_delay`, for which a vehicle may stand with its brakes off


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
    detection_time: float | None = None  # from the first fault's start until braking for a fault
    detection_distance: float | None = None  # m driven meanwhile


class Referee:
    def __init__(self, scenario: Scenario, bench: VirtualBench | RealBench) -> None:
        self._scenario, self._expect, self._bench = scenario, scenario.expect, bench
        self._ecu, self._rig = bench.ecu, bench.ecu.rig
        self._timeline = Timeline(bench.ecu, bench.now)
        self._onset = min((injection.at for injection in scenario.injections), default=0.0)
        self._detectable = None if self._expect.symptom else self._onset
        self._origin, self._last_motion = self._rig.plant.position, 0.0
        bench.ecu.on_tick = self._watch

    def _symptom(self) -> float:
        rig, progress = self._rig, self._ecu.truth.progress
        return {
            "steering_error": lambda: max(abs(servo.target - servo.shaft) / servo.limit for servo in rig.servos),
            "speed": lambda: abs(rig.speed),
            "speed_against_path": lambda: -rig.speed * progress.leg.direction,
            "lateral_error": lambda: abs(progress.peek(rig.plant.state()).lateral),
            "joint_angle": lambda: max(map(abs, rig.plant.joints()), default=0.0),
            "joint_reading_error": lambda: math.dist(rig.plant.joints(), self._ecu.reading.joints),
            "pose_reading_error": lambda: math.dist(
                self._ecu.healthy_reading.pose[POSITION], self._ecu.reading.pose[POSITION]
            ),
            "distance": lambda: abs(rig.plant.position - self._origin),
        }[self._expect.symptom]()

    def _watch(self) -> None:
        rig = self._rig
        self._timeline.note()
        self._last_motion = rig.time if rig.speed else self._last_motion
        if rig.time <= self._onset:
            self._origin = rig.plant.position
        elif self._detectable is None and self._symptom() > self._expect.threshold:
            self._detectable = rig.time

    def done(self) -> bool:
        rig, trial = self._rig, self._scenario.trial
        at_end = self._ecu.truth.progress.on_last_leg and rig.command.mode is Mode.HOLD
        resting = self._last_motion > 0 and rig.time - self._last_motion > (REST if at_end else LONG_REST)
        return rig.time >= trial.time_limit or rig.jackknifed or (resting and trial.duration is None)

    def _delay(self, braked: Moment) -> float:
        """Braking that comes before the symptom is no later than it."""
        return 0.0 if self._detectable is None else max(braked.time - self._detectable, 0.0)

    def _stop_failures(self, moments: list[Moment], braked: Moment | None, reason: str) -> dict[str, bool]:
        expect = self._expect
        checks = {
            "the vehicle is still moving": moments[-1].speed != 0,
            f"the reason is {reason}, not {' or '.join(expect.reasons)}": reason not in expect.reasons,
        }
        if braked is None:
            return {"the vehicle never braked for a fault after it had moved": True, **checks}
        delay = self._delay(braked)
        released = any(moment.mode >= Mode.DRIVE for moment in moments if moment.time > braked.time)
        return {
            f"braking began at {braked.time:.2f} s, before the fault": braked.time < self._onset,
            f"braking began {delay:.3f} s after the fault was detectable": delay > expect.braking_within,
            "the brakes were released again": released,
            **checks,
        }

    def _rode_through(self, moments: list[Moment], braked: Moment | None, reason: str) -> bool:
        """It drove after the fault began, and still does, unless its path tells it to stand."""
        last = moments[-1]
        since = last.time - PULLING_AWAY - self._scenario.trial.vehicle.limits.brake_delay
        pulling_away = any(moment.mode < Mode.DRIVE for moment in moments if moment.time > since)
        under_way = reason in PLANNED_STOPS or (reason == Reason.ARMED and (last.speed != 0 or pulling_away))
        return braked is None and self._last_motion > self._onset and under_way

    def _bound_failures(self, truth: dict[str, Any], misses: int) -> dict[str, bool]:
        expect, touched = self._expect, touch(self._ecu.truth, truth)
        lateral, joint, tail = (truth[key] for key in ("max_lateral_error", "max_joint_angle", "final_tail_error"))
        clearance = math.inf if truth.get("min_clearance") is None else truth["min_clearance"]
        return {
            f"the lateral error reached {lateral:.3f} m": lateral > expect.max_lateral_error,
            f"a joint reached {joint:.3f} rad": joint > expect.max_joint_angle,
            f"a rear corner ended {tail:.3f} m from its place": tail > expect.max_tail_error,
            f"the clearance fell to {clearance:.3f} m": clearance < expect.min_clearance,
            f"a body touched something: {touched}": bool(touched),
            f"{misses} deadlines were missed": misses > expect.deadline_misses,
        }

    def _injection_failures(self, arrived: bool) -> dict[str, bool]:
        """A drive that ends well shows nothing about a fault that came after it."""
        ends_well = arrived and self._expect.outcome in ("arrives", "rides_through")
        checks = {}
        for each in self._scenario.injections:
            if each not in self._ecu.faults.acted:
                checks[f"the fault {each.kind} never struck"] = True
            elif ends_well and each.at > self._last_motion:
                checks[f"the fault {each.kind} began only after the drive"] = True
        return checks

    def rule(self, link: str, started: float) -> Ruling:
        expect, bench, moments = self._expect, self._bench, self._timeline.moments()
        truth, trouble = self._ecu.truth.summary("", ""), self._rig.trouble  # read now: `status` ends a real service
        status = bench.status()
        reason, arrived = self._timeline.reason(status["reason"]), status["state"] == "arrived"
        braked = braking_for_fault(moments, bench.decisions())
        missed = false_arrival(self._ecu.truth, truth) if arrived else ""
        checks = self._bound_failures(truth, status["timing"]["deadline_misses"]) | self._injection_failures(arrived)
        checks |= {f"it says that it arrived, but {missed}": bool(missed), trouble: bool(trouble)}
        if expect.outcome == "stops":
            checks |= self._stop_failures(moments, braked, reason)
        elif expect.outcome == "rides_through":
            checks[f"the vehicle did not ride through ({reason})"] = not self._rode_through(moments, braked, reason)
        elif expect.outcome == "arrives":
            checks[f"the vehicle did not arrive ({reason})"] = not arrived
        else:
            refused = self._last_motion == 0 and reason in expect.reasons and reason != Reason.ARMED
            checks[f"the vehicle did not refuse to move for {' or '.join(expect.reasons)} ({reason})"] = not refused
        failures = [message for message, failed in checks.items() if failed]
        if failures and isinstance(bench, RealBench) and (confession := bench.confession(reason)):
            failures.append(confession)
        delay = detection_time = distance = None
        if braked and braked.time >= self._onset:
            at_onset = max((moment.driven for moment in moments if moment.time <= self._onset), default=0.0)
            delay = round(self._delay(braked), 3) if expect.outcome == "stops" else None
            detection_time, distance = round(braked.time - self._onset, 3), round(braked.driven - at_onset, 3)
        lateral, seconds = round(truth["max_lateral_error"], 4), round(time.monotonic() - started, 2)
        name = self._scenario.name
        return Ruling(name, link, not failures, failures, reason, delay, lateral, seconds, detection_time, distance)


def evidence_files(stem: Path) -> tuple[Path, Path]:
    """The recording and the trace."""
    return stem.with_name(f"{stem.name}.mcap"), stem.with_name(f"{stem.name}.csv")


def run_scenario(
    scenario: Scenario,
    link: str,
    real_time: bool = False,
    ports: tuple[str, str] | None = None,
    background: list[can.Message] | None = None,
    keep: Path | None = None,
) -> Ruling:
    """If it fails, its `evidence_files` are written under the stem `keep`."""
    started, trial = time.monotonic(), scenario.trial
    faults = Faults(scenario.injections, trial.seed)
    background = read_background(scenario.background) if scenario.background else background
    with contextlib.ExitStack() as stack:
        bench: VirtualBench | RealBench
        if real_time:
            bench = stack.enter_context(RealBench(trial, LINKS[link], faults, [], background, ports, scenario=True))
        else:
            logging.disable(logging.ERROR)  # the service's; the faults are meant
            stack.callback(logging.disable, logging.NOTSET)
            bench = VirtualBench(trial, LINKS[link], faults, background)
            stack.callback(bench.ecu.rig.close)
        referee = Referee(scenario, bench)
        bench.run(referee.done)
        ruling = referee.rule(link, started)
        if keep and not ruling.passed:
            recording, trace = evidence_files(keep)
            bench.save_recording(recording)
            bench.ecu.truth.write(trace)
        return ruling
