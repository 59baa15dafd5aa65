"""An arm drives only what was last asked for, and only if it is still right."""

import time

import pytest
from service_support import SETUP, YARD, run_for, stopped_service, wall
from support import drawbar

from controller import Client, Controller, InputError, Measurement, load_vehicle, make_path, plan_path
from controller.paths.nominal import NominalPath
from controller.site.site_file import parse_site
from controller.vehicle.vehicle_file import parse_vehicle
from hil_tests.emulator.injection import Injection

VEHICLE = SETUP.vehicle


def changed(table, **keys):
    source = VEHICLE.source
    new = [source["trailer"][0] | keys] if table == "trailer" else source["tractor"] | keys
    return parse_vehicle(source | {"name": "changed", table: new}, "changed")


def with_bay_10_at(x):
    return parse_site(YARD.source | {"place": [{"name": "Bay  10", "pose": [x, 0, 0]}]}, "test")


def while_it_plans(monkeypatch, event):
    from controller.planning import planner

    plan = planner.plan
    monkeypatch.setattr(planner, "plan", lambda *given: (plan(*given), event())[0])


@pytest.mark.parametrize(
    ("job", "status", "said"),
    [
        (["goto", "bay 1O"], 2, "neither x,y,theta nor a place"),
        (["goto", "bay", "7"], 2, "unexpected extra argument"),
        (["goto", "bay 7", "--time-limit=soon"], 2, "--time-limit"),
        (["goto", "outside"], 1, "boundary"),
        (["load", "missing.csv"], 2, "missing.csv"),
        (["load", "--retrase", "dock"], 2, "--retrase"),
    ],
)
def test_after_a_failed_job_it_is_not_armed_until_the_old_path_is_kept(monkeypatch, job, status, said):
    bench = stopped_service(monkeypatch)
    drawbar("ctl", "goto", "bay 10")
    drawbar("ctl", *job, status=status)
    drawbar("ctl", "stop")
    refusal = drawbar("ctl", "arm", "--json", status=1)["error"]
    assert said in refusal and "ctl keep' to go back to 'the way to bay 10'" in refusal
    assert run_for(bench, 0.3)["detail"] == f"not fit to be armed: {refusal}"
    drawbar("ctl", "keep")
    assert drawbar("ctl", "arm", "--json")["path"] == "the way to bay 10"


def test_a_mistyped_job_is_reported_to_the_service_that_was_meant(monkeypatch, tmp_path):
    asked = []
    monkeypatch.setattr("controller.service.client.ask", lambda to, *_: asked.append(str(to)) or {"ok": 1, "job": 1})
    (config := tmp_path / "service.toml").write_text('socket = "/second"')
    drawbar("ctl", "load", "--retrase", "dock", "--socket", "/first", status=2)
    drawbar("ctl", "goto", "bay", "7", "--config", config, status=2)
    drawbar("ctl", "goto", "--help")
    assert asked == ["/first"] * 2 + ["/second"] * 2


def test_a_path_that_the_service_refuses_counts_too_until_another_is_loaded(monkeypatch):
    stopped_service(monkeypatch)
    with pytest.raises(InputError, match="another vehicle"):
        Client().load(make_path(changed("trailer", length=5), [0, -3], [0, 0], direction=-1))
    with pytest.raises(InputError, match=r"has failed .*another vehicle"):
        Client().arm()
    Client().load(Client().path())
    assert Client().arm()["state"] == "aligning"


def test_it_is_not_armed_while_a_job_is_planned_or_after_its_sender_has_died(monkeypatch):
    def arm_and_die():
        assert "still being prepared" in drawbar("ctl", "arm", status=1).stderr
        monkeypatch.setattr(Client, "_fail", lambda *_: None)
        raise SystemExit

    stopped_service(monkeypatch)
    while_it_plans(monkeypatch, arm_and_die)
    with pytest.raises(SystemExit):
        Client().goto("bay 10")
    assert "interrupted" in drawbar("ctl", "arm", status=1).stderr


