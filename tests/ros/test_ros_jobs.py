import math

import pytest
from message_support import SEMITRAILER, Runner, message, pose_stamped, transform

from controller.errors import InputError, NoWayFound
from controller.ros import outputs, tasks
from controller.ros.frames import Frames
from controller.ros.grid import GridSite
from controller.ros.jobs import Job, Jobs, Stage
from controller.ros.settings import MapSource


class Service:
    """A Client whose service does only what it is told."""

    def __init__(self):
        self.now = {"state": "idle", "reason": "not_armed", "detail": "", "path": "no path"}
        self.cycles, self.asked, self.sites = 0, [], []

    def status(self, **changes):
        self.now, self.cycles = self.now | changes, self.cycles + 1
        return self.now | {"timing": {"cycles": self.cycles}}

    def arm(self):
        self.asked.append("arm")
        return self.status(state="aligning", reason="armed")

    def stop(self):
        self.asked.append("stop")
        return self.status(state="idle", reason="operator_stop")

    def vehicle(self):
        return SEMITRAILER

    def load(self, path):
        return path

    def set_site(self, site):
        self.sites.append(site)


class Desk:
    def __init__(self, at_once=True):
        self.service, self.worker = Service(), Runner(at_once)
        self.jobs = Jobs(self.service, self.worker, Runner())

    def send(self, name="a", action=False, task=None):
        job = self.jobs.begin(Job(name, action, action), lambda: task or (lambda: self.service.status(path=name)))
        self.settle()
        return job

    def settle(self, **changes):
        for _ in range(4):
            self.jobs.poll(self.service.status(**changes))
            changes = {}


def no_way():
    raise NoWayFound("no_way", "the yard is too tight")


def test_a_goal_waits_for_arm_and_ends_on_arrival():
    desk = Desk()
    job = desk.send()
    assert (str(job), desk.service.asked) == ("a: loaded: it waits for arm", [])
    desk.jobs.arm()
    desk.settle()
    desk.settle(state="stopping", reason="cusp")
    assert job.stage is Stage.DRIVING
    desk.settle(state="arrived", reason="end_of_path")
    assert job.stage is Stage.ARRIVED


def test_the_last_jobs_arrival_is_not_taken_for_the_next_ones():
    desk = Desk()
    old = desk.service.status(state="arrived", reason="end_of_path", path="a")
    job = desk.send(action=True)
    desk.jobs.poll(old)
    assert job.stage is Stage.DRIVING
    desk.settle(state="arrived", reason="end_of_path", path="from ctl")
    assert job.stage is Stage.ENDED and "another path" in job.detail


def test_arm_never_drives_the_path_before_the_one_asked_for():
    desk = Desk(at_once=False)
    desk.send(task=no_way)
    with pytest.raises(InputError, match="still being prepared"):
        desk.jobs.arm()
    desk.worker.finish()
    desk.settle()
    with pytest.raises(InputError, match="too tight"):
        desk.jobs.arm()
    desk.jobs.stop()
    assert desk.jobs.arm().result()["state"] == "aligning"


def test_a_stop_while_it_plans_keeps_the_plan_from_arming():
    desk = Desk(at_once=False)
    job = desk.send(action=True)
    desk.jobs.stop()
    desk.worker.finish()
    desk.settle()
    assert (job.stage, desk.service.asked) == (Stage.ENDED, ["stop"])


@pytest.mark.parametrize(("state", "reason"), [("fault", "obstacle"), ("idle", "operator_stop")])
def test_a_retry_does_not_arm_after_a_fault_or_a_persons_stop(state, reason):
    desk = Desk()
    first = desk.send(action=True)
    desk.settle(state=state, reason=reason)
    assert first.stage is Stage.ENDED and reason in first.detail
    retry = desk.send("b", action=True)
    assert (retry.stage, desk.service.asked) == (Stage.LOADED, ["arm"])
    desk.jobs.arm()
    desk.settle()
    assert retry.stage is Stage.DRIVING


def test_a_cancelled_goal_stops_and_the_next_one_drives():
    desk = Desk()
    desk.jobs.cancel(desk.send(action=True))
    desk.settle()
    assert desk.send("b", action=True).stage is Stage.DRIVING
    assert desk.service.asked == ["arm", "stop", "arm"]


