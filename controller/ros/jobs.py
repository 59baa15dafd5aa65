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
from controller.ros.tasks import Task
from controller.safety.reasons import Reason
from controller.safety.supervisor import State
from controller.service.client import Status

_AT_REST = (State.IDLE, State.ARRIVED, State.FAULT)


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
    task: Task | None = None
    begun: Future[NodeClient] | None = None  # in the service
    stage: Stage = Stage.PREPARING
    detail: str = ""
    path: str = ""  # its name in the service

    @property
    def over(self) -> bool:
        return self.stage in (Stage.ARRIVED, Stage.REFUSED, Stage.ENDED)

    def __str__(self) -> str:
        return f"{self.title}: {self.stage.value}" + (f": {self.detail}" if self.detail else "")


def _is_under_way(status: Status) -> bool:
    if status["state"] == State.STOPPING:
        return status["reason"] in (Reason.CUSP, Reason.END_OF_PATH)
    return status["state"] not in _AT_REST


class Jobs:
    def __init__(self, client: NodeClient, worker: Runner, requests: Runner, stops: Runner) -> None:
        """`requests` tells the service of jobs, arms and stops in their order, and never waits for the `worker`."""
        self._client, self._worker, self._requests, self._stops = client, worker, requests, stops
        self._last_request: Future[Any] | None = None
        self.job: Job | None = None
        self.status: Status | None = None
        self._working: tuple[Job, Future[Status]] | None = None
        self._arming: tuple[Job, Future[Status]] | None = None
        # After a fault, or any stop but a cancel, no job arms: Nav2 would otherwise drive on at its next retry.
        self._held = self._cancelled = False

    def begin(self, job: Job, make_task: Callable[[], Task]) -> Job:
        if self.job and not self.job.over:
            job.watched |= self.job.watched
            self._end(Stage.ENDED, "a newer job has replaced it")
        self.job = job
        try:
            job.task = make_task()
        except InputError as refusal:
            self._refuse(str(refusal))
        if self.status:
            self._announce()
        return job

    def _announce(self) -> None:
        """From then on the service refuses to arm for an earlier path."""
        job = self.job
        if job and not job.begun and job.stage in (Stage.PREPARING, Stage.REFUSED):
            job.begun = self._request(functools.partial(self._client.for_job, job.title, job.detail))

    def _request(self, request: Callable[[], Any]) -> Future[Any]:
        self._last_request = self._requests.submit(request)
        return self._last_request

    def _stop(self) -> Future[Status]:
        """It overtakes requests that wait, and is then sent again in its turn, since one of them may be an arm."""
        if self._last_request and not self._last_request.done():
            self._request(self._stops.submit(self._client.stop).exception)  # what follows waits for it
        return self._request(self._client.stop)

    def arm(self, accept_pose: bool = False) -> Future[Status]:
        self._announce()
        return self._request(functools.partial(self._client.arm, accept_pose=accept_pose))

    def stop(self) -> Future[Status]:
        """After a job that was never loaded, this also goes back to the path before it."""
        self._held = True
        stopped = self._stop()
        if self.job and self.job.over and not self.job.path:
            self.job = None
            self._request(self._client.keep_path)
        self._end(Stage.ENDED, "it was told to stop")
        return stopped

    def cancel(self, job: Job) -> None:
        if job is self.job and not job.over:
            self._end(Stage.ENDED, "it was cancelled")
            self._cancelled = True
            self._stop()

    def abandon(self, why: str) -> None:
        self._end(Stage.ENDED, why)

    def poll(self, status: Status | None, may_prepare: bool = True) -> None:
        # Replies come by three ways. Of two from one cycle, the one to a request is the later.
        if status and (self.status is None or status["timing"]["cycles"] > self.status["timing"]["cycles"]):
            self._learn(status)
        if self._working and self._working[1].done():
            (worked, future), self._working = self._working, None
            self._on_loaded(worked, self._failure(future), future)
        if self._arming and self._arming[1].done():
            (armed, future), self._arming = self._arming, None
            self._on_armed(armed, self._failure(future))
        job = self.job
        if job is None or self.status is None:
            return
        self._announce()
        if job.over:
            return
        if job.stage is not Stage.PREPARING:
            self._follow(job, self.status)
        elif job.task and job.begun and job.begun.done():
            if error := job.begun.exception():
                job.begun = None
                self._refuse(str(error))
            elif may_prepare and not self._working and not self._takes_no_path():
                self._working = job, self._worker.submit(functools.partial(job.task, job.begun.result()))

    def _takes_no_path(self) -> bool:
        return self.status is not None and self.status["state"] in (State.STOPPING, State.PLANNING)

    def _failure(self, future: Future[Status]) -> str:
        """Why a request failed. If it did not, the status in its reply is taken."""
        if error := future.exception():
            return str(error) or type(error).__name__
        status = future.result()
        if self.status is None or status["timing"]["cycles"] >= self.status["timing"]["cycles"]:
            self._learn(status)
        return ""

    def _on_loaded(self, job: Job, failure: str, future: Future[Status]) -> None:
        if job.over:
            return
        if not failure:
            job.stage, job.path = Stage.LOADED, future.result()["path"]
        elif not self._takes_no_path():  # otherwise it is tried again, once the vehicle stands or drives on
            self._refuse(failure)

    def _on_armed(self, job: Job, failure: str) -> None:
        if job.over:
            return
        if failure:
            self._end(Stage.ENDED, f"it could not be armed: {failure}")
        else:
            job.stage, job.detail = Stage.DRIVING, ""

    def _learn(self, status: Status) -> None:
        if _is_under_way(status) and not (self.status and _is_under_way(self.status)):
            self._held = self._cancelled = False
        elif status["state"] == State.FAULT or (status["reason"] == Reason.OPERATOR_STOP and not self._cancelled):
            self._held = True
        self.status = status

    def _follow(self, job: Job, status: Status) -> None:
        if status["path"] != job.path:
            self._end(Stage.ENDED, f"the service was given another path, {status['path']}")
        elif _is_under_way(status):
            job.stage, job.detail = Stage.DRIVING, ""
        elif status["state"] not in _AT_REST or self._arming:
            return
        elif job.stage is Stage.DRIVING and status["state"] == State.ARRIVED:
            self._end(Stage.ARRIVED, "")
        elif job.stage is Stage.DRIVING:
            self._end(Stage.ENDED, f"{status['state']} ({status['reason']}) {status['detail']}".strip())
        elif job.arms and not self._held:
            self._arming = job, self._request(self._client.arm)
        else:
            job.detail = "it waits for arm" + (", as there was a stop or a fault" if job.arms else "")

    def _end(self, stage: Stage, detail: str) -> None:
        if self.job and not self.job.over:
            self.job.stage, self.job.detail = stage, detail

    def _refuse(self, why: str) -> None:
        self._end(Stage.REFUSED, why)
        if self.job and self.job.watched:
            self._stop()
