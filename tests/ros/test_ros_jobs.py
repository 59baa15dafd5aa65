import math

import pytest
from message_support import SEMITRAILER, Runner, message, pose_stamped, transform
from service_support import run_for, stopped_service
from support import drawbar

from controller.errors import InputError, NoWayFound
from controller.ros import outputs, tasks
from controller.ros.client import NodeClient
from controller.ros.frames import Frames
from controller.ros.jobs import Job, Jobs, Stage
from controller.safety.reasons import Fault, Reason


class Service:
    """A Client whose service does only what it is told."""

    def __init__(self):
        self.now = {"state": "idle", "reason": "not_armed", "detail": "", "path": "no path", "held": ""}
        self.cycles, self.asked = 0, []

    def status(self, **changes):
        self.now, self.cycles = self.now | changes, self.cycles + 1
        return self.now | {"timing": {"cycles": self.cycles}}

    def arm(self, accept_pose=False):
        self.asked.append("arm")
        return self.status(state="aligning", reason="armed")

    def stop(self):
        self.asked.append("stop")
        return self.status(state="idle", reason="operator_stop")

    arm_unattended, stop_unattended = arm, stop

    def for_job(self, title, refusal):
        return self

    def load_made(self, make):
        return make("p", SEMITRAILER, [])


class Desk:
    def __init__(self, at_once=True):
        self.service, self.worker = Service(), Runner(at_once)
        self.jobs = Jobs(self.service, self.worker, Runner(), Runner())

    def send(self, name="a", action=False, task=None):
        job = self.jobs.begin(Job(name, action, action), lambda: task or (lambda _: self.service.status(path=name)))
        self.settle()
        return job

    def settle(self, **changes):
        for _ in range(4):
            self.jobs.poll(self.service.status(**changes), 0.0)
            changes = {}


def no_way(client):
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
    desk.jobs.poll(old, 0.0)
    assert job.stage is Stage.DRIVING
    desk.settle(state="arrived", reason="end_of_path", path="from ctl")
    assert job.stage is Stage.ENDED and "another path" in job.detail


def test_no_arm_of_anyones_drives_the_path_before_the_one_asked_for(monkeypatch):
    def refusals():
        jobs.poll(run_for(bench, 0.1), 0.0)
        return str(jobs.arm().exception()), drawbar("ctl", "arm", status=1).stderr

    bench, worker = stopped_service(monkeypatch), Runner(at_once=False)
    jobs = Jobs(NodeClient(), worker, Runner(), Runner())
    jobs.begin(Job("a", False, False), lambda: tasks.place_task("bay 10", 30))
    assert all("still being prepared" in said for said in refusals())
    jobs.begin(Job("b", False, False), lambda: tasks.goal_task(pose_stamped(0, 1, frame="odom"), Frames("map"), 0, 30))
    worker.finish()
    assert all("in frame 'odom'" in said for said in refusals())
    jobs.stop()
    assert jobs.arm().result()["path"] == "straight-reverse"


def test_a_stop_overtakes_requests_that_wait_and_also_follows_them():
    service, requests = Service(), Runner(at_once=False)
    jobs = Jobs(service, Runner(), requests, Runner())
    jobs.arm()
    jobs.stop()
    assert service.asked == ["stop"]
    while requests.waiting:
        requests.finish()
    assert service.asked == ["stop", "arm", "stop"]


def test_a_stop_while_it_plans_keeps_the_plan_from_arming():
    desk = Desk(at_once=False)
    job = desk.send(action=True)
    desk.jobs.stop()
    desk.worker.finish()
    desk.settle()
    assert (job.stage, desk.service.asked) == (Stage.ENDED, ["stop"])


class Yard:
    """The real service on the virtual clock, with a worker that takes as long as it is told to."""

    def __init__(self, monkeypatch):
        self.bench, self.worker = stopped_service(monkeypatch, stop=False), Runner(at_once=False)
        self.jobs = Jobs(NodeClient(), self.worker, Runner(), Runner())
        self.run(0.5)
        NodeClient().stop_unattended()
        self.run(1)

    def send(self, end=-20.0):
        """A path from where the vehicle is."""
        x = self.bench.status()["pose"][0]
        message = path_of([(x + (end - x) * i / 20, 0.0, 0.0) for i in range(21)])
        title = f"path at {self.bench.now():.1f} s"
        return self.jobs.begin(Job(title, True, True), lambda: tasks.path_task(message, Frames("map"), 0, "trailer"))

    def run(self, seconds, working=True):
        for _ in range(round(10 * seconds)):
            self.jobs.poll(run_for(self.bench, 0.09), self.bench.now())
            if working and self.worker.waiting:
                self.worker.finish()


