"""Checks of the STATEs that the ECU sends while it is told to hold. Each returns what it saw, or raises `Failed`."""

from __future__ import annotations

import math
import statistics
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

from firmware_bridge.diagnosis import Cause
from firmware_bridge.messages import UNITS
from firmware_bridge.protection import CLOCK_SLACK_MS, MAX_AGE_MS, SESSION_TIMEOUT, describe_echo, elapsed
from firmware_bridge.sample_age import MAX_DRIFT, SampleAge
from hil_tests.conformance.probe import PERIOD, Failed, Probe, Sample, Welcome, forbids_steering

MESSAGES = 300  # enough for both sides' counters to wrap
RATE_TOLERANCE = 0.1
LEAST_SHARE = 0.75  # of the STATEs that are due, which must arrive
SPAN = 8  # messages
PAUSE = 0.2  # s without a command; less than the watchdog
CLOCK_STEP_MS = 100  # of ours; less than the ECU must allow
ECHO_TOLERANCE_MS = 60


class Stream(NamedTuple):
    welcome: Welcome
    samples: list[Sample]
    clock_offset: float  # of the stamps that these echo


def _lost_between(earlier: Sample, later: Sample, period: float) -> int:
    """A message that is lost leaves a gap in the stamps as well as in the counter."""
    step = (later.header.counter - earlier.header.counter) & 0xFF
    periods = elapsed(later.header.stamp, earlier.header.stamp) / (1e3 * period)
    return step - 1 if 1 < step <= periods + 0.5 else 0


def _usual_interval(samples: list[Sample], period: float) -> float:
    """The median over short spans, which neither a stall nor an adapter's batches upset."""
    sent = list(
        accumulate((1 + _lost_between(earlier, later, period) for earlier, later in pairwise(samples)), initial=0)
    )
    spans = [(samples[i].time - samples[i - SPAN].time) / (sent[i] - sent[i - SPAN]) for i in range(SPAN, len(samples))]
    return statistics.median(spans or [math.inf])


class StateChecks:
    def __init__(self, probe: Probe, short_period: float) -> None:
        self._probe, self._short_period = probe, short_period

    @cached_property
    def _stream(self) -> Stream:
        welcome = self._probe.connect(self._short_period)
        self._probe.hold(MESSAGES * self._short_period)
        return Stream(welcome, list(self._probe.heard.samples), self._probe.clock_offset)

    def format(self) -> str:
        probe = self._probe
        probe.connect()
        samples = probe.hold(SESSION_TIMEOUT / 2)
        for cause in (Cause.MALFORMED, Cause.SEAL):
            if cause in probe.heard.objections:
                raise Failed(probe.heard.objections[cause])
        for sample in samples:
            *_, heading = sample.state.pose
            if abs(heading) > math.pi + 1 / UNITS:
                raise Failed(f"the heading is {heading:.4f} rad, outside ±π")
        return f"{len(samples)} STATEs with the right CRC, fields and ranges"

    def standstill(self) -> str:
        self._probe.connect()
        for sample in self._probe.hold(SESSION_TIMEOUT / 2):
            if objection := forbids_steering(sample.state):
                raise Failed(objection)
        return "the speed is 0, with no override and no fault"

    def good_commands(self) -> str:
        return f"the session lasted through {len(self._stream.samples)} STATEs, and the commands' counter wrapped"

    def rate(self) -> str:
        self._probe.connect()
        seen = []
        for period, samples in ((PERIOD, self._probe.hold(40 * PERIOD)), (self._short_period, self._stream.samples)):
            interval = _usual_interval(samples, period)
            seen.append(f"a STATE every {1e3 * interval:.1f} ms when asked for {1e3 * period:.0f}")
            if abs(interval / period - 1) > RATE_TOLERANCE:
                raise Failed(seen[-1])
            due = round((samples[-1].time - samples[0].time) / period) + 1
            if len(samples) < LEAST_SHARE * due:
                raise Failed(f"only {len(samples)} of {due} STATEs arrived at a period of {1e3 * period:.0f} ms")
        return "; ".join(seen)

    def counters(self) -> str:
        welcome, samples, _ = self._stream
        first = samples[0]
        if not 1 <= first.header.counter <= 2 + (first.time - welcome.time) / self._short_period:
            raise Failed(f"a session's first counter is {first.header.counter}, not 1")
        lost = 0
        for earlier, later in pairwise(samples):
            missing = _lost_between(earlier, later, self._short_period)
            if (later.header.counter - earlier.header.counter) & 0xFF != 1 + missing:
                raise Failed(f"counter went from {earlier.header.counter} to {later.header.counter}")
            lost += missing
        wrapped = "" if len(samples) + lost > 0xFF else ", too few to see it wrap"
        return f"counter counts {len(samples)} STATEs{wrapped}; {lost} were lost on the way"

    def stamps(self) -> str:
        welcome, samples, offset = self._stream
        advances = []
        for earlier, later in pairwise(samples):
            advances.append(elapsed(later.header.stamp, earlier.header.stamp))
            if not 0 < advances[-1] <= 1e3 * (later.time - earlier.time) + MAX_AGE_MS + CLOCK_SLACK_MS:
                raise Failed(f"stamp went from {earlier.header.stamp} to {later.header.stamp}")
        # The promptest message of the first and of the last quarter, as delays on the way only add.
        ecu_times = accumulate(advances, initial=0)
        trails = [(sample.time - ms / 1e3, sample.time) for sample, ms in zip(samples, ecu_times, strict=True)]
        quarter = len(trails) // 4 + 1
        (first_trail, start), (last_trail, end) = min(trails[:quarter]), min(trails[-quarter:])
        drift = (first_trail - last_trail) / max(end - start, PERIOD)
        if abs(drift) > MAX_DRIFT:
            raise Failed(f"stamp runs {drift:+.1%} against this machine's clock, and ±{MAX_DRIFT:.1%} is the most")
        ages = SampleAge(welcome.greeting.stamp, welcome.time + offset)
        age = statistics.median([ages.of(each.header.stamp, each.header.echo, each.time + offset) for each in samples])
        return f"stamp increases and runs {drift:+.2%} against this machine's clock; samples are {1e3 * age:.0f} ms old"

    def echo(self) -> str:
        probe = self._probe
        probe.connect()
        probe.listen(PAUSE)
        before_commands = list(probe.heard.samples)
        usual = statistics.median(sample.round_trip_ms for sample in probe.hold(SESSION_TIMEOUT / 2))
        if not -CLOCK_SLACK_MS <= usual <= MAX_AGE_MS:
            raise Failed(describe_echo(round(usual)))

        def require_usual(samples: list[Sample], complaint: str) -> None:
            if not samples:
                raise Failed(
                    f"no STATE came in {1e3 * PAUSE:.0f} ms without a COMMAND; send them on the ECU's own timer"
                )
            if min(abs(sample.round_trip_ms - usual) for sample in samples[-2:]) > ECHO_TOLERANCE_MS:
                raise Failed(complaint)

        heard = probe.forget()
        probe.listen(PAUSE)
        require_usual(heard.samples, "echo stands still between commands; add the time since the stamp arrived")
        require_usual(before_commands, "before the first COMMAND, echo must count from the HELLO's stamp")
        probe.hold(PAUSE)
        probe.clock_offset += CLOCK_STEP_MS / 1e3
        require_usual(probe.hold(2 * PAUSE), "echo does not follow the stamp of the last accepted COMMAND")
        return f"the round trip is {usual:.0f} ms"
