"""Checks whether this machine can run the service, and says how to mend what it cannot."""

from __future__ import annotations

import ctypes
import json
import math
import os
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from acados_build.errors import BuildError
from acados_build.native import missing_cpu_features
from controller.laws.base import SOLVED, SolverInput
from controller.laws.parts import make_parts
from controller.paths.locating import locate
from controller.paths.prepare import load_path
from controller.service.clock import LATEST_RELEASE, SOLVE_DEADLINE, message_period
from controller.service.realtime import WAKE_LATENCY_DEVICE, request_real_time, wake_latency
from controller.vehicle.description import Vehicle
from firmware_bridge import socketcan
from firmware_bridge.errors import LinkError
from firmware_bridge.messages import Layout
from firmware_bridge.opening import open_link
from firmware_bridge.url import CanLink, Link, SerialLink, require_capacity

OK, WARNING, FAIL = "ok", "warning", "FAIL"
JITTER_SHARE = 0.1  # of the period
JITTER_TICK = 0.002  # s
TRIAL_SOLVES = 5  # the first is slow, with cold caches
MAX_LATENCY_TIMER_MS = 2
BITRATE_TOLERANCE = 0.01  # a controller gets as near as its clock allows


class Finding(NamedTuple):
    check: str
    result: str
    found: str
    remedy: str = ""


def timer_ticks(period: float) -> Iterator[tuple[float, float]]:
    """A bare timer loop: when each wake-up was due, and how late it came."""
    due = time.monotonic()
    while True:
        due += period
        time.sleep(max(due - time.monotonic(), 0.0))
        late = time.monotonic() - due
        yield due, late
        due += late // period * period


def _cpu() -> Finding:
    if missing := missing_cpu_features():
        return Finding(
            "CPU", FAIL, f"lacks {', '.join(missing)}", "use a newer PC, or pass these on to the virtual machine"
        )
    return Finding("CPU", OK, "has what acados needs")


def _solver(vehicle: Vehicle, controller: str, period: float, bundle: Path | None) -> Finding:
    try:
        law = make_parts(controller, vehicle, period, bundle).law
    except BuildError as error:
        return Finding(
            "solver", FAIL, str(error), "run 'drawbar build --vehicle V --out DIR' where there is a compiler"
        )
    path, straight = load_path("straight-forward", vehicle), [0.0] * len(vehicle.actuators)
    law.require_drivable(path)
    where = locate(path, vehicle, [0.0, 0.1 * vehicle.scale, 0.0, *[0.0] * len(vehicle.trailers)])
    trial = SolverInput(
        leg=where.leg,
        projection=where.projection,
        command=straight,
        steering=straight,
        speed=vehicle.limits.speed,
        standing=False,
        driven=0.0,
    )
    plans = [law.plan(trial) for _ in range(TRIAL_SOLVES)]
    if failed := [plan.status for plan in plans if plan.status != SOLVED]:
        return Finding("solver", FAIL, f"a trial solve ended with: {failed[0]}", "check the [controller] weights")
    seconds = min(plan.statistics.preparing + plan.statistics.solving for plan in plans)
    found, allowed = (
        f"{controller} solved a trial in {1e3 * seconds:.2f} ms",
        (SOLVE_DEADLINE - LATEST_RELEASE) * period,
    )
    if seconds > allowed:
        remedy = "lower --rate, or shorten the horizon in the vehicle file"
        return Finding("solver", WARNING, f"{found}, and a cycle may leave it only {1e3 * allowed:.2f} ms", remedy)
    return Finding("solver", OK, found)


def _wake_latency() -> Finding:
    if wake_latency.held:
        return Finding("CPU wake-up", OK, f"its latency can be {wake_latency.state}")
    remedy = f"let the service's user write to {WAKE_LATENCY_DEVICE}, with a udev rule, or turn deep C-states off"
    return Finding("CPU wake-up", WARNING, f"its latency is {wake_latency.state}", remedy)


def _scheduling(period: float, priority: int, cpu: int | None) -> list[Finding]:
    """It changes the scheduling of the thread that calls it."""
    refused = request_real_time(priority, cpu)
    wake_up = [_wake_latency()] if priority else []
    worst = max(late for _, late in islice(timer_ticks(JITTER_TICK), round(1 / JITTER_TICK)))
    ctypes.CDLL(None).munlockall()
    wake_latency.release()
    allowed = "SCHED_FIFO, CPU affinity and locked memory are allowed" if priority else "not asked for"
    scheduling = Finding("scheduling", OK, allowed)
    if refused:
        remedy = "set LimitRTPRIO=60 and LimitMEMLOCK=infinity in the unit, or rtprio and memlock in limits.conf"
        scheduling = Finding("scheduling", WARNING, f"refused: {', '.join(refused)}", remedy)
    jitter = Finding("timer jitter", OK, f"woken up to {1e3 * worst:.2f} ms late in one second, with no load added")
    if worst >= JITTER_SHARE * period:
        remedy = "use a PREEMPT_RT kernel and the performance governor, or lower --rate"
        jitter = jitter._replace(result=WARNING, remedy=remedy)
    return [scheduling, *wake_up, jitter]


