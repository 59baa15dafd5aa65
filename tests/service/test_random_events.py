"""Throws ordinary events at the service in any order, on the virtual clock, and judges by the emulator's truth.

DRAWBAR_EVENT_STEPS sets the length; `make events` is the long run.
"""

import functools
import math
import os
from collections import Counter
from dataclasses import replace

import numpy as np
from hypothesis import HealthCheck, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from controller.paths.nominal import NominalPath
from controller.paths.prepare import make_path
from controller.paths.progress import Progress
from controller.vehicle.vehicle_file import parse_vehicle
from firmware_bridge.messages import Mode
from hil_tests.drives.virtual import VirtualBench
from hil_tests.drives.wires import LINKS
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.injection import DEFAULT_SIZES, Faults, Injection
from hil_tests.emulator.trial import Trial

STEPS = int(os.environ.get("DRAWBAR_EVENT_STEPS", 400))
# Short and brisk, so that many drives reach their end.
VEHICLE = parse_vehicle(
    {
        "tractor": {"wheelbase": 3, "max_curvature": 0.3, "max_curvature_rate": 0.6, "delay": 0.1, "lag": 0.1},
        "trailer": [{"hitch_offset": 0, "length": 3, "max_joint_angle": 1.0}],
        "limits": {"speed": 2, "acceleration": 1.5, "braking": 3},
    },
    "brisk",
)
NOISE = Imperfections(position_noise=0.02, angle_noise=0.003)
ACTIVE = ("aligning", "tracking", "stopping")
FAULTS = (
    "frozen_sensors",
    "pose_jump",
    "speed_dropout",
    "pose_invalid",
    "override",
    "cut",
    "ecu_restart",
    "pose_degraded",
)
CUSP_REACH = 1.5  # m from a cusp within which the gear may change
LONGEST_STATE = 25.0  # s
IN_FLIGHT = 0.35  # s for which the ECU may still obey a command
seen = Counter()


@functools.cache
def course(name):
    out, back = np.arange(13.0), np.arange(11.0, -1, -1)
    lap, turn = np.arange(48) / 6, np.linspace(-0.6, 0.6, 60) * math.pi
    x, y = {
        "shunt": ([*out, *back], [*0 * out, *(0.5 * np.cos(math.pi * (12 - back) / 12) - 0.5)]),
        "thrice": ([*out, *back, *out[1:]], [0] * 37),
        "laps": (6 * np.sin(lap), 6 * (1 - np.cos(lap))),
        "crossing": (18 * np.cos(turn * 1.1), 9 * np.sin(2.2 * turn)),
    }[name]
    return make_path(VEHICLE, x, y, tolerance=2)


def moved(path, sideways):
    return NominalPath(path.name, tuple(replace(leg, table=leg.table + sideways * np.eye(8)[1]) for leg in path.legs))


