"""Turns messages into observations. Only here is a fix found to be new, brought up to date, and its noise measured."""

from __future__ import annotations

import math
from collections.abc import Sequence

from controller.sensing.noise import Noise
from controller.sensing.observations import Observation, Reading
from controller.sensing.trail import Trail
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.measurement import SLOWEST_FIX, Measurement, travel_between
from controller.vehicle.state import FIRST_JOINT, HEADING, POSE, POSITION, X, Y
from firmware_bridge.messages import Flag

_DEGRADED = int(Flag.POSE_DEGRADED)


def _rolled(pose: Sequence[float], way: float, turn: float, wheels: float) -> list[float]:
    course = pose[HEADING] + wheels + turn / 2
    return [pose[X] + way * math.cos(course), pose[Y] + way * math.sin(course), pose[HEADING] + turn]


class FrontEnd:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._chain, self._trail = vehicle, Chain.of(vehicle), Trail(vehicle.sensors.latency)
        self._last: Reading | None = None
        self._noises: list[Noise] = []
        self._turn = 0.0  # of the receiver, per metre

    def read(self, m: Measurement) -> Reading:
        """Takes each message that is in range, with its speed as the odometer completes it."""
        vehicle, body = self._vehicle, 0 if m.of_tractor else len(self._vehicle.trailers)
        before = self._last.message if self._last else m
        travel, seconds = travel_between(before, m), max(m.time - before.time, 0.0)
        distance = self._last.distance + travel if self._last else 0.0
        last = self._last if self._last and self._last.pose.body == body else None
        self._trail.add(m.time, m.speed)

        steering = [value - actuator.offset for value, actuator in zip(m.steering, vehicle.actuators, strict=True)]
        motion = self._chain.motion(m.joints, steering)
        advance, turn = (motion.advance, motion.turn) if body else (1.0, steering[0])
        wheels = self._chain.last_wheel_angle(steering) if body else 0.0

        degraded = bool(m.flags & _DEGRADED)
        repeated = last is not None and m.pose[POSITION] == before.pose[POSITION] and seconds <= 2 * SLOWEST_FIX
        # A slow fix came at some moment since the last message.
        waited = 0.5 if last and last.fixed_at < last.time and not (repeated or last.degraded) else 0.0
        behind = self._trail.travel + waited * travel
        fix = [m.pose[X], m.pose[Y], m.pose[HEADING] - vehicle.sensors.heading_offset]
        pose = _rolled(fix, behind * advance, behind * turn, wheels)
        if last is None:  # another receiver has errors of its own
            self._noises = [Noise(vehicle.noise.position, vehicle.noise.time, of_position=True) for _ in "xy"]
            self._noises += [Noise(declared, vehicle.noise.time) for declared in vehicle.angle_noises]
        else:
            carried = _rolled(last.values, travel * advance, travel * (turn + self._turn) / 2, wheels)
            pose[HEADING] += math.tau * round((carried[HEADING] - pose[HEADING]) / math.tau)
            if degraded or repeated:
                has_heading = not degraded and m.pose[HEADING] != before.pose[HEADING]
                pose = [*carried[POSITION], pose[HEADING]] if has_heading else carried
            elif not last.degraded:
                for noise, read, expected in zip(self._noises, pose, carried, strict=False):
                    noise.add(read - expected, m.time - last.fixed_at)
            for i, noise in enumerate(self._noises[FIRST_JOINT:]):
                expected = before.joints[i] + travel * (motion.joints[i] + last.motion.joints[i]) / 2
                noise.add(m.joints[i] - expected, seconds)

        fixed_at, variances = last.fixed_at if last and repeated else m.time, [noise.white for noise in self._noises]
        age, self._turn = m.time - fixed_at + vehicle.sensors.latency + waited * seconds, turn
        self._last = Reading(
            *(m, m.time, m.speed, distance, travel, seconds, [*pose, *m.joints, *steering], motion, advance),
            *(degraded, not (degraded or repeated), fixed_at, fix, behind, self._trail.old_speed),
            pose=Observation("pose", body, age, pose, variances[POSE]),
            joints=Observation("joints", len(m.joints), 0.0, m.joints, variances[FIRST_JOINT:]),
            noises=self._noises,
            last_wheel_angle=self._chain.last_wheel_angle(steering),
        )
        return self._last
