"""Each limit of a budget with the value that was held against it, and what the number of cycles shows."""

from __future__ import annotations

from typing import Any

from controller.analysis.report.budget import MIN_CYCLES, MISSES, STATISTICS, Budget

CAVEAT = "A measured maximum is not a proven worst case: it holds for what was run, on that machine, under that load."
CONFIDENCE = 0.95
Limit = dict[str, Any]  # name, bound, value, unit, passed (None if it is not judged) and failure


def _limit(name: str, bound: float, value: float | None, unit: str, passed: bool | None, failure: str) -> Limit:
    failure = failure if passed is False else ""
    return {"name": name, "bound": bound, "value": value, "unit": unit, "passed": passed, "failure": failure}


def time_limits(timing: dict[str, Any], budget: Budget) -> list[Limit]:
    figures, found = timing["stages_ms"] | timing["end_to_end_ms"], []
    for name, bound in budget.times.items():
        value = figures[name][budget.statistic]
        failure = f"{name} was not measured" if value is None else f"{name} is over its budget"
        found.append(_limit(name, bound, value, f"ms, {budget.statistic}", figures[name]["passed"], failure))
    return found


def count_limits(timing: dict[str, Any], budget: Budget) -> list[Limit]:
    found, misses, steered = [], timing["deadline_misses"], timing["steered_cycles"]
    if (most := budget.counts.get(MISSES)) is not None:
        passed = misses <= most if timing["judged"] else None
        found.append(_limit(MISSES, most, misses, "at most", passed, f"{misses} deadlines were missed"))
    if (least := budget.counts.get(MIN_CYCLES)) is not None:
        passed = steered >= least if timing["judged"] else None
        failure = f"only {steered} cycles steered, and the budget asks for {least}"
        found.append(_limit(MIN_CYCLES, least, steered, "at least", passed, failure))
    return found


def miss_rate_bound(misses: int, cycles: int) -> float:
    """Clopper and Pearson's one-sided bound on the chance of a miss in a cycle."""
    from scipy.special import betaincinv

    return float(betaincinv(misses + 1, cycles - misses, CONFIDENCE)) if misses < cycles else 1.0


def evidence(timing: dict[str, Any], steered_seconds: float, lacks: list[str]) -> dict[str, Any]:
    """The bound is withheld if anything is lacking, since a missing cycle may be one that missed."""
    misses, cycles, statistic = timing["deadline_misses"], timing["steered_cycles"], timing["statistic"]
    if lacks or not timing["judged"]:
        return {"miss_rate_bound": None, "note": CAVEAT if timing["judged"] else ""}
    bound = miss_rate_bound(misses, cycles)
    sentences = [
        f"{cycles} cycles steered, and {misses} deadlines were missed. If misses come independently, that shows with "
        f"{CONFIDENCE:.0%} confidence that at most 1 cycle in {int(1 / bound)} misses, or one every "
        f"{steered_seconds / cycles / bound:.1f} s of steering. It does not show that they are any rarer than that, "
        "and it shows less if they come in bursts."
    ]
    if statistic != "max" and cycles * (100 - STATISTICS[statistic]) < 99.99:
        sentences.append(f"Of so few cycles, the {statistic} is just the largest value.")
    return {"miss_rate_bound": bound, "note": " ".join([*sentences, CAVEAT])}
