"""A user's model, with every answer checked before the emulated vehicle acts on it."""

from __future__ import annotations

import functools
import math
import numbers
import reprlib
from collections.abc import Callable
from typing import Any

from controller.errors import InputError
from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING, POSITION
from hil_tests.emulator.actuator import ActuatorModel
from hil_tests.emulator.plant import Plant
from hil_tests.emulator.user_models.watch import watched

WIDEST_ANGLE = 1.5  # rad, of any wheel
JUMP_DISTANCE, JUMP_ANGLE = 0.5, 0.3  # m and rad that a plant may move in one step, beyond what its speed explains


class _Stepper:
    def __init__(self, model: Any, label: str, longest_step: float, accept: Callable[[Any], Any]) -> None:
        """`accept` turns an answer into plain numbers, or refuses it."""
        self._model, self._label, self._longest_step, self._accept = model, label, longest_step, accept
        self._time = 0.0

    @property
    def who(self) -> str:
        return f"{self._label} at {self._time:.2f} s"

    def advance(self, command: Any, seconds: float, speed: float) -> Any:
        return watched(functools.partial(self._steps, command, seconds, speed), self.who)

    def _steps(self, command: Any, seconds: float, speed: float) -> Any:
        count = max(math.ceil(seconds / self._longest_step - 1e-6), 1)
        for _ in range(count):
            answer = self._accept(self._model.advance(command, seconds / count, speed))
        self._time += seconds
        return answer


def _finite(value: Any) -> bool:
    return isinstance(value, numbers.Real) and math.isfinite(value)


def checked_actuator(model: Any, label: str, longest_step: float, wheelbase: float | None) -> ActuatorModel:
    """`wheelbase` is given for the tractor's steering, whose answer is a curvature."""
    widest = math.tan(WIDEST_ANGLE) / wheelbase if wheelbase else WIDEST_ANGLE
    wanted = "the curvature in 1/m" if wheelbase else "the angle in rad"

    def accept(angle: Any) -> float:
        if not _finite(angle) or abs(angle) > widest:
            raise InputError(f"it gave {reprlib.repr(angle)}, which cannot be {wanted}")
        return float(angle)

    return _Stepper(model, label, longest_step, accept)


class CheckedPlant(Plant):
    """The model says where the last axle is and how the joints stand. The vehicle file gives the rest."""

    def __init__(self, model: Any, label: str, longest_step: float, vehicle: Vehicle, state: list[float]) -> None:
        super().__init__(vehicle, state)
        self._model, self._names = _Stepper(model, label, longest_step, self._accept), vehicle.state_names[: len(state)]
        self._shortest = min([vehicle.wheelbase, *(trailer.length for trailer in vehicle.trailers)])
        watched(lambda: model.reset([float(value) for value in state]), label, starting=True)

    def advance(self, steering: list[float], seconds: float, speed: float) -> list[float]:
        before, state = self.state(), self._model.advance(steering, seconds, speed)
        state[HEADING] = before[HEADING] + math.remainder(state[HEADING] - before[HEADING], math.tau)
        reach = 3 * abs(speed) * seconds
        turned = max(abs(a - b) for a, b in zip(state[HEADING:], before[HEADING:], strict=True))
        moved = math.dist(state[POSITION], before[POSITION])
        if moved > JUMP_DISTANCE + reach or turned > JUMP_ANGLE + reach / self._shortest:
            raise InputError(
                f"{self._model.who} jumped by {moved:.2f} m and {turned:.2f} rad in one step. It must begin at the "
                "state that it is given, and answer with the last axle's pose in m and rad"
            )
        self.reset(state)
        return state

    def _accept(self, answer: Any) -> list[float]:
        values = list(answer) if hasattr(answer, "__len__") else []
        if len(values) != len(self._names) or not all(map(_finite, values)):
            names = ", ".join(self._names)
            raise InputError(f"it gave {reprlib.repr(answer)}, not a finite number for each of {names}")
        return [float(value) for value in values]
