"""A trailer that is 0.4 m longer than its file says, at a door that only its sensors can tell it of."""

import os

import pytest
from support import RANGE_SENSOR, ROOT, hil

from controller import load_site, load_vehicle, plan_path
from controller.vehicle.vehicle_file import parse_vehicle
from hil_tests.drives.virtual import VirtualBench
from hil_tests.drives.wires import LINKS
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.injection import Faults
from hil_tests.emulator.trial import Trial

DOORS = ROOT / "tests/samples/site1_docks/doors.toml"


@pytest.mark.parametrize(("link", "by"), [("can", "sighting"), ("serial", "range")])
def test_it_docks_on_what_the_ecu_sends(link, by):
    sensors = {"range_sensor": [RANGE_SENSOR]} if by == "range" else {}
    vehicle, site = parse_vehicle(load_vehicle("semitrailer").source | sensors, "test"), load_site(DOORS)
    flaws = Imperfections(extra_length=0.4, sighting_range=18 * (by == "sighting"), sighting_errors=0)
    path = plan_path(vehicle, site, (40, 6, 1.5708), "door 7")
    bench = VirtualBench(Trial(vehicle, path, flaws=flaws, site=site, tractor_pose=True), LINKS[link], Faults())
    rig = bench.ecu.rig
    bench.run(lambda: bench.cycle.arrived_by or rig.time > 60)
    assert (bench.status()["arrived_by"], rig.contact_speed) == (by, 0)
    assert rig.tail().origin.imag == pytest.approx(site.places[1].gap, abs=0.05)


def test_the_emulator_alone_takes_a_site():
    ends = os.openpty()
    try:
        flags = ["--vehicle=semitrailer", "--link", os.ttyname(ends[1]), "--duration=0.05", "--json"]
        assert hil("ecu", *flags, "--site", DOORS, status=1)["reason"] == "touched"  # the path begins on its boundary
    finally:
        for end in ends:
            os.close(end)
