"""The controller as a library, for planners and simulators."""

from __future__ import annotations

from dataclasses import dataclass

from controller.cycle.control_cycle import Cycle, Refused
from controller.errors import InputError
from controller.laws import MAX_RATE, MIN_RATE
from controller.laws.choice import make_law
from controller.paths.nominal import NominalPath
from controller.safety.reasons import Reason
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Measurement


@dataclass(frozen=True)
class Step:
    steering: tuple[float, ...]  # kappa_0, then gamma_i of each steered trailer
    speed: float  # to drive at; zero means brake
    state: str
    reason: str
    station: float | None  # along the path, while the controller is active
    lateral_error: float | None


class Controller:
    """The service's own cycle, supervisor included, without its link and its deadline."""

    def __init__(self, vehicle: Vehicle, path: NominalPath, *, law: str = "nmpc", rate: float = 10.0) -> None:
        if not MIN_RATE <= rate <= MAX_RATE:
            raise InputError(f"rate = {rate} must be between {MIN_RATE:g} and {MAX_RATE:g} Hz")
        self._cycle = Cycle(make_law(law, vehicle, 1 / rate), path)
        self._arm_requested = False

    def arm(self) -> None:
        """Starts, or starts again after a stop or a fault, at the next good measurement."""
        self._arm_requested = not self._cycle.supervisor.active

    def stop(self) -> None:
        self._arm_requested = False
        self._cycle.supervisor.request_stop(Reason.OPERATOR_STOP)

    def load(self, path: NominalPath) -> None:
        """Changes the path. While driving, raises `InputError` unless the vehicle is on the new one."""
        try:
            self._cycle.load(path)
        except Refused as refusal:
            raise InputError(f"{path.name}: {refusal}") from refusal

    def step(self, now: float, measurement: Measurement | None) -> Step:
        """Call `rate` times a second, with the newest measurement or None if none has come."""
        vehicle = self._cycle.vehicle
        if measurement is not None:
            pose, joints, steering = (
                [float(value) for value in part]
                for part in (measurement.pose, measurement.joints, measurement.steering)
            )
            if (len(pose), len(joints), len(steering)) != (3, len(vehicle.trailers), len(vehicle.actuators)):
                raise InputError(f"a measurement of '{vehicle.name}' holds {', '.join(vehicle.state_names)}")
            measurement = measurement._replace(pose=pose, joints=joints, steering=steering)
        out = self._cycle.step(now, measurement)
        if self._arm_requested and not self._cycle.sensors.fault:
            self._arm_requested = False
            self._cycle.arm()
        supervisor, lateral = self._cycle.supervisor, out.error[0] if out.error else None
        state, reason = supervisor.state.value, supervisor.reason.value
        return Step(tuple(out.command.steering), out.command.speed, state, reason, out.station, lateral)
