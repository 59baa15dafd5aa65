"""The emulated ECU: the protocol's far end on one side, the emulated vehicle on the other."""

from __future__ import annotations

import cmath
from collections.abc import Callable

from controller.vehicle.measurement import Sighting
from controller.vehicle.state import HEADING, Y
from firmware_bridge.ecu_end import EcuEnd
from firmware_bridge.messages import EMULATOR_NONCES, Command, Flag, Layout, Mode, State
from firmware_bridge.transport import Transport
from hil_tests.emulator.injection import ECU, SERVICE, SERVICE_FAULTS, Faults, Injection
from hil_tests.emulator.reading_faults import ReadingFaults, SeenFaults
from hil_tests.emulator.tamper import Tamper
from hil_tests.emulator.trial import Trial, Truth

TICK = 0.0125  # how often the watchdog is looked at
WRAP_AFTER = 4.0  # s; the ECU's clock starts just short of wrapping, so that every run crosses it
_FLAGS = {
    "override": Flag.OVERRIDE,
    "ecu_fault": Flag.FAULT,
    "pose_invalid": Flag.POSE_INVALID,
    "pose_degraded": Flag.POSE_DEGRADED,
}


class Ecu:
    """The vehicle's time starts when a controller first connects."""

    def __init__(self, trial: Trial, transport: Transport, faults: Faults, now: float, address: int = 0) -> None:
        self.rig, self.transport, self.faults = trial.rig(), transport, faults
        self.truth = Truth(trial, self.rig.plant.state())
        self.truth.observe(self.rig)
        self.on_service_fault: Callable[[Injection, bool], None] = lambda injection, begins: None
        self.on_tick: Callable[[], None] = lambda: None
        self._layout, self._address, self._period = Layout.of(trial.vehicle.steered), address, 1 / trial.rate
        self._tampers = {side: Tamper(faults, side) for side in (SERVICE, ECU)}
        self._reading_faults, self._seen_faults = ReadingFaults(faults), SeenFaults(faults)
        self._origin: float | None = None
        self._now, self._clock = now, 65.536 - WRAP_AFTER
        self.reading = self.healthy_reading = self.rig.read()  # as sent, and as it would be without faults
        self._boot()

    def _boot(self) -> None:
        nonce = EMULATOR_NONCES[self.faults.random.getrandbits(10)]  # each session then takes the next
        self.end = EcuEnd(self._layout, nonce, self._address)

    def change_train(self) -> None:
        """Speaks of the train that the rig has now. Call it as soon as the rig has dropped or coupled a trailer."""
        self._layout = Layout.of(self.rig.vehicle.steered)
        self.reading = self.healthy_reading = self.rig.read()
        self.end.set_layout(self._layout)

    @property
    def started(self) -> bool:
        return self._origin is not None

    @property
    def next_event(self) -> float:
        due = self._now + min(max(self.end.due - self._clock, 0.0) + 1e-9, TICK)
        return min(due, *(tamper.next_due for tamper in self._tampers.values()))

    def advance(self, now: float) -> None:
        drift = self.faults.on("clock_drift")
        self._clock += (now - self._now) * (1 + drift.size if drift else 1)
        self._now = now
        if self._origin is not None:
            self._drive(now - self._origin)
        elif self.end.session:
            self._origin = now
        session_key = self.end.session.seed if self.end.session else 0
        for packet in self.transport.receive(now):
            self._tampers[ECU].put(packet, session_key, now)
        while incoming := self._tampers[ECU].take(now):
            self.end.receive(incoming, self._clock)
        if (command := self.end.command(self._clock)) is not self.rig.command:
            self.rig.obey(command)
            if self.rig.braking and self.faults.on("brake_failure"):
                self.rig.drive_train.command(self.rig.time, Command(Mode.DRIVE, self.rig.speed, command.steering))
        if self._clock >= self.end.due:
            self._observe()
            if outgoing := self.end.transmit(self._sense(), self._clock):
                self._tampers[SERVICE].put(outgoing, session_key, now)
        while outgoing := self._tampers[SERVICE].take(now):
            self.transport.send(outgoing, now)
        self.on_tick()

    def _drive(self, time: float) -> None:
        rig, faults, before = self.rig, self.faults, self.rig.time
        rig.advance(time)
        for injection, begins in faults.advance(time):
            self._switch(injection, begins)
        if rig.speed and (slide := faults.on("slide")):
            rig.plant.position += cmath.rect(slide.size * (time - before), rig.plant.headings[-1]) * 1j
        if rig.speed and (twist := faults.on("twist")):
            rig.plant.twist(twist.index, twist.size * (time - before))
        if time >= self.truth.rows[0][0] + len(self.truth.rows) * self._period:
            self.truth.observe(rig)

    def _switch(self, injection: Injection, begins: bool) -> None:
        kind, rig = injection.kind, self.rig
        if kind in SERVICE_FAULTS:
            self.on_service_fault(injection, begins)
        elif kind == "ecu_restart" and begins:
            self._boot()
        elif kind == "forced_speed":
            rig.forced_speed = injection.size if begins else None
        elif kind in ("stuck_actuator", "runaway_actuator"):
            servo = rig.servos[injection.index]
            stuck_at = servo.shaft if kind == "stuck_actuator" else injection.size * servo.limit
            servo.stuck_at = stuck_at if begins else None
        else:
            return
        self.faults.acted.add(injection)

    def _observe(self) -> None:
        sensors = [sensor.name for sensor in self.rig.vehicle.range_sensors]
        for seen in self._seen_faults.spoil(self.rig.time, self.rig.observe(), sensors):
            time = self._clock - (self.rig.time - seen.time)
            if isinstance(seen, Sighting):
                self.end.sighted(time, *seen[1:])
            else:
                self.end.ranged(time, self.rig.vehicle.range_sensor_names.index(seen.sensor), seen.distance)

    def _sense(self) -> State:
        on, state = self.faults.on, self.rig.read()
        self.healthy_reading = state
        state = self._reading_faults.spoil(self.rig.time, state)
        pose, joints = list(state.pose), list(state.joints)
        if fault := on("pose_jump"):
            pose[Y] += fault.size
        if fault := on("heading_jump"):
            pose[HEADING] += fault.size
        if on("frozen_pose"):
            pose = list(self.reading.pose)
        if fault := on("joint_jump"):
            joints[fault.index] += fault.size
        if fault := on("frozen_joint"):
            joints[fault.index] = self.reading.joints[fault.index]
        flags = state.flags | sum(flag for kind, flag in _FLAGS.items() if on(kind))
        if not on("frozen_sensors"):
            self.reading = State(flags, pose, 0.0 if on("speed_dropout") else state.speed, joints, state.steering)
        return self.reading