@pytest.mark.parametrize(
    ("event", "said", "loaded", "arms"),
    [
        (lambda: Client().stop(), "a stop came", "straight-reverse", False),
        (lambda: Client().set_vehicle(changed("trailer", rear_overhang=4.3)), "another vehicle", "no path", False),
        (lambda: Client().set_site(with_bay_10_at(-8)), "has changed 'bay 10'", "straight-reverse", False),
        (lambda: Client().load("straight-forward"), "another order came", "straight-forward", True),
    ],
)
def test_a_plan_is_not_loaded_if_it_was_overtaken(monkeypatch, event, said, loaded, arms):
    bench = stopped_service(monkeypatch)
    while_it_plans(monkeypatch, event)
    assert said in drawbar("ctl", "goto", "bay 10", status=1).stderr
    assert run_for(bench, 0.3)["path"] == loaded
    drawbar("ctl", "arm", status=0 if arms else 1)


def test_a_plan_outlasts_a_change_of_site_unless_its_goal_has_moved(monkeypatch):
    bench = stopped_service(monkeypatch)
    while_it_plans(monkeypatch, lambda: Client().set_site(parse_site({"obstacle": [wall(-40)]}, "test")))
    Client().goto("bay 10")
    Client().arm()
    Client().set_site(with_bay_10_at(-6.0001))
    assert run_for(bench, 1.5)["state"] == "tracking"
    Client().set_site(with_bay_10_at(-8))
    assert [run_for(bench, 2)[key] for key in ("state", "reason")] == ["fault", "missed_goal"]
    assert "since the way there was planned" in drawbar("ctl", "arm", status=1).stderr
    Client().set_site(YARD)
    Client().arm()


@pytest.mark.parametrize(
    "accept", [lambda: drawbar("ctl", "arm", "--accept-pose"), lambda: Client().arm(accept_pose=True)]
)
def test_a_pose_that_has_jumped_is_driven_on_only_once_a_person_accepts_it(monkeypatch, accept):
    bench = stopped_service(monkeypatch, stop=False)
    run_for(bench, 2.5)
    bench.faults.inject(Injection("pose_jump", bench.ecu.rig.time, 0.8))
    assert run_for(bench, 2)["reason"] == "pose_jump"
    assert drawbar("ctl", "arm", "--json", status=1)["error"].endswith("--accept-pose")
    with pytest.raises(InputError, match="accept_pose=True"):
        Client().arm()
    accept()
    assert run_for(bench, 0.3)["reason"] == "armed"
    assert [{"do": "arm", "accept_pose": True}] in [record.requests for record in bench.sink.records]


def test_a_failed_job_ends_arming_by_flag(monkeypatch):
    bench = stopped_service(monkeypatch, stop=False)
    drawbar("ctl", "load", "missing.csv", status=2)
    status = run_for(bench, 1.5)
    assert (status["state"], status["detail"].startswith("not armed: the last job")) == ("idle", True)


def test_an_arm_that_a_stop_has_overtaken_is_refused(monkeypatch):
    handle, sent = stopped_service(monkeypatch).loop.handler.handle, time.monotonic()
    handle({"do": "stop", "sent": sent}, b"")
    assert [handle({"do": "arm", "sent": sent + later}, b"")["ok"] for later in (-0.01, 0.01)] == [False, True]


@pytest.fixture(scope="module")
def plan():
    return NominalPath.from_bytes(plan_path(VEHICLE, YARD, (0, 0, 0), "bay 10").to_bytes())


@pytest.mark.parametrize("table", ["tractor", "trailer"])
@pytest.mark.parametrize("key", ["width", "front_overhang", "rear_overhang"])
def test_a_plan_for_another_outline_is_refused_but_a_mere_path_is_not(plan, table, key):
    other = changed(table, **{key: 1.9})
    with pytest.raises(InputError, match=f"another outline .* the {key} of .*{table}.*, not 1.9"):
        Controller(other, plan)
    SETUP.path.require_fit(other)


def test_a_controller_keeps_the_same_rules(plan):
    def armed():
        controller.arm()
        return controller.step(0, Measurement(0, [0, 0, 0], [0], [0], 0))

    controller = Controller(VEHICLE, plan, site=with_bay_10_at(-8))
    assert "the site has changed" in armed().detail
    controller.set_site(YARD)
    for bad in ("dock", make_path(load_vehicle("ms2t"), [0, 3], [0, 0])):
        with pytest.raises(InputError):
            controller.load(bad)
        assert armed().detail.startswith("not armed: the last job")
    controller.load(plan)
    assert armed().state == "aligning"
