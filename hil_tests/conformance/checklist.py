"""The checks in their order, and their results."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from controller.vehicle.description import Vehicle
from firmware_bridge.url import Link
from hil_tests.conformance import session_checks
from hil_tests.conformance.observation_checks import observations
from hil_tests.conformance.probe import PERIOD, Failed, Probe, Unsafe
from hil_tests.conformance.rejection_checks import FORGERIES, rejects
from hil_tests.conformance.state_checks import StateChecks
from hil_tests.conformance.steering_checks import Wheels

SHORT_PERIODS = (0.02, 0.025, 0.04)  # s; the first that the link has room for shows that the ECU takes what it is asked
ROOMY_LOAD = 0.5
NOTABLY_LATE = 0.02  # s
NOT_CHECKED = (
    "Not checked, as the vehicle stands braked: the brakes themselves, DRIVE and MANUAL, flag 8, the pose and joint "
    "sensors, whether ranges and sightings are true, and whether a positive angle really turns the wheels to the left."
)


class Check(NamedTuple):
    name: str
    run: Callable[[], str]
    needs: str = ""  # the check without which this one means nothing, or is not safe


class Result(NamedTuple):
    name: str
    passed: bool
    detail: str
    ran: bool
    seconds: float


def checklist(probe: Probe, vehicle: Vehicle, link: Link) -> list[Check]:
    ranges = len(vehicle.range_sensors) or None
    short_period = next((each for each in SHORT_PERIODS if link.load(probe.layout, each, ranges) < ROOMY_LOAD), PERIOD)
    states, wheels = StateChecks(probe, short_period), Wheels(probe, vehicle.actuators)
    checks = [
        Check("idle welcome", partial(session_checks.idle_welcome, probe)),
        Check("handshake", partial(session_checks.handshake, probe)),
        Check("state format", states.format, "handshake"),
        Check("standstill", states.standstill, "state format"),
        Check("nonces", partial(session_checks.nonces, probe), "handshake"),
        Check("mismatched hello", partial(session_checks.mismatched_hello, probe), "handshake"),
        Check("good commands", states.good_commands, "state format"),
        Check("rate", states.rate, "good commands"),
        Check("counters", states.counters, "good commands"),
        Check("stamps", states.stamps, "good commands"),
        Check("echo", states.echo, "state format"),
        Check("observations", partial(observations, probe, vehicle), "state format"),
        Check("stamp wrap", partial(session_checks.stamp_wrap, probe), "good commands"),
        Check("second service", partial(session_checks.second_service, probe), "state format"),
        Check("session time-out", partial(session_checks.session_timeout, probe), "state format"),
    ]
    for index, actuator in enumerate(vehicle.actuators):
        checks += [
            Check(f"{actuator.name} sign", partial(wheels.sign, index), "standstill"),
            Check(f"{actuator.name} response", partial(wheels.response, index), f"{actuator.name} sign"),
        ]
    checks += [Check("hold", wheels.hold, "standstill"), Check("watchdog", wheels.watchdog, "standstill")]
    return checks + [Check(f"rejects {fault}", partial(rejects, wheels, fault), "standstill") for fault in FORGERIES]


def run_checks(probe: Probe, checks: list[Check]) -> Iterator[Result]:
    """A check that could not be run has not passed."""
    blocked: dict[str, str] = {}  # for each check that has not passed, the one that failed
    halt = ""
    try:
        for check in checks:
            if halt or check.needs in blocked:
                blocked[check.name] = halt or blocked[check.needs]
                yield Result(check.name, False, f"not run, as '{blocked[check.name]}' failed", False, 0.0)
                continue
            started, probe.lateness = probe.now(), 0.0
            try:
                detail = check.run()
            except Failed as failure:
                detail, blocked[check.name] = str(failure), check.name
                if probe.lateness > NOTABLY_LATE:
                    detail += f" (this machine ran {1e3 * probe.lateness:.0f} ms late, which may be the cause)"
                halt = check.name if isinstance(failure, Unsafe) else ""
            yield Result(check.name, check.name not in blocked, detail, True, round(probe.now() - started, 2))
    finally:
        with contextlib.suppress(Failed):
            probe.leave()
