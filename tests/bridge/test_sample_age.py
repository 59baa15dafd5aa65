"""A measurement's time is when it was sampled, as its stamp says."""

import random
from types import SimpleNamespace

import pytest
from link_support import AT_REST, STAMP, TWO_TRAILERS, altering_states, changed

from controller.service.ecu_link import EcuLink
from firmware_bridge.controller_end import ControllerEnd
from firmware_bridge.messages import Command, Mode
from firmware_bridge.transport import Reopening

PERIOD = 0.05


class Aged:
    """`age_ms` is a function of the ECU's clock, which wraps 5.5 s in."""

    def __init__(self, age_ms, drift=0.0):
        self.now, self.clock, self.drift, self.up, self.down, self.inbox = 100.0, 60.0, drift, 0.002, 0.002, []
        aged = altering_states(lambda f, ecu: changed(f, STAMP, (f[STAMP] - round(age_ms(ecu.now))) % 65536))
        self.ecu = aged(TWO_TRAILERS, 7)
        wire = SimpleNamespace(
            send=lambda packet, now: self.ecu.receive(packet, self.clock + self.up), receive=lambda now: self.inbox
        )
        self.link = EcuLink(Reopening(lambda traffic: wire), ControllerEnd(TWO_TRAILERS, PERIOD))

    def run(self, seconds):
        """The age of each measurement on arrival, in ms."""
        ages = []
        for _ in range(round(seconds / PERIOD)):
            self.now, self.clock = self.now + PERIOD, self.clock + PERIOD * (1 + self.drift)
            self.link.send(Command(Mode.HOLD, 0, [0, 0]), self.now)
            self.ecu.due = 0
            self.inbox, arrival = [self.ecu.transmit(AT_REST, self.clock + self.up)], self.now + self.up + self.down
            if self.link.poll(arrival):
                ages.append(1000 * (arrival - self.link.take()[0].time))
        assert len(ages) >= seconds / PERIOD - 4
        return ages


def assert_near(ages, expected, drift=0.0):
    """To the link's round trip and rounding, and what the clocks drift apart in a second."""
    assert max(abs(age - expected) for age in ages) <= 7 + 1000 * abs(drift)


@pytest.mark.parametrize("drift", [0, 2e-4, -2e-4, 0.01, -0.01])
@pytest.mark.parametrize("age", [0, 40, 100])
def test_a_samples_age_counts_and_the_clocks_drift_does_not(age, drift):
    assert_near(Aged(lambda _: age, drift).run(140), age, drift)


@pytest.mark.parametrize(("drift", "ages"), [(2e-4, [0, 60, 100, 40, 0]), (0.01, [0, 100] * 6), (-0.01, [0, 100] * 6)])
def test_samples_that_grow_old_for_a_while(drift, ages):
    age = [0]
    pair = Aged(lambda _: age[0], drift)
    for age[0] in ages:
        pair.run(1.1)
        assert_near(pair.run(12), age[0], drift)


def test_the_first_old_sample_counts_as_old():
    pair = Aged(lambda now: 100 * (now > 62))
    assert {round(age, -2) for age in pair.run(1.9)} == {0}
    assert {round(age, -2) for age in pair.run(1)[2:]} == {100}


def test_a_restarted_ecu_has_a_new_clock_and_a_new_age():
    age = [100]
    pair = Aged(lambda _: age[0])
    assert_near(pair.run(3), 100)
    age[0], pair.ecu, pair.clock = 30, type(pair.ecu)(TWO_TRAILERS, 99), 0.0
    assert_near(pair.run(3), 30)


@pytest.mark.parametrize(
    "age_ms",
    [lambda now: (now - 60) * 5 % 45, lambda now: (60.1 - now) * 5 % 45, lambda now: random.Random(now).uniform(0, 45)],
    ids=["rising sawtooth", "falling sawtooth", "jitter"],
)
def test_the_ages_of_a_sensor_that_is_out_of_step_do_not_add_up(age_ms):
    assert max(Aged(age_ms).run(300)) <= 2 * 45 + 7


@pytest.mark.parametrize("way", ["up", "down"])
def test_a_delay_on_the_link_is_counted_once_and_leaves_nothing_behind(way):
    pair = Aged(lambda _: 0)
    for delay in (0.002, 0.04, 0.002):
        setattr(pair, way, delay)
        assert_near(pair.run(3), 1000 * delay)


@pytest.mark.parametrize("age", [0, 20, 50])
def test_a_slow_link_hides_none_of_the_age_from_a_bound(age):
    pair = Aged(lambda _: age)
    pair.up = pair.down = 0.015
    pair.run(2)
    assert 1000 * pair.link.end.longest_sample_age == pytest.approx(age, abs=2)
