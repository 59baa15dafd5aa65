"""`ctl goto` against a service on the virtual clock; only the socket between them is left out."""

import json
from dataclasses import replace

import pytest
from support import drawbar, make_vehicle, trial

from controller.site.site_file import parse_site
from hil_tests.drives.virtual import VirtualBench
from hil_tests.drives.wires import LINKS
from hil_tests.emulator.injection import Faults

YARD = parse_site(
    {
        "boundary": [[-45, -20], [45, -20], [45, 20], [-45, 20]],
        "place": [{"name": "bay 7", "pose": [-25, 4, 0]}, {"name": "outside", "pose": [90, 0, 0]}],
    },
    "yard",
)
SETUP = trial(vehicle=make_vehicle((0, 8, False)), site=YARD, start=[0.3, 0, 0.2])


def stopped_service(monkeypatch, setup=SETUP):
    bench = VirtualBench(setup, LINKS["serial"], Faults())

    def ask(socket, request, payload=b""):
        return bench.loop.handler.handle(json.loads(json.dumps(request)), memoryview(payload))

    monkeypatch.setattr("controller.service.client.ask", ask)
    drawbar("ctl", "stop")
    bench.run(lambda: bench.ecu.rig.time > 1)
    return bench


@pytest.mark.parametrize("place", ["bay 7", "-25,4,0"])
def test_it_plans_from_where_the_vehicle_stands_and_waits_to_be_armed(monkeypatch, place):
    bench = stopped_service(monkeypatch)
    assert drawbar("ctl", "goto", place, "--json")["path"] == f"the way to {place}"
    bench.run(lambda: bench.ecu.rig.time > 3)
    assert (bench.status()["state"], bench.ecu.rig.speed) == ("idle", 0)
    drawbar("ctl", "arm")
    assert "already" in drawbar("ctl", "goto", place, status=1).stderr
    bench.run(lambda: bench.status()["state"] in ("arrived", "fault"))
    assert bench.ecu.rig.plant.state() == pytest.approx([-25, 4, 0, 0], abs=0.05)


def test_what_cannot_be_planned_leaves_the_path_alone(monkeypatch):
    bench = stopped_service(monkeypatch)
    refusal = drawbar("ctl", "goto", "outside", "--json", status=1)
    assert (refusal["reason"], refusal["error"].endswith("'straight-reverse' stays loaded")) == ("goal", True)
    misspelt = drawbar("ctl", "goto", "bay 8", status=2).stderr
    assert "bay 7" in misspelt and "'straight-reverse' stays loaded" in misspelt
    moved = bench.loop.handler.handle({"do": "load", "from": [3, 0, 0, 0]}, memoryview(SETUP.path.to_bytes()))
    assert ("has moved" in moved["error"], bench.status()["path"]) == (True, "straight-reverse")


def test_it_needs_a_site(monkeypatch):
    stopped_service(monkeypatch, replace(SETUP, site=None))
    assert "--site" in drawbar("ctl", "goto", "bay 7", status=2).stderr
