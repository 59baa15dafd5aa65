"""`ctl goto` against a service on the virtual clock; only the socket between them is left out."""

from dataclasses import replace

import pytest
from service_support import SETUP, YARD, run_for, stopped_service
from support import drawbar

from controller import Client, make_path
from controller.service.packed_site import pack_site
from controller.site.site_file import parse_site


@pytest.mark.parametrize("place", ["bay 7", "-25,4,0"])
def test_it_plans_from_where_the_vehicle_stands_and_waits_to_be_armed(monkeypatch, place):
    bench = stopped_service(monkeypatch, replace(SETUP, start=[0.3, 0, 0.2]))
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
    assert (refusal["reason"], refusal["found"]) == ("goal", False)
    assert "bay 7" in drawbar("ctl", "goto", "bay 8", status=2).stderr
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
    run_for(bench, 0.1)
    assert f"the path is blocked: {blocked}" in caplog.text
    assert drawbar("ctl", "site", clear, "--json")["blocked"] is None


@pytest.mark.parametrize(("end", "blocked"), [(5, False), (-0.4, True)])
def test_a_tail_in_the_bumpers_may_leave_them_but_not_push_on(monkeypatch, end, blocked):
    face = 0.03 - SETUP.vehicle.trailers[0].body.rear
    stopped_service(monkeypatch, replace(SETUP, site=parse_site({"place": [{"name": "d", "dock": [face, 0, 0]}]}, "")))
    status = Client().load(make_path(SETUP.vehicle, [0, end], [0, 0], direction=1 if end > 0 else -1))
    assert ("the face of 'd'" in status["detail"], bool(status["blocked"])) == (blocked, blocked)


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
