"""The job that the vehicle was last given, from its message to its end. Nothing here waits."""

from __future__ import annotations

import functools
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from enum import Enum
from typing import Any, Protocol

from controller.errors import InputError
from controller.ros.client import NodeClient
from controller.ros.tasks import PathTask, Task
from controller.safety.reasons import Reason
from controller.safety.supervisor import State
from controller.service.client import Status

_AT_REST = (State.IDLE, State.ARRIVED, State.FAULT)
ARM_PATIENCE = 3.0  # s for which an action's goal waits for a person's arm, before it is aborted


class Runner(Protocol):
    def submit(self, task: Callable[[], Any], /) -> Future[Any]: ...


class Stage(str, Enum):
    PREPARING = "being prepared"
    LOADED = "loaded"
    DRIVING = "being driven"
    ARRIVED = "arrived"
    REFUSED = "refused"
    ENDED = "ended"  # stopped, cancelled or replaced


@dataclass
class Job:
    title: str
    arms: bool  # by itself, once it is loaded
    watched: bool  # by an action's client, which takes an end to mean that the vehicle stops
    newest: Task | None = None
    task: Task | None = None  # that is yet to be done: the first one, or the newest replan
    begun: Future[NodeClient] | None = None  # that task, in the service
    stage: Stage = Stage.PREPARING
    detail: str = ""
    path: str = ""  # its name in the service

    @property
    def over(self) -> bool:
        return self.stage in (Stage.ARRIVED, Stage.REFUSED, Stage.ENDED)

    def is_replanned_by(self, job: Job) -> bool:
        new, old = job.newest, self.newest
        alike = self.arms and self.watched == job.watched and not self.over
        return alike and isinstance(new, PathTask) and isinstance(old, PathTask) and new.replans(old)

    def __str__(self) -> str:
        return f"{self.title}: {self.stage.value}" + (f": {self.detail}" if self.detail else "")


def _is_under_way(status: Status) -> bool:
    if status["state"] == State.STOPPING:
        return status["reason"] in (Reason.CUSP, Reason.END_OF_PATH)
    return status["state"] not in _AT_REST


def _goes_on(status: Status) -> bool:
    return _is_under_way(status) or status["state"] == State.ARRIVED


