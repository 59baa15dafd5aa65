"""The node as the service's ECU. It does no I/O of its own and reads no clock."""

from __future__ import annotations

import random
from collections.abc import Sequence
from typing import NamedTuple

from controller.ros.sensors import Sensors
from firmware_bridge.ecu_end import EcuEnd
from firmware_bridge.messages import FOLLOWS_TRAIN, Command, Flag, Layout, Mode
from firmware_bridge.transport import Transport


class Setpoint(NamedTuple):
    speed: float  # zero means brake
    steering: tuple[float, ...]  # kappa_0, then gamma_i of each steered trailer


class Ecu:
    """It brakes by itself as soon as an input fails, and stays so until the service too has asked for the brakes."""

    def __init__(self, sensors: Sensors, transport: Transport) -> None:
        self.sensors, self._transport = sensors, transport
        self.end = EcuEnd(Layout.of(sensors.vehicle.steered), random.getrandbits(32))
        self.last_halt = ""  # why it last braked a drive by itself; cleared when the next one begins
        self.setpoint: Setpoint | None = None  # None until the wheels have been read: any angle would turn them
        self.ros_time = 0.0  # of the last step
        self._halted = self._holding = False

    @property
    def _commanded(self) -> Sequence[float]:
        return self.setpoint.steering if self.setpoint else [0.0] * len(self.sensors.vehicle.actuators)

    def step(self, link_time: float, ros_time: float, hindrance: str = "", may_send: bool = True) -> None:
        """`hindrance` is any other reason not to drive. `link_time` never goes back."""
        self._follow_train()
        self.ros_time, problems = ros_time, self.sensors.problems(ros_time)
        for packet in self._transport.receive(link_time):
            if self.end.session or not problems:
                self.end.receive(packet, link_time)
        command = self.end.command(link_time)
        self._judge(command, hindrance or "; ".join(problems))
        self._obey(command)
        # Old readings are never sent, since the service would steer by them.
        if may_send and not problems and link_time >= self.end.due:
            state = self.sensors.state(ros_time, self._commanded)
            state = state._replace(flags=state.flags | FOLLOWS_TRAIN | Flag.FAULT * bool(hindrance or self._halted))
            for lookout in self.sensors.lookouts:
                lookout.tell(self.end, link_time - ros_time)
            if packet_due := self.end.transmit(state, link_time):
                self._transport.send(packet_due, link_time)

    def _follow_train(self) -> None:
        before, vehicle = self.sensors.vehicle, self.sensors.next_vehicle
        if vehicle is not before:
            self.sensors.follow(vehicle)
            self.end.set_layout(Layout.of(vehicle.steered))
            if self.setpoint and vehicle.steered != before.steered:
                straight = [0.0] * sum(vehicle.steered)
                self.setpoint, self._holding = Setpoint(0.0, (self.setpoint.steering[0], *straight)), False

    def _judge(self, command: Command, trouble: str) -> None:
        if self.end.tripped:
            self.last_halt = self.last_halt or "the service's commands stopped coming"
        if command.mode < Mode.DRIVE:
            self._halted = False
        elif not self._halted:
            self._halted, self.last_halt = bool(trouble), trouble

    def _obey(self, command: Command) -> None:
        driving = self.sensors.pose.driving = command.mode is Mode.DRIVE and not self._halted
        if command.mode is not Mode.HOLD:
            self.setpoint, self._holding = Setpoint(command.speed if driving else 0.0, tuple(command.steering)), False
        elif not self._holding and (steering := self.sensors.steering(self._commanded)) is not None:
            # The message has no way to let go of the wheels. Read once, they cannot chase their sensor's offset.
            limits = (actuator.limit for actuator in self.sensors.vehicle.actuators)
            held = tuple(max(-limit, min(value, limit)) for value, limit in zip(steering, limits, strict=True))
            self.setpoint, self._holding = Setpoint(0.0, held), True
