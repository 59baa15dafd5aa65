"""`ctl goto` against a service on the virtual clock; only the socket between them is left out."""

import json
from dataclasses import replace

import pytest
from support import drawbar, make_vehicle, trial

from controller import Client
from controller.service.packed_site import pack_site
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
    assert "'straight-reverse' stays loaded" in drawbar("ctl", "load", "missing.csv", status=2).stderr
    moved = bench.loop.handler.handle({"do": "load", "from": [3, 0, 0, 0]}, memoryview(SETUP.path.to_bytes()))
    assert ("has moved" in moved["error"], bench.status()["path"]) == (True, "straight-reverse")


def test_a_blocked_path_is_named_in_the_very_reply_and_in_the_log(monkeypatch, tmp_path, caplog):
    bench = stopped_service(monkeypatch, replace(SETUP, site=None))
    (far := tmp_path / "far.toml").write_text("[[obstacle]]\npoints = [[-101, -5], [-100, -5], [-100, 5], [-101, 5]]")
    (clear := tmp_path / "clear.toml").write_text("format = 1")
    assert drawbar("ctl", "status", "--json")["blocked"] is None
    assert "obstacle 1 is in the way of trailer 1 at s = 9" in drawbar("ctl", "site", far).stdout
    assert drawbar("ctl", "load", "straight-forward", "--json")["blocked"] is None
    blocked = drawbar("ctl", "load", "straight-reverse", "--json")["blocked"]
    assert "obstacle 1" in blocked and drawbar("ctl", "arm", "--json")["blocked"] == blocked
    bench.run(lambda: bench.ecu.rig.time > 1.1)
    assert f"the path is blocked: {blocked}" in caplog.text
    assert drawbar("ctl", "site", clear, "--json")["blocked"] is None


def test_a_site_that_is_bad_or_does_not_arrive_whole_changes_nothing(monkeypatch, tmp_path):
    bench = stopped_service(monkeypatch)
    (file := tmp_path / "bad.toml").write_text("[[obstacle]]\npoints = [[0, 0], [1, 1]]")
    assert "bad.toml" in drawbar("ctl", "site", file, status=2).stderr
    packed = pack_site(replace(YARD, name="next"))
    for action, payload in (("set_site", packed[:-9]), ("set_site", b""), ("set_vehicle", b"[1]")):
        assert not bench.loop.handler.handle({"do": action}, memoryview(payload))["ok"]
    assert (Client().site(), bench.status()["path"]) == (YARD, "straight-reverse")


def test_it_needs_a_site(monkeypatch):
    stopped_service(monkeypatch, replace(SETUP, site=None))
    assert "--site" in drawbar("ctl", "goto", "bay 7", status=2).stderr