class Events(RuleBasedStateMachine):
    bench = None

    @initialize(
        name=st.sampled_from(["shunt", "thrice", "laps", "crossing"]),
        driver=st.booleans(),
        head_start=st.integers(1, 20),
    )
    def start(self, name, driver, head_start):
        self.path = self.loaded = course(name)
        self.faults = Faults()
        self.bench = VirtualBench(
            Trial(VEHICLE, self.path, flaws=NOISE, seed=head_start, driver=driver), LINKS["serial"], self.faults
        )
        self.rig, self.driver = self.bench.ecu.rig, driver
        self.truth = self.at_start()
        self.may_drive_until, self.remembers = math.inf, True
        self.state, self.since = "idle", 0.0
        self.run(head_start)

    def at_start(self):
        return Progress(self.path, 0, self.path.legs[0].project(self.rig.plant.state(), 0.0))

    def ask(self, path=None, **request):
        return self.bench.loop.handler.handle(request, memoryview(path.to_bytes() if path else b""))["ok"]

    def inject(self, kind, duration=0.1, size=None):
        self.faults.inject(Injection(kind, self.rig.time, size or DEFAULT_SIZES[kind], duration))

    def disarmed(self):
        self.may_drive_until = min(self.may_drive_until, self.rig.time + IN_FLIGHT)

    def run(self, seconds):
        end = self.bench.now() + seconds
        self.bench.run(lambda: self.judge() or self.bench.now() >= end)

    def judge(self):
        rig, truth, status = self.rig, self.truth, self.bench.status()
        state, command = status["state"], rig.command
        truth.follow(rig.plant.state())
        if command.mode >= Mode.DRIVE:
            assert rig.time <= self.may_drive_until, "driven unarmed"
        if command.speed * truth.leg.direction < 0:
            assert truth.remaining < CUSP_REACH and not truth.on_last_leg, "driven in the wrong gear"
            truth.next_leg(rig.plant.state())
            seen["cusps"] += 1
        if state == "tracking" and not self.faults.active:
            assert abs(status["remaining"] - truth.path_remaining) < 2 * CUSP_REACH, "progress lost, or a leg skipped"
        if state != self.state:
            self.state, self.since = state, rig.time
            seen[status["reason"] if state == "fault" else state] += 1
            if state == "arrived":
                miss = math.hypot(truth.remaining, truth.projection.lateral)
                assert truth.on_last_leg and miss <= VEHICLE.limits.arrival_tolerance, "arrived elsewhere"
                assert abs(truth.projection.heading_error) <= VEHICLE.limits.arrival_heading, "arrived crooked"
            if state not in ACTIVE:
                self.disarmed()
        if state == "tracking" and (rig.speed or self.driver):
            self.since = rig.time
        assert state not in ACTIVE or rig.time - self.since < LONGEST_STATE, f"held in {state}"

    def step(self, seconds=0.1):
        seen["steps"] += 1
        self.run(seconds)

    def arm_now(self, near):
        station = max(self.loaded.length - self.truth.path_remaining, 0.0) if near else None
        if self.ask(do="arm", near=station):
            assert not self.rig.speed or self.faults.active or abs(self.rig.speed) < 0.4, "armed while moving"
            self.may_drive_until = math.inf
            # A service that knows of no earlier drive takes a vehicle at the start for a new job.
            whole = self.loaded.length > self.path.length - 0.05
            if not (near or self.remembers) and whole and self.bench.status()["station"] < 1:
                self.truth = self.at_start()
            self.remembers = True

    @rule(near=st.booleans())
    def arm(self, near):
        self.arm_now(near)
        self.step()

    @rule(seconds=st.sampled_from([2, 1, 4]), near=st.booleans())
    def drive_on(self, seconds, near):
        self.rig.pedal = self.rig.pedal or 1.0
        if self.state != "arrived":
            self.arm_now(near)
        self.step(seconds if self.bench.status()["state"] in ACTIVE else 0.3)

    @rule()
    def stop(self):
        assert self.ask(do="stop")
        self.disarmed()
        self.step()

    @rule(what=st.sampled_from(["the same", "nearly the same", "the rest", "another"]))
    def load(self, what):
        truth, state, path = self.truth, self.bench.status()["state"], self.loaded
        if what == "another":
            assert state not in ACTIVE or not self.ask(moved(path, 30), do="load")
            return self.step()
        if what == "nearly the same":
            path = moved(path, 1e-4)
        elif what == "the rest" and truth.remaining > 3:
            rest = replace(
                truth.leg, table=truth.leg.table[max(int(truth.projection.station / truth.leg.spacing), 0) :]
            )
            path = NominalPath("the rest", (rest, *self.path.legs[truth.index + 1 :]))
        accepted = self.ask(path, do="load")
        assert accepted or path is not self.loaded
        if accepted:
            seen["loads"] += 1
            same_start = abs(path.length - self.loaded.length) < 0.05
            self.remembers &= state in ACTIVE or (state != "arrived" and same_start)
            self.loaded = path
        self.step()

    @rule(pedal=st.sampled_from([0.0, 0.5, 1.0, 1.4]))
    def driver_speed(self, pedal):
        self.rig.pedal = pedal
        if pedal > 1 and not self.driver:
            self.inject("forced_speed", 1.0, pedal * self.truth.leg.direction)
        self.step()

    @rule(kind=st.sampled_from(FAULTS), duration=st.sampled_from([0.05, 0.3, 1.0]))
    def fault(self, kind, duration):
        self.inject(kind, duration)
        self.step()

    @rule()
    def restart(self):
        self.inject("restart")
        self.disarmed()
        self.loaded, self.remembers = self.path, False
        self.step(0.5)

    def teardown(self):
        """Whatever it is doing, and with its sensors frozen for good, SIGTERM ends it."""
        if self.bench:
            self.inject("frozen_sensors", math.inf)
            handler, end = self.bench.loop.handler, self.bench.now() + LONGEST_STATE
            handler.terminate()
            self.bench.run(lambda: handler.finished or self.bench.now() > end)
            assert handler.finished


def test_no_order_of_events_breaks_an_invariant():
    for batch in range(STEPS):
        chosen = settings(
            max_examples=min(STEPS // 35, 100), stateful_step_count=40, suppress_health_check=list(HealthCheck)
        )
        run_state_machine_as_test(seed(batch)(Events), settings=chosen)
        if seen["steps"] >= STEPS:
            break
    print(dict(seen))
    assert all(seen[what] for what in ("tracking", "cusps", "loads", "idle")), "the events reached too little"
