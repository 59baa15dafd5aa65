"""Whether the software or the machine used the time that a run went over by, and what to do about it.

A stage's CPU time is what the software used. The rest of its wall time was spent waiting for the machine.
"""

from __future__ import annotations

from typing import Any

SOFTWARE, MACHINE = "software", "machine"
_LESS_WORK = {
    "wake": "send the service fewer or smaller requests",
    "project": "simplify the site",
    "gate": "simplify the site",
    "prepare": "shorten the horizon in the vehicle file",
    "solve": "shorten the horizon in the vehicle file",
}
_SHORTER_WAY = {
    "sample_age_ms": ("the sample's age", "For the sample's age: have the ECU read its sensors just before it sends."),
    "round_trip_ms": ("the link", "For the link: raise its bit rate, and see what 'drawbar doctor' says of its port."),
    "latency_ms": ("the service", "For the service: its longest stage is in the table of stages."),
}


def used_by(cpu_ms: float | None, allowed_ms: float) -> str | None:
    """For a time that is over what is allowed. None if the recording has no CPU times."""
    if cpu_ms is None:
        return None
    return SOFTWARE if cpu_ms > allowed_ms else MACHINE


def _is_over(figures: dict[str, Any]) -> bool:
    return figures["passed"] is False and figures["margin"] is not None


def _over_budget(timing: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return {name: stage for name, stage in timing["stages_ms"].items() if _is_over(stage)}


def _parts_of_the_way(timing: dict[str, Any]) -> dict[str, float]:
    """Each at the budget's statistic. Empty unless the way from sensor to actuator is over its budget."""
    if not _is_over(timing["end_to_end_ms"]["sensor_to_actuator"]):
        return {}
    return {part: timing[part][timing["statistic"]] for part in _SHORTER_WAY}


def causes(timing: dict[str, Any]) -> list[str]:
    """A sentence for each limit that is exceeded, and for the deadlines."""
    if not (parts := _parts_of_the_way(timing)):
        return _causes_within(timing)
    listed = ", ".join(f"{_SHORTER_WAY[part][0]} {value:.2f} ms" for part, value in parts.items())
    return [f"Of the way from sensor to actuator, the parts took: {listed}.", *_causes_within(timing)]


def _causes_within(timing: dict[str, Any]) -> list[str]:
    statistic, over = timing["statistic"], _over_budget(timing)
    if not (over or timing["deadline_misses"]):
        return []
    if timing["misses_by"] is None:
        return ["The recording has no CPU times, so it cannot say whether the software or the machine used the time."]
    sentences = []
    for name, stage in over.items():
        took = f"{name} took {stage[statistic]:.2f} ms of its {stage['budget']:g} ms"
        only = "but only" if stage["used_by"] == MACHINE else "and"
        cpu = f"{only} {stage['cpu'][statistic]:.2f} ms of CPU time"
        sentences.append(f"The {stage['used_by']} used the budget: {took}, {cpu}.")
    if timing["deadline_misses"]:
        counts = " and ".join(f"the {who} for {count}" for who, count in timing["misses_by"].items() if count)
        sentences.append(f"The missed deadlines' time was used by {counts}.")
    else:
        sentences.append(
            f"No deadline was missed: every cycle had {timing['least_margin_ms']:.0f} ms or more to spare."
        )
    return sentences


def _for_the_machine(machine: dict[str, Any]) -> str:
    steps = []
    if not machine.get("scheduler", "").startswith("SCHED_FIFO"):
        steps.append("give the service real-time priority ('drawbar doctor' says how)")
    if machine.get("virtual"):
        steps.append("measure on the vehicle's own computer, since a virtual machine's host takes its CPU at will")
    else:
        if not machine.get("real_time_kernel"):
            steps.append("use a PREEMPT_RT kernel")
        steps.append("give it a CPU that nothing else uses, with --cpu")
    return f"For the machine: {', and '.join(steps)}."


def _for_the_software(stages: list[str]) -> str:
    less_work = dict.fromkeys(_LESS_WORK[name] for name in stages if name in _LESS_WORK)
    return f"For the software: {', '.join([*less_work, 'lower --rate'])}, or use a faster computer."


def remedy(timing: dict[str, Any], machine: dict[str, Any]) -> str:
    """Empty if nothing went over."""
    parts = _parts_of_the_way(timing)
    longest = _SHORTER_WAY[max(parts, key=parts.__getitem__)][1] if parts else ""
    return f"{longest} {_remedy_within(timing, machine)}".strip()


def _remedy_within(timing: dict[str, Any], machine: dict[str, Any]) -> str:
    over, misses = _over_budget(timing), timing["misses_by"]
    if not (over or timing["deadline_misses"]):
        return ""
    if misses is None:
        return "Record the drive again with this version of drawbar, which records CPU times."
    stages = {who: [name for name, stage in over.items() if stage["used_by"] == who] for who in (MACHINE, SOFTWARE)}
    sentences = []
    if stages[MACHINE] or misses[MACHINE]:
        sentences.append(_for_the_machine(machine))
    if stages[SOFTWARE] or misses[SOFTWARE]:
        sentences.append(_for_the_software(stages[SOFTWARE]))
    if not timing["deadline_misses"]:
        sentences.append("If that margin is enough for you, --budget can give a stage a larger share.")
    return " ".join(sentences)