class Jobs:
    def __init__(
        self, client: NodeClient, worker: Runner, requests: Runner, stops: Runner, explained: Callable[[str], str] = str
    ) -> None:
        """`requests` tells the service of jobs, arms and stops in their order, and never waits for the `worker`.

        `explained` adds to the service's word what the node knows of its inputs.
        """
        self._explained = explained
        self._client, self._worker, self._requests, self._stops = client, worker, requests, stops
        self._last_request: Future[Any] | None = None
        self.job: Job | None = None
        self.status: Status | None = None
        self._working: tuple[Job, Task, Future[Status]] | None = None
        self._arming: tuple[Job, Future[Status]] | None = None
        self._held_since: float | None = None

    def begin(self, job: Job, make_task: Callable[[], Task]) -> Job:
        """A replan joins the job that it replans, which is then returned. So no stream can keep one from starting."""
        refusal, before = "", self.job
        try:
            job.task = job.newest = make_task()
        except InputError as error:
            refusal = str(error)
        if before and before.is_replanned_by(job):
            before.task = before.newest = job.task
            return before
        if before and not before.over:
            job.watched |= before.watched
            self._end(Stage.ENDED, "a newer job has replaced it")
        self.job = job
        if refusal:
            self._refuse(refusal)
        if self.status:
            self._announce()
        return job

    def _announce(self) -> None:
        """From then on the service refuses to arm for an earlier path. So a replan waits until the job is driven."""
        if (job := self.job) is None or job.begun:
            return
        if job.stage in (Stage.PREPARING, Stage.REFUSED) or (job.stage is Stage.DRIVING and job.task):
            job.begun = self._request(functools.partial(self._client.for_job, job.title, job.detail))

    def _request(self, request: Callable[[], Any]) -> Future[Any]:
        self._last_request = self._requests.submit(request)
        return self._last_request

    def _stop(self, stop: Callable[[], Status]) -> Future[Status]:
        """It overtakes requests that wait, and is then sent again in its turn, since one of them may be an arm."""
        if self._last_request and not self._last_request.done():
            self._request(self._stops.submit(stop).exception)  # what follows waits for it
        return self._request(stop)

    def arm(self, accept_pose: bool = False) -> Future[Status]:
        self._announce()
        return self._request(functools.partial(self._client.arm, accept_pose=accept_pose))

    def stop(self) -> Future[Status]:
        """After a job that was never loaded, this also goes back to the path before it."""
        stopped = self._stop(self._client.stop)
        if self.job and self.job.over and not self.job.path:
            self.job = None
            self._request(self._client.keep_path)
        self._end(Stage.ENDED, "it was told to stop")
        return stopped

    def cancel(self, job: Job) -> None:
        if job is self.job and not job.over:
            self._end(Stage.ENDED, "it was cancelled")
            self._stop(self._client.stop_unattended)

    def abandon(self, why: str) -> None:
        self._end(Stage.ENDED, why)

    def poll(self, status: Status | None, now: float, may_prepare: bool = True) -> None:
        # Replies come by three ways. Of two from one cycle, the one to a request is the later.
        if status and (self.status is None or status["timing"]["cycles"] > self.status["timing"]["cycles"]):
            self.status = status
        if self._working and self._working[2].done():
            (worked, task, future), self._working = self._working, None
            self._on_loaded(worked, task, self._failure(future), future)
        if self._arming and self._arming[1].done():
            (armed, future), self._arming = self._arming, None
            self._on_armed(armed, self._failure(future))
        job = self.job
        if job is None or self.status is None:
            return
        if not job.over and job.stage is not Stage.PREPARING:
            self._follow(job, self.status, now)
        self._announce()
        if not job.over and job.task and job.begun and job.begun.done():
            if error := job.begun.exception():
                job.begun = None
                self._refuse(str(error))
            elif may_prepare and not self._working and not self._takes_no_path():
                task, job.task = job.task, None
                self._working = job, task, self._worker.submit(functools.partial(task, job.begun.result()))

    def _takes_no_path(self) -> bool:
        return self.status is not None and self.status["state"] in (State.STOPPING, State.PLANNING)

    def _failure(self, future: Future[Status]) -> str:
        """Why a request failed. If it did not, the status in its reply is taken."""
        if error := future.exception():
            return str(error) or type(error).__name__
        status = future.result()
        if self.status is None or status["timing"]["cycles"] >= self.status["timing"]["cycles"]:
            self.status = status
        return ""

    def _on_loaded(self, job: Job, task: Task, failure: str, future: Future[Status]) -> None:
        if job.over:
            return
        if not failure:
            status, job.begun = future.result(), None
            job.path = status["path"]
            if job.stage is Stage.PREPARING:  # one that restates the loaded path is as far as that is
                job.stage = Stage.DRIVING if status.get("restated") and _goes_on(status) else Stage.LOADED
        elif self._takes_no_path():  # it is tried again, once the vehicle stands or drives on
            job.task = job.task or task
        else:
            self._refuse(failure)

    def _on_armed(self, job: Job, failure: str) -> None:
        if job.over:
            return
        if failure:
            self._end(Stage.ENDED, f"it could not be armed: {self._explained(failure)}")
        else:
            job.stage, job.detail = Stage.DRIVING, ""

    def _follow(self, job: Job, status: Status, now: float) -> None:
        if not status["held"]:
            self._held_since = None
        if status["path"] not in (job.path, job.title):
            self._end(Stage.ENDED, f"the service was given another path, {status['path']}")
        elif _is_under_way(status):
            job.stage, job.detail = Stage.DRIVING, ""
        elif status["state"] not in _AT_REST or self._arming:
            return
        elif job.stage is Stage.DRIVING and status["state"] == State.ARRIVED:
            self._end(Stage.ARRIVED, "")
        elif job.stage is Stage.DRIVING:
            self._end(
                Stage.ENDED, self._explained(f"{status['state']} ({status['reason']}) {status['detail']}".strip())
            )
        elif not job.arms:
            job.detail = "it waits for arm"
        elif status["held"]:
            self._wait_for_arm(job, status["held"], now)
        else:
            self._arming = job, self._request(self._client.arm_unattended)

    def _wait_for_arm(self, job: Job, why: str, now: float) -> None:
        job.detail = f"it waits for arm, as {why}"
        if not job.watched:
            return
        if self._held_since is None:
            self._held_since = now
        elif abs(now - self._held_since) > ARM_PATIENCE:
            self._held_since = None
            self._end(Stage.ENDED, f"nobody has armed it, and {why}; a call of arm drives it")

    def _end(self, stage: Stage, detail: str) -> None:
        if self.job and not self.job.over:
            job, self.job.stage, self.job.detail = self.job, stage, detail
            if job.path and (begun := job.begun) and stage is not Stage.REFUSED:  # a replan that is not needed now
                self._request(lambda: begun.result().withdraw())

    def _refuse(self, why: str) -> None:
        self._end(Stage.REFUSED, why)
        if self.job and self.job.watched:
            self._stop(self._client.stop_unattended)
