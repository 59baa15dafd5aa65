import math

import msgpack
import pytest
from link_support import AT_REST, TWO_TRAILERS, Linked
from protocol_support import LAYOUT, STATE, Pair
from support import MS2T, RANGE_SENSOR, SEEING, trial

from controller import InputError, Range, Sighting
from controller.vehicle.train import without_last_trailer
from controller.vehicle.vehicle_file import parse_vehicle
from firmware_bridge.errors import LinkSetupError, MalformedMessage
from firmware_bridge.messages import Flag, Header, decode_state, encode_state
from firmware_bridge.url import require_capacity
from hil_tests.drives.virtual import VirtualBench
from hil_tests.drives.wires import LINKS
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.injection import Faults


def observed(linked, observe):
    linked.link.take_observations()
    observe(linked.ecu, linked.ecu_clock)
    linked.run(0.2)
    return linked.link.take_observations()


@pytest.fixture
def linked():
    linked = Linked(vehicle=SEEING)
    linked.run(0.3)
    return linked


@pytest.mark.parametrize("link", LINKS)
def test_they_arrive_once_with_their_names_and_times(link):
    linked = Linked(link, vehicle=SEEING)
    linked.run(0.3)
    now, sighting = linked.now, Sighting(0, -17.5, 0.25, -0.1, "tractor", 0.09, 0.045)

    def observe(ecu, now):
        ecu.ranged(now - 0.05, 0, 2.5)
        ecu.sighted(now - 0.15, -3, 0)
        ecu.sighted(now - 0.4, *sighting[1:])
        ecu.sighted(now, math.nan, 0)

    seen = observed(linked, observe)
    assert [each._replace(time=0) for each in seen] == [Range(0, "left", 2.5), Sighting(0, -3, 0), sighting]
    for each, age in zip(seen, (0.05, 0.15, 0.4), strict=True):  # never taken for newer than it is
        assert -0.002 <= now - age - each.time <= linked.link.round_trip + 0.002
    for distance in ("inf", "-inf", "nan"):
        (reading,) = observed(linked, lambda ecu, now, distance=distance: ecu.ranged(now, 0, float(distance)))
        assert str(reading.distance) == distance
    assert (linked.link.take()[0].flags, linked.link.health()["malformed"]) == (0, 0)


@pytest.mark.parametrize("age", [1.1, 65.536, -0.3])
def test_an_old_one_is_not_used_but_its_state_is(linked, age, caplog):
    assert observed(linked, lambda ecu, now: ecu.ranged(now - age, 0, 2.5)) == []
    assert (linked.link.health()["stale_observations"], linked.link.health()["lost"]) == (1, 0)
    assert "not used: an observation of source 0 has an age" in caplog.text


def test_a_frozen_sensor_is_silent(linked):
    sampled = linked.ecu_clock
    assert [len(observed(linked, lambda ecu, _: ecu.ranged(sampled, 0, 2.5))) for _ in range(3)] == [1, 0, 0]


def test_a_sensor_that_the_vehicle_file_lacks_is_named(linked, caplog):
    assert observed(linked, lambda ecu, now: ecu.ranged(now, 1, 2.5)) == []
    assert (linked.link.health()["undeclared_range_sensors"], "range sensor 1 has no" in caplog.text) == ([1], True)


@pytest.mark.parametrize("dropped", ["before the start", "meanwhile"])
def test_sensors_keep_their_numbers_when_one_leaves_with_its_trailer(dropped):
    sensors = [RANGE_SENSOR, RANGE_SENSOR | {"name": "nose", "end": "nose"}]
    whole = parse_vehicle(MS2T.source | {"range_sensor": sensors}, "")
    shorter = without_last_trailer(whole)
    linked = Linked(vehicle=whole if dropped == "meanwhile" else shorter, fixed=True)
    linked.state = AT_REST._replace(flags=Flag.TRACTOR_POSE)
    linked.run(0.3)
    linked.link.change_train(shorter)
    seen = observed(linked, lambda ecu, now: [ecu.ranged(now, 0, 1.0), ecu.ranged(now, 1, 2.0)])
    assert ([each[1:] for each in seen], linked.link.health()["undeclared_range_sensors"]) == ([("nose", 2.0)], [])


def test_neither_end_gets_anything_new_unless_it_has_asked_or_offered():
    pair = Pair()
    assert {pair.exchange().state.observations for _ in range(3)} == {None}
    assert msgpack.unpackb(pair.command_packet()[:-4])[0] == 11
    for _ in range(3):
        pair.controller.asks = False  # as a service that knows no offer
        pair.ecu.ranged(pair.ecu_now, 0, 2.5)
        pair.ecu.receive(pair.command_packet(), pair.ecu_now)
        fields = msgpack.unpackb(pair.ecu.transmit(STATE._replace(flags=128), pair.ecu_now)[:-4])
        assert (fields[0], fields[4], len(fields)) == (10, 64, 13)


@pytest.mark.parametrize(
    ("seen", "why"),
    [
        ([], "number of observations|source|short"),
        ([1], "source"),
        ([1, 18, 0, 5], "source is 18"),
        ([1, 0, 0, -4], "negative distance"),
        ([1, 0, 0, 2**31], "past"),
        ([2, 0, 0, 5, 0, 1, 5], "two observations"),
        ([1, 16, 0, 1, 1, 1, -1, 0], "noise is negative"),
        ([0, 0, 0, 5], "too long: it has 16 fields beside its observations"),
    ],
)
def test_a_malformed_one_is_named(seen, why):
    _, *fields = msgpack.unpackb(encode_state(Header(1, 2, 3), AT_REST))
    with pytest.raises(MalformedMessage, match=why):
        decode_state(msgpack.packb([12, *fields[:4], *seen, *fields[4:]]), LAYOUT)
    for short in ([12], [12, 1, 2, 3, 0], [12, 1, 2, 3, 0, 1], [12, 1, 2, 3, 0, 1, 16, 0]):
        with pytest.raises(MalformedMessage, match="too short"):
            decode_state(msgpack.packb(short), LAYOUT)


def test_a_link_without_room_for_them_says_so():
    require_capacity(LINKS["can"], TWO_TRAILERS, 0.01)
    with pytest.raises(LinkSetupError, match="with observations need"):
        require_capacity(LINKS["can"], TWO_TRAILERS, 0.01, range_sensors=1)
    with pytest.raises(InputError, match="with observations need"):
        Linked("can", period=0.01).link.require_room(SEEING)
    linked = Linked("serial", period=0.006)
    linked.run(0.3)
    assert linked.link.take()[1] is None
    observed(linked, lambda ecu, now: ecu.sighted(now, -3, 0))
    assert "with observations need" in linked.link.take()[1].detail


@pytest.mark.parametrize("link", LINKS)
def test_the_emulators_reach_the_cycle_through_the_service(link):
    flaws = Imperfections(sighting_range=500, sighting_errors=0)
    bench = VirtualBench(trial(vehicle=SEEING, flaws=flaws), LINKS[link], Faults())
    bench.run(lambda: bench.ecu.rig.time > 2.2)
    seen = [(record.time - each.time, each) for record in bench.sink.records for each in record.observations]
    sightings, ranges = ([age for age, each in seen if type(each) is kind] for kind in (Sighting, Range))
    assert (len(sightings) >= 11, len(ranges) >= 30, bench.status()["link"]["stale_observations"]) == (True, True, 0)
    assert 0.149 < min(sightings) < max(sightings) < 0.33 and 0.049 < min(ranges) < max(ranges) < 0.23