@pytest.mark.parametrize("cause", ["stop", "fault"])
def test_a_retry_after_a_fault_or_a_persons_stop_waits_for_arm_and_is_then_aborted(cause, monkeypatch):
    yard = Yard(monkeypatch)
    first = yard.send()
    yard.run(1)
    if cause == "stop":
        drawbar("ctl", "stop")
    else:
        yard.bench.cycle.supervisor.report(Fault(Reason.OBSTACLE, "a pallet"))
    yard.run(2)
    assert first.stage is Stage.ENDED and cause in first.detail
    with pytest.raises(InputError, match=f"waits for arm, as there was a {cause}"):
        NodeClient().arm_unattended()
    for end in (-20, -21, -22):
        retry = yard.send(end)
        yard.run(1)
        assert str(retry).startswith(f"{retry.title}: loaded: it waits for arm, as there was a {cause}")
    yard.run(1)
    assert retry.stage is Stage.ENDED and f"there was a {cause}" in retry.detail
    retry = yard.send()
    yard.run(1)
    yard.send()
    assert yard.jobs.arm().result()["state"] == "aligning"
    yard.run(1)
    assert retry.stage is Stage.DRIVING


@pytest.mark.parametrize("ending", ["cancelled", "refused"])
def test_after_a_cancelled_or_refused_goal_it_stops_and_the_next_one_drives(ending, monkeypatch):
    yard = Yard(monkeypatch)
    job = yard.send()
    yard.run(1.5)
    yard.jobs.cancel(job) if ending == "cancelled" else yard.send(end=20.0)
    yard.run(3)
    assert (yard.bench.status()["state"], ending in str(yard.jobs.job)) == ("idle", True)
    job = yard.send()
    yard.run(1)
    assert job.stage is Stage.DRIVING


def test_replans_that_come_faster_than_they_are_prepared_are_one_job_that_arrives(monkeypatch):
    yard = Yard(monkeypatch)
    job = yard.send(end=-3.0)
    for second in range(60):
        yard.run(1, working=second % 3 == 2)
        if job.over:
            break
        assert yard.send(end=-3.0) is job
    assert job.stage is Stage.ARRIVED
    late = yard.send(end=-3.0)
    yard.run(1)
    assert (late.stage, yard.bench.status()["path"]) == (Stage.ARRIVED, job.title)


def test_a_replan_that_a_stop_has_overtaken_does_not_keep_a_person_from_driving_on(monkeypatch):
    yard = Yard(monkeypatch)
    yard.send()
    yard.run(1)
    yard.send()
    yard.run(0.3, working=False)
    yard.jobs.stop()
    yard.run(2)
    assert yard.jobs.arm().result()["state"] == "aligning"


@pytest.mark.parametrize(("last", "is_replan"), [((9, 0, 0), True), ((9, 0.1, 0), False), ((9, 0, 0.1), False)])
def test_only_a_path_to_the_same_goal_that_is_not_much_longer_is_a_replan(last, is_replan):
    def task(*poses):
        return tasks.path_task(path_of(poses), Frames("map"), 0.0, "tractor")

    earlier = task((0, 0, 0), (9, 0, 0))
    assert task((1, 0, 0.01), last).replans(earlier) == is_replan
    assert not task((1, 0, 0.01), (5, 20, 0), last).replans(earlier)


def test_a_refused_job_stops_a_drive_whose_action_it_has_replaced():
    desk = Desk()
    first, second = desk.send(action=True), desk.send("b", task=no_way)
    assert (first.stage, second.stage, desk.service.asked) == (Stage.ENDED, Stage.REFUSED, ["arm", "stop"])


def test_a_job_that_meets_a_change_of_gear_is_loaded_after_it():
    def load(client):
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
    def refuse(**_):
        raise InputError("the pose is degraded")

    desk = Desk()
    with monkeypatch.context() as patch:
        patch.setattr(desk.service, "arm_unattended", refuse)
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
    (leg,) = tasks.path_task(path_of(poses, "odom"), frames, 0.0, "trailer")(Service()).legs
    assert leg.direction == direction
    assert leg.states[-1, :2] == pytest.approx([5 - poses[-1][0], -poses[-1][1]], abs=0.01)


def test_a_goal_or_path_in_an_unknown_frame_is_refused():
    with pytest.raises(InputError, match="in frame 'odom'"):
        tasks.goal_task(pose_stamped(0.0, 1.0, frame="odom"), Frames("map"), 0.0, 30.0)
    with pytest.raises(InputError, match="in frame 'odom'"):
        tasks.path_task(path_of([(0, 0, 0), (5, 0, 0)], "odom"), Frames("map"), 0.0, "trailer")
