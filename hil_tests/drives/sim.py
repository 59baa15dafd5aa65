"""One drive on the virtual clock as a user asks for it: with or without faults, recorded, and judged by the truth."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path

from controller.errors import InputError
from controller.safety.reasons import Reason
from controller.safety.supervisor import State
from firmware_bridge.messages import Mode
from hil_tests.drives.memory_sink import MemorySink
from hil_tests.drives.simulation import IDEAL_SPEED, Result, simulate, simulate_ideal
from hil_tests.drives.timeline import Timeline
from hil_tests.drives.verdict import judged
from hil_tests.drives.virtual import VirtualBench
from hil_tests.drives.wires import LINKS
from hil_tests.emulator.injection import Faults, Injection
from hil_tests.emulator.trial import Trial, verdict

REST, ARMING_CYCLES = 1.0, 5  # s of standing in HOLD that end a drive, and the cycles more that an arm may take


def run_sim(
    trial: Trial,
    ideal: bool = False,
    record: Path | None = None,
    injections: Sequence[Injection] = (),
    link: str = "serial",
    progress: Callable[[float], None] = lambda share: None,
) -> Result:
    if ideal and (trial.recover or record or injections):
        raise InputError("--ideal runs without the service's cycle, which --recover, --record and faults need")
    sink = MemorySink()
    if ideal:
        summary, truth = simulate_ideal(trial, progress)
    elif injections:
        (summary, truth), sink = _with_faults(trial, injections, link)
    else:
        summary, truth = simulate(trial, progress, sink if record else None)
    if record:
        sink.save(record, trial)
    slack = IDEAL_SPEED / trial.rate / 2 if ideal else 0.0  # it ends at the nearest cycle, without braking
    return Result(judged(truth, summary, slack), truth)


def _with_faults(trial: Trial, injections: Sequence[Injection], link: str) -> tuple[Result, MemorySink]:
    faults = Faults(injections, trial.seed)
    bench = VirtualBench(trial, LINKS[link], faults)
    rig, timeline = bench.ecu.rig, Timeline(bench.ecu, bench.now)
    bench.ecu.on_tick = timeline.note
    active_until = max((each.at for each in injections if each.kind == "ctl_arm"), default=0.0)

    def finished() -> bool:
        nonlocal active_until
        if rig.speed or rig.command.mode is not Mode.HOLD:
            active_until = max(active_until, rig.time)
        return rig.time > active_until + REST + ARMING_CYCLES / trial.rate

    def timed_out() -> bool:
        supervisor = bench.loop and bench.cycle.supervisor
        stopping = supervisor and supervisor.active and supervisor.destination is State.FAULT
        return rig.time >= trial.time_limit and not stopping

    with contextlib.closing(rig):
        bench.run(lambda: finished() or timed_out() or rig.jackknifed)
    for injection in injections:
        if injection not in faults.acted:
            raise InputError(
                f"the fault {injection.kind} at {injection.at:g} s never struck, in a drive that ended at "
                f"{rig.time:.1f} s ({bench.status()['reason']})"
            )
    status = bench.status()
    reason = timeline.reason(status["reason"])
    resting = not rig.speed and rig.command.mode is Mode.HOLD
    at_limit = timed_out() and not resting and status["state"] != State.FAULT and reason != Reason.ECU_WATCHDOG
    outcome, reason = verdict(trial, rig.jackknifed, status["state"], reason, at_limit)
    summary = bench.ecu.truth.summary(outcome, reason, status["detail"])
    summary |= {"recoveries": bench.cycle.recovery.count, "arrived_by": status["arrived_by"]}
    return Result(summary, bench.ecu.truth), bench.sink
