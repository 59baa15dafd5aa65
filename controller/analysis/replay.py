"""Runs a recording's inputs through the cycle again."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import Any

from controller.cycle.control_cycle import Cycle, Refused
from controller.cycle.requests import apply
from controller.cycle.steering_control import LATE, Solve
from controller.errors import InputError
from controller.files.version import __version__
from controller.laws.base import Law, Plan, SolverInput
from controller.laws.choice import make_law
from controller.paths.nominal import NominalPath
from controller.recording.reader import Recording
from controller.safety.reasons import Fault, Reason
from controller.site.description import Site
from controller.site.edges import PreparedSite, prepare_site
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Measurement

TOLERANCE = 1e-5  # a tenth of the wire's resolution


def replay(file: Path, bundle: Path | None = None) -> dict[str, Any]:
    """Stops at the first command that differs."""
    recording = Recording(file, whole_run=True)
    header, message = recording.header, dict[str, Any]()

    def as_recorded(solve: Solve, solver_input: SolverInput) -> Plan | None:
        return None if message.get("solve") == LATE else solve(solver_input)

    def law_for(vehicle: Vehicle) -> Law:
        return make_law(header["controller"], vehicle, recording.period, bundle)

    def prepared(subject: NominalPath | Site | Vehicle | None) -> NominalPath | PreparedSite | Law | None:
        if isinstance(subject, Site):
            return prepare_site(subject)
        return law_for(subject) if isinstance(subject, Vehicle) else subject

    law = law_for(recording.vehicle)
    cycle, count = Cycle(law, recording.path, header["driver"], as_recorded, recording.site, recording.recover), 0
    for count, message in enumerate(recording.cycles(), 1):
        if message["cycle"] != count - 1:
            raise InputError(f"{file}: cycle {count - 1} is missing, so the cycles from there on cannot be replayed")
        for request, subject in recording.requests(message):
            with contextlib.suppress(Refused):  # shows as a different command
                apply(cycle, request, prepared(subject))
        measurement = Measurement(**message["measurement"]) if "measurement" in message else None
        fault = Fault(Reason(message["link_fault"][0]), message["link_fault"][1]) if "link_fault" in message else None
        command, recorded = cycle.step(message["time"], measurement, fault).command, message["command"]
        pairs = zip((command.speed, *command.steering), (recorded["speed"], *recorded["steering"]), strict=True)
        if command.mode != recorded["mode"] or max(abs(a - b) for a, b in pairs) > TOLERANCE:
            difference = {"cycle": message["cycle"], "recorded": recorded, "replayed": command._asdict()}
            return _result(count, header["version"], difference)
    return _result(count, header["version"], None)


def _result(cycles: int, recorded_by: str, difference: dict[str, Any] | None) -> dict[str, Any]:
    """Only the version that made a recording is bound to give its commands again."""
    other_version = recorded_by != __version__
    if difference is None:
        note = f"all {cycles} commands are the same"
    elif other_version:
        note = (
            f"the recording is from another version (drawbar {recorded_by}; this is {__version__}), "
            f"which gave other commands from cycle {difference['cycle']} on; to check it, replay it with that version"
        )
    else:
        note = f"cycle {difference['cycle']} differs"
    return {
        "identical": difference is None,
        "passed": difference is None or other_version,
        "cycles": cycles,
        "recorded_by": recorded_by,
        "replayed_by": __version__,
        "other_version": other_version,
        "difference": difference,
        "note": note,
    }
