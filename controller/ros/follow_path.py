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
    def __init__(
        self, node: Any, action: Any, jobs: Jobs, begin: Callable[[Any], Job], next_poll: Callable[[], Awaitable[None]]
    ) -> None:
        self._action, self._jobs, self._begin, self._next_poll = action, jobs, begin, next_poll
        self._server = ActionServer(
            node,
            action,
            "follow_path",
            self._execute,
            callback_group=ReentrantCallbackGroup(),
            cancel_callback=lambda goal: CancelResponse.ACCEPT,
        )

    async def _execute(self, goal: Any) -> Any:
        job, reported = self._begin(goal.request.path), None
        while not job.over:
            await self._next_poll()
            if goal.is_cancel_requested:
                self._jobs.cancel(job)
            elif job.stage is Stage.DRIVING and (status := self._jobs.status) and status is not reported:
                progress = {"distance_to_goal": status["remaining"] or 0.0, "speed": status["speed"] or 0.0}
                goal.publish_feedback(_set_if_present(self._action.Feedback(), **progress))
                reported = status
        result = self._action.Result()
        if job.stage is Stage.ARRIVED:
            goal.succeed()
        elif goal.is_cancel_requested:
            goal.canceled()
        else:
            code = getattr(result, "INVALID_PATH" if job.stage is Stage.REFUSED else "UNKNOWN", 1)
            _set_if_present(result, error_code=code, error_msg=job.detail)
            goal.abort()
        return result
