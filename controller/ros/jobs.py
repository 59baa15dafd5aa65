"""The job that the vehicle was last given, from its message to its end. Nothing here waits."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from enum import Enum
from typing import Any, Protocol

from controller.errors import InputError
from controller.ros.tasks import Task
from controller.safety.reasons import Reason
from controller.safety.supervisor import State
from controller.service.client import Client, Status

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
    def __init__(self, client: Client, worker: Runner, requests: Runner) -> None:
        """`requests` carries out arms and stops in their order, and never waits for the `worker`."""
        self._client, self._worker, self._requests = client, worker, requests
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
        return job

    def arm(self) -> Future[Status]:
        """Refused while the loaded path is not the one that was last asked for."""
        if self._working or (self.job and self.job.stage is Stage.PREPARING):
            raise InputError("a job is still being prepared")
        if self.job and self.job.stage is Stage.REFUSED:
            raise InputError(f"{self.job}. Send another job, or call stop to go back to the path before it")
        return self._requests.submit(self._client.arm)

    def stop(self) -> Future[Status]:
        self._held = True
        if self.job and self.job.stage is Stage.REFUSED:
            self.job = None
        self._end(Stage.ENDED, "it was told to stop")
        return self._requests.submit(self._client.stop)

    def cancel(self, job: Job) -> None:
        if job is self.job and not job.over:
            self._end(Stage.ENDED, "it was cancelled")
            self._cancelled = True
            self._requests.submit(self._client.stop)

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
        if job is None or job.over or self.status is None:
            return
        if job.stage is not Stage.PREPARING:
            self._follow(job, self.status)
        elif job.task and may_prepare and not self._working and not self._takes_no_path():
            self._working = job, self._worker.submit(job.task)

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
            self._arming = job, self._requests.submit(self._client.arm)
        else:
            job.detail = "it waits for arm" + (", as there was a stop or a fault" if job.arms else "")

    def _end(self, stage: Stage, detail: str) -> None:
        if self.job and not self.job.over:
            self.job.stage, self.job.detail = stage, detail

    def _refuse(self, why: str) -> None:
        self._end(Stage.REFUSED, why)
        if self.job and self.job.watched:
            self._requests.submit(self._client.stop)
