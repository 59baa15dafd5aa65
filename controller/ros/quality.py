"""Whether the pose is good enough, by its covariance. That of odometry only grows, so a localiser's comes first."""

from __future__ import annotations

import math
from typing import Any

from controller.ros.settings import LOCALISER_TOPIC, PoseSource, Source

VARIANCES = {"x": 0, "y": 7, "heading": 35}  # their places in a covariance


def covariance_of(message: Any) -> Any:
    return getattr(getattr(message, "pose", None), "covariance", None)


def _excess(covariance: Any, limits: PoseSource, topic: str) -> str:
    for name, index in VARIANCES.items():
        key = "max_heading_deviation" if name == "heading" else "max_position_deviation"
        if not 0 <= covariance[index] <= getattr(limits, key) ** 2:
            deviation = f"{math.sqrt(covariance[index]):.3g}" if covariance[index] > 0 else "unknown"
            return (
                f"the pose is degraded: on '{topic}' the standard deviation of its {name} is {deviation}, "
                f"not within pose.{key} = {getattr(limits, key):g}"
            )
    return ""


class Localiser:
    """Its word does not age: AMCL is silent while the vehicle stands. Its transform shows that it lives."""

    latched = True

    def __init__(self, source: Source, pose: PoseSource) -> None:
        self.source, self._pose, self.obstacle = source, pose, ""
        self._verdict: str | None = None

    def receive(self, message: Any, now: float) -> None:
        if (covariance := covariance_of(message)) is None:
            self._verdict = f"the pose is degraded: localiser.topic '{self.source.topic}' has no covariance"
        else:
            self._verdict = _excess(covariance, self._pose, self.source.topic)

    def judge(self, own: Any, is_corrected: bool) -> str:
        """What is poor. `own` is the pose's covariance, and `is_corrected` says that it needed a transform."""
        topic = self.source.topic
        is_named = topic not in ("", LOCALISER_TOPIC)
        if self._verdict is not None and (is_corrected or is_named):
            return self._verdict
        if is_named:
            return f"the pose is degraded: localiser.topic '{topic}': {self.obstacle or 'nothing has come'}"
        excess = "" if own is None else _excess(own, self._pose, self._pose.topic)
        if excess and is_corrected:
            return f"{excess}; if a localiser corrects it, set localiser.topic to its pose with covariance"
        return excess
