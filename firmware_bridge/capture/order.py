"""Judges the headers of one session's messages as their receiver would, as far as a capture shows."""

from __future__ import annotations

from firmware_bridge.messages import Header, Kind
from firmware_bridge.protection import CLOCK_SLACK_MS, MAX_AGE_MS, SESSION_TIMEOUT, describe_echo, elapsed

LONGEST_SILENCE_MS = round(1000 * SESSION_TIMEOUT) + MAX_AGE_MS + CLOCK_SLACK_MS
NEARBY = 10  # messages; a stamp of the other side from further back says nothing about an echo


class Order:
    def __init__(self) -> None:
        self._good: dict[Kind, Header] = {}
        self._leapt: dict[Kind, Header] = {}  # if the next one follows it, the capture had a gap
        self._echo_base: dict[Kind, Header] = {}
        self._other_stamp: dict[Kind, tuple[int, int]] = {}  # and at which message it was seen
        self._count = 0

    def judge(self, kind: Kind, header: Header) -> tuple[str, int]:
        """What is wrong with it, and how many are missing before it."""
        self._count += 1
        last, leapt = self._good.get(kind), self._leapt.pop(kind, None)
        if last and (problem := _disorder(last, header)) and (leapt is None or _disorder(leapt, header)):
            if abs(elapsed(header.stamp, last.stamp)) > LONGEST_SILENCE_MS:
                self._leapt[kind] = header
            return problem, 0
        self._good[kind] = header
        self._other_stamp[Kind.COMMAND if kind is Kind.STATE else Kind.STATE] = header.stamp, self._count
        missing = (header.counter - last.counter - 1) & 0xFF if last else 0
        return self._wrong_echo(kind, header), missing

    def _wrong_echo(self, kind: Kind, header: Header) -> str:
        other_stamp, seen = self._other_stamp.get(kind, (0, -NEARBY))
        age = elapsed(other_stamp, header.echo)  # at least
        if self._count - seen < NEARBY and not -LONGEST_SILENCE_MS <= age <= MAX_AGE_MS:
            return describe_echo(age)
        base = self._echo_base.setdefault(kind, header)
        passed, echoed = elapsed(header.stamp, base.stamp), elapsed(header.echo, base.echo)
        if abs(passed - echoed) > MAX_AGE_MS + CLOCK_SLACK_MS:
            if abs(passed - echoed) > LONGEST_SILENCE_MS and echoed:  # a leap is named once, a frozen echo always
                self._echo_base[kind] = header
            return f"echo has advanced by {echoed} ms while stamp has by {passed}; both must keep time"
        if abs(passed) > 1000 * SESSION_TIMEOUT and echoed:  # before the clocks' drift adds up
            self._echo_base[kind] = header
        return ""


def _disorder(last: Header, header: Header) -> str:
    advance = elapsed(header.stamp, last.stamp)
    if header.counter == last.counter:
        return f"counter repeats {header.counter}"
    if advance <= 0:
        return f"stamp is {header.stamp}, not later than the last one, {last.stamp}"
    return (
        f"stamp leaps by {advance} ms, longer than a session outlives silence" if advance > LONGEST_SILENCE_MS else ""
    )
