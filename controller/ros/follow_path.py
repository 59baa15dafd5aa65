"""Nav2's FollowPath action. It uses only the fields that the installed messages have: they differ between releases."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup

from controller.ros.jobs import Job, Jobs, Stage


def _set_if_present(message: Any, **fields: Any) -> Any:
    for name, value in fields.items():
        if hasattr(message, name):
            setattr(message, name, value)
    return message


class FollowPathServer:
    """A newer goal aborts the one before it, as in Nav2's own servers. The job may go on under the new one."""

    def __init__(
        self, node: Any, action: Any, jobs: Jobs, begin: Callable[[Any], Job], next_poll: Callable[[], Awaitable[None]]
    ) -> None:
        self._action, self._jobs, self._begin, self._next_poll = action, jobs, begin, next_poll
        self._newest: Any = None
        self._server = ActionServer(
            node,
            action,
            "follow_path",
            self._execute,
            callback_group=ReentrantCallbackGroup(),
            cancel_callback=lambda goal: CancelResponse.ACCEPT,
        )

    async def _execute(self, goal: Any) -> Any:
        self._newest, job, reported = goal, self._begin(goal.request.path), None
        goal.request.path.poses = []  # rclpy keeps each goal for a quarter of an hour
        while not job.over and goal is self._newest:
            if goal.is_cancel_requested:
                self._jobs.cancel(job)
                break
            if job.stage is Stage.DRIVING and (status := self._jobs.status) and status is not reported:
                progress = {"distance_to_goal": status["remaining"] or 0.0, "speed": status["speed"] or 0.0}
                goal.publish_feedback(_set_if_present(self._action.Feedback(), **progress))
                reported = status
            await self._next_poll()
        result = self._action.Result()
        if job.stage is Stage.ARRIVED:
            goal.succeed()
        elif goal.is_cancel_requested:
            goal.canceled()
        else:
            code = getattr(result, "INVALID_PATH" if job.stage is Stage.REFUSED else "UNKNOWN", 1)
            why = job.detail if job.over else "a newer goal has replaced it"
            _set_if_present(result, error_code=code, error_msg=why)
            goal.abort()
        return result
