"""Runs a recording's inputs through the cycle again."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import Any

from controller.cycle.control_cycle import Cycle
from controller.cycle.coupling import NextTrain
from controller.cycle.outcome import Outcome, Refused
from controller.cycle.requests import Subject, apply
from controller.cycle.steering_control import LATE, Solve
from controller.errors import InputError
from controller.files.version import __version__
from controller.laws.base import Plan, SolverInput
from controller.laws.parts import Parts, make_parts
from controller.recording.observed import observations_in
from controller.recording.reader import Attached, Recording
from controller.recording.schema import Ending
from controller.safety.reasons import Fault, Reason
from controller.site.description import Site
from controller.site.edges import prepare_site
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Measurement

TOLERANCE = 1e-5  # a tenth of the wire's resolution
_NOT_THE_END = {
    Ending.CONTINUED: "; the run goes on in later files, which were not replayed",
    Ending.INTERRUPTED: "; the service was killed, so its last cycles may not be among them",
}


def _difference(message: dict[str, Any], outcome: Outcome) -> dict[str, Any] | None:
    """The state counts too, since an arrival and a fault give the same command."""
    recorded: dict[str, Any] = message["command"] | {"state": message["state"], "reason": message["reason"]}
    replayed: dict[str, Any] = outcome.command._asdict()
    replayed |= {"state": outcome.state.value, "reason": outcome.reason.value}
    ours, theirs = ([side["speed"], *side["steering"]] for side in (replayed, recorded))
    close = len(ours) == len(theirs) and all(abs(a - b) <= TOLERANCE for a, b in zip(ours, theirs, strict=True))
    if close and all(recorded[key] == replayed[key] for key in ("mode", "state", "reason")):
        return None
    return {"cycle": message["cycle"], "recorded": recorded, "replayed": replayed}


def replay(file: Path, bundle: Path | None = None) -> dict[str, Any]:
    """Compares up to the first cycle that differs, and reads the rest to see whether it is whole."""
    recording = Recording(file, whole_run=True)
    header, message = recording.header, dict[str, Any]()

    def as_recorded(solve: Solve, solver_input: SolverInput) -> Plan | None:
        return None if message.get("solve") == LATE else solve(solver_input)

    def parts_of(vehicle: Vehicle) -> Parts:
        return make_parts(header["controller"], vehicle, recording.period, bundle)

    def prepared(subject: Attached) -> Subject:
        if isinstance(subject, tuple):
            vehicle, site = subject
            return NextTrain(parts_of(vehicle), prepare_site(site)) if site else None
        if isinstance(subject, Site):
            return prepare_site(subject)
        return parts_of(subject) if isinstance(subject, Vehicle) else subject

    cycle = Cycle(
        parts_of(recording.vehicle), recording.path, header["driver"], as_recorded, recording.site, recording.recover
    )
    compared = steered = recorded = 0
    difference = None
    for recorded, message in enumerate(recording.cycles(), 1):
        if difference or recorded != compared + 1 or message["cycle"] != compared:
            continue
        for request, subject in recording.requests(message):
            with contextlib.suppress(Refused):  # shows as a different command
                apply(cycle, request, prepared(subject))
        measurement = Measurement(**message["measurement"]) if "measurement" in message else None
        fault = Fault(Reason(message["link_fault"][0]), message["link_fault"][1]) if "link_fault" in message else None
        difference = _difference(message, cycle.step(message["time"], measurement, fault, observations_in(message)))
        compared, steered = compared + 1, steered + ("solve" in message)
    if recording.complete and not difference and compared < max(recorded, recording.cycles_run or 0):
        raise InputError(f"{file}: cycle {compared} is missing, so the cycles from there on cannot be replayed")
    counts = {"cycles": compared, "steered_cycles": steered, "recorded_cycles": recorded}
    return counts | _result(recording, compared, steered, difference)


def _result(recording: Recording, cycles: int, steered: int, difference: dict[str, Any] | None) -> dict[str, Any]:
    """Only the version that made a recording is bound to give its commands again. Another gives no verdict."""
    recorded_by = recording.header["version"]
    other_version, passed = recorded_by != __version__, None
    if not recording.complete:
        so_far = f"cycle {difference['cycle']} differs" if difference else "none of them differs"
        passed, note = False, f"FAIL: {'; '.join(recording.damage)}. Only {cycles} cycles were replayed, and {so_far}"
    elif difference is None:
        evidence = f"{steered} of those cycles steered" if steered else "no cycle steered, so the law was not tried"
        ending = _NOT_THE_END.get(recording.ending or Ending.FINISHED, "")
        passed, note = True, f"all {cycles} commands are the same; {evidence}{ending}"
    elif other_version:
        note = (
            f"no verdict: the recording is from another version (drawbar {recorded_by}; this is {__version__}), "
            f"which gave other commands from cycle {difference['cycle']} on; to check it, replay it with that version"
        )
    else:
        passed, note = False, f"cycle {difference['cycle']} differs"
    return {
        "identical": passed is True,
        "passed": passed,
        "complete": recording.complete,
        "recorded_by": recorded_by,
        "replayed_by": __version__,
        "other_version": other_version,
        "difference": difference,
        "note": note,
    }