def test_a_refused_job_stops_a_drive_whose_action_it_has_replaced():
    desk = Desk()
    first, second = desk.send(action=True), desk.send("b", task=no_way)
    assert (first.stage, second.stage, desk.service.asked) == (Stage.ENDED, Stage.REFUSED, ["arm", "stop"])


def test_a_job_that_meets_a_change_of_gear_is_loaded_after_it():
    def load():
        if desk.service.now["state"] == "stopping":
            raise InputError("the vehicle is stopping")
        return desk.service.status(path="b")

    desk = Desk(at_once=False)
    job = desk.send("b", action=True, task=load)
    desk.settle(state="stopping", reason="cusp")
    desk.worker.finish()
    desk.settle()
    desk.settle(state="tracking", reason="armed")
    desk.worker.finish()
    desk.settle()
    assert (job.stage, desk.service.asked) == (Stage.DRIVING, [])


def test_a_job_that_could_not_arm_itself_may_be_armed_by_hand(monkeypatch):
    def refuse():
        raise InputError("the pose is degraded")

    desk = Desk()
    with monkeypatch.context() as patch:
        patch.setattr(desk.service, "arm", refuse)
        assert str(desk.send(action=True)) == "a: ended: it could not be armed: the pose is degraded"
    assert desk.jobs.arm().result()["state"] == "aligning"


def path_of(poses, frame="map"):
    fields = message({"header": outputs.header(0.0, frame)})
    fields.poses = [pose_stamped(0.0, *pose, frame="") for pose in poses]
    return fields


@pytest.mark.parametrize(
    ("poses", "direction"),
    [
        ([(-i, 0.0, 0.0) for i in range(12)], -1),
        ([(0.0, -i, math.pi / 2) for i in range(12)], -1),
        ([(0.0, -i, 0.0) for i in range(12)], 1),  # a grid planner's, without orientations
    ],
)
def test_a_path_takes_its_gear_from_its_orientations_and_is_transformed(poses, direction):
    frames = Frames("map")
    frames.receive(transform(0.0, "map", "odom", 5.0, 0.0, math.pi), 0.0, static=True)
    (leg,) = tasks.path_task(path_of(poses, "odom"), frames, 0.0, Service(), "trailer", "p")().legs
    assert leg.direction == direction
    assert leg.states[-1, :2] == pytest.approx([5 - poses[-1][0], -poses[-1][1]], abs=0.01)


def test_a_goal_or_path_in_an_unknown_frame_is_refused():
    with pytest.raises(InputError, match="in frame 'odom'"):
        tasks.goal_task(pose_stamped(0.0, 1.0, frame="odom"), Frames("map"), 0.0, Service(), 30.0)
    with pytest.raises(InputError, match="in frame 'odom'"):
        tasks.path_task(path_of([(0, 0, 0), (5, 0, 0)], "odom"), Frames("map"), 0.0, Service(), "trailer", "p")


def test_a_grid_hinders_until_the_service_has_it_and_is_sent_only_when_it_changes():
    def send(cells, frame="map"):
        info = {"width": 3, "height": 3, "resolution": 2.0, "origin": outputs.pose(10.0, 0.0, 0.0)}
        grid.receive(message({"header": outputs.header(0.0, frame), "info": info, "data": cells}))
        for _ in range(2):
            grid.poll(0.0)
        return grid.problem

    service, free, blocked = Service(), [0] * 9, [0, 0, 0, 0, 100, 0, 0, 0, 0]
    grid = GridSite(MapSource("map", True, 65, False), None, Frames("map"), service, Runner())
    assert "nothing has come" in grid.problem
    assert [send(free), send(free), send(blocked)] == ["", "", ""]
    empty, (obstacle,) = (site.obstacles for site in service.sites)
    assert not empty and set(obstacle) == {(12, 2), (14, 2), (14, 4), (12, 4)}
    assert "in frame 'odom'" in send(free, "odom")
    assert "8 cells, not 3 by 3" in send(free[1:])
    assert send(blocked) == ""
