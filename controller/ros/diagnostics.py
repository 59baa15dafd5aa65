"""What the node says of itself, on /diagnostics and in its log."""

from __future__ import annotations

import re
from enum import IntEnum
from typing import NamedTuple

from controller.ros.ecu import Ecu
from controller.ros.jobs import Job, Stage
from controller.ros.outputs import Fields, header
from controller.safety.supervisor import State
from controller.service.client import Status

_STATUS_KEYS = ("state", "reason", "detail", "arrived_by", "path", "remaining", "speed")


class Level(IntEnum):
    OK = 0
    WARN = 1
    ERROR = 2


class Finding(NamedTuple):
    subject: str
    level: Level
    message: str
    values: tuple[tuple[str, object], ...] = ()

    @property
    def gist(self) -> tuple[Level, str]:
        """Without its measurements, so that a lasting trouble is logged once."""
        return self.level, re.sub(r"\d+\.\d+", "", self.message)


def of_service(status: Status | None, ending: str, last_halt: str, sim_time: bool) -> Finding:
    if ending:
        return Finding("service", Level.ERROR, ending)
    if status is None:
        return Finding("service", Level.WARN, "the service does not answer; it may be starting, or compiling a solver")
    message = f"{status['state']} ({status['reason']}) {status['detail']}".strip()
    level = Level.OK if status["link"]["state"] == "connected" and status["speed"] is not None else Level.WARN
    if status["arrived_by"]:
        message += f"; arrived by {status['arrived_by']}"
    if status["blocked"]:
        level, message = Level.WARN, f"{message}; {status['blocked']}"
    if status["state"] == State.FAULT:
        level, message = Level.ERROR, message + (f"; the node braked first: {last_halt}" if last_halt else "")
    misses = "no deadline on simulated time" if sim_time else status["timing"]["deadline_misses"]
    return Finding(
        "service", level, message, (*((key, status[key]) for key in _STATUS_KEYS), ("deadline_misses", misses))
    )


def of_inputs(ecu: Ecu, map_problem: str, now: float) -> Finding:
    if problems := [*ecu.sensors.problems(now), *filter(None, [map_problem])]:
        return Finding("inputs", Level.ERROR, "; ".join(problems))
    warnings = [*filter(None, [ecu.sensors.pose.degraded, *(each.problem(now) for each in ecu.sensors.lookouts)])]
    return Finding("inputs", Level.WARN if warnings else Level.OK, "; ".join(warnings) or "all are fresh")


def of_job(job: Job | None) -> Finding:
    failed = job is not None and job.stage in (Stage.REFUSED, Stage.ENDED)
    return Finding("job", Level.WARN if failed else Level.OK, str(job or "none"))


def of_topics(mismatches: list[str]) -> Finding:
    return Finding("topics", Level.ERROR if mismatches else Level.OK, "; ".join(mismatches) or "types and QoS match")


def diagnostic_array(findings: list[Finding], node: str, vehicle: str, now: float) -> Fields:
    statuses = [
        {
            "name": f"{node}: {finding.subject}",
            "hardware_id": vehicle,
            "level": bytes([finding.level]),
            "message": finding.message,
            "values": [{"key": key, "value": "" if value is None else str(value)} for key, value in finding.values],
        }
        for finding in findings
    ]
    return {"header": header(now), "status": statuses}