def _attempt(check: str, action: Callable[[], None], found: str, remedy: str) -> Finding:
    try:
        action()
    except LinkError as error:
        return Finding(check, FAIL, str(error), remedy)
    return Finding(check, OK, found)


def latency_timer(device: str, ports: Path = Path("/sys/bus/usb-serial/devices")) -> Finding:
    timer = ports / Path(os.path.realpath(device)).name / "latency_timer"
    if not timer.exists():
        return Finding("latency timer", OK, "this port has none")
    milliseconds = int(timer.read_text())
    if milliseconds > MAX_LATENCY_TIMER_MS:
        return Finding(
            "latency timer", WARNING, f"{milliseconds} ms", f"write 1 to {timer}, with a udev rule to keep it"
        )
    return Finding("latency timer", OK, f"{milliseconds} ms")


def _bitrate(settings: dict[str, Any], timing: str) -> Any:
    """A controller with fixed rates has no timing of its own to show."""
    return settings.get(timing, {}).get("bitrate", settings.get(f"{timing}_bitrate"))


def can_settings(link: CanLink, settings: dict[str, Any]) -> Finding:
    """`settings` are a CAN controller's, as `ip -json -details link` gives them."""
    remedy = socketcan.set_up_command(link)
    if "LISTEN-ONLY" in settings.get("ctrlmode", []):
        return Finding("CAN settings", FAIL, f"{link.channel} only listens", f"{remedy} listen-only off")
    if not settings.get("restart_ms"):
        return Finding("CAN settings", WARNING, f"restart-ms is 0: {link.channel} would stay bus-off for ever", remedy)
    bitrate = _bitrate(settings, "bittiming")
    rates = {"bitrate": (bitrate, link.bitrate)}
    if link.fd:
        rates["data_bitrate"] = _bitrate(settings, "data_bittiming"), link.data_bitrate
    for key, (actual, assumed) in rates.items():
        if actual is None:
            return Finding("CAN settings", WARNING, f"{link.channel} does not tell its {key}", remedy)
        if not math.isclose(actual, assumed, rel_tol=BITRATE_TOLERANCE):
            found = f"{link.channel} runs at {actual} bit/s, and the link's load is reckoned at {assumed}"
            return Finding("CAN settings", WARNING, found, f"put {key}={actual} in the link's URL, or: {remedy}")
    return Finding("CAN settings", OK, f"{bitrate} bit/s, restart-ms {settings['restart_ms']}")


def _examine_can_controller(link: CanLink) -> Finding:
    program = shutil.which("ip") or shutil.which("ip", path="/usr/sbin:/sbin") or "ip"
    try:
        shown = subprocess.run([program, "-json", "-details", "link", "show", "dev", link.channel], capture_output=True)
        details = json.loads(shown.stdout)[0].get("linkinfo", {})
    except (OSError, ValueError, IndexError):
        return Finding("CAN settings", WARNING, "not checked", "install iproute2")
    if details.get("info_kind") != "can":
        return Finding("CAN settings", OK, "this interface has none")
    return can_settings(link, details.get("info_data", {}))


def examine_port(link: Link) -> Iterator[Finding]:
    is_socketcan = isinstance(link, CanLink) and link.interface == "socketcan"
    remedy = "check the name, the cable and this user's groups"
    if isinstance(link, CanLink) and is_socketcan and socketcan.trouble(link):
        remedy = socketcan.set_up_command(link)
    port = _attempt("port", lambda: open_link(link).close(), "opens", remedy)
    yield port
    if isinstance(link, SerialLink) and port.result == OK:
        yield latency_timer(link.device)
    elif isinstance(link, CanLink) and is_socketcan and port.result == OK:
        yield _examine_can_controller(link)


def examine(
    vehicle: Vehicle,
    link: Link | None,
    controller: str,
    rate: float,
    bundle: Path | None,
    priority: int,
    cpu: int | None,
) -> Iterator[Finding]:
    yield _cpu()
    yield _solver(vehicle, controller, 1 / rate, bundle)
    with ThreadPoolExecutor(1) as other_thread:
        yield from other_thread.submit(_scheduling, 1 / rate, priority, cpu).result()
    if link is None:
        yield Finding("port", WARNING, "not checked", "pass --link or --config")
        return
    layout, period, ranges = Layout.of(vehicle.steered), message_period(1 / rate), len(vehicle.range_sensors)
    yield from examine_port(link)
    load = f"{vehicle.name} at {rate:g} Hz takes {link.load(layout, period, ranges or None):.0%} of the link"
    load += "" if ranges else f", or {link.load(layout, period, 0):.0%} with sightings"
    yield _attempt(
        "bit rate",
        lambda: require_capacity(link, layout, period, ranges),
        load,
        "set baud= or bitrate= in the link's URL",
    )
