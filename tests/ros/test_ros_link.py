"""The node's ECU in front of the real service, on simulated time, with the emulator behind the messages."""

import contextlib
import importlib.util
import math
import signal
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from message_support import deliver, message, sensors_of
from support import MS2T, drawbar, eventually, path_of

from controller.errors import InputError
from controller.ros import diagnostics, outputs
from controller.ros.ecu import Ecu, Setpoint
from controller.ros.link import LinkThread, SimTime
from controller.ros.processes import ServiceProcess
from controller.ros.settings import read_settings
from controller.ros.watcher import Watcher
from controller.service.client import Client
from hil_tests.emulator.trial import Trial
from hil_tests.ros.vehicle import RosVehicle

TICK, START = 0.05, 50.0
SETTINGS = read_settings({}, MS2T)


class Bench:
    def __init__(self, service, client):
        self.service, self.client, self.now = service, client, START
        self.vehicle = RosVehicle(Trial(MS2T, path_of("straight-reverse"), start=[0.3]).rig(), START)
        self.ecu = Ecu(sensors_of(MS2T), service.transport)
        self.clock = SimTime(lambda: self.now, client.advance_clock)
        self.silent = self.hindrance = ""

    def tick(self):
        self.now += TICK
        odometry, joints = map(message, self.vehicle.sense(self.now))
        joints.effort = []
        messages = {"odom": odometry, "joint_states": joints}
        deliver(self.ecu.sensors, self.now, **{name: each for name, each in messages.items() if name != self.silent})
        while abs(self.ecu.ros_time - self.now) > 1e-6:
            self.clock.step(self.ecu, lambda: self.hindrance)
        if setpoint := self.ecu.setpoint:
            self.vehicle.on_trailer_steering(message(outputs.trailer_steering(setpoint, MS2T, SETTINGS)))
            self.vehicle.on_drive(message(outputs.drive(setpoint, MS2T, "ackermann", self.now)), self.now)

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.tick()
        return self.client.status()

    def drive_off(self):
        self.silent = self.hindrance = ""
        self.run(1)
        self.client.arm()
        for _ in range(20):
            if self.run(0.5)["speed"] < -0.2:
                return
        raise AssertionError(self.client.status())

    def seconds_to_brake(self):
        since = self.now
        while self.ecu.setpoint.speed and self.now < since + 1:
            self.tick()
        return self.now - since


@pytest.fixture(scope="module")
def bench():
    def answers():
        assert not service.ending()
        with contextlib.suppress(InputError):
            return client.status()

    with tempfile.TemporaryDirectory() as folder:
        client = Client(socket := Path(folder, "control.sock"))
        flags = ["--vehicle=ms2t", "--path=straight-reverse", "--sim-time", f"--socket={socket}"]
        with contextlib.closing(service := ServiceProcess(flags)):
            eventually(answers, patience=300)
            yield Bench(service, client)


@pytest.fixture
def driving(bench):
    bench.drive_off()
    yield bench
    bench.client.stop()
    bench.run(1.5)


def test_it_steers_onto_the_path_and_shows_the_plan_and_the_bodies(driving):
    driving.run(25)
    x, y, *_ = driving.vehicle.rig.plant.state()
    assert x < -5 and abs(y) < 0.1
    shown = {}
    Watcher(driving.client, SETTINGS, driving.ecu.sensors, lambda: driving.now, shown.__setitem__).look()
    assert shown["plan"]["poses"][-1]["pose"]["position"]["x"] == pytest.approx(-path_of("straight-reverse").length)
    corners = shown["bodies"]["markers"][-1]["points"]
    assert min(corner["x"] for corner in corners) == pytest.approx(x - MS2T.last.body.rear, abs=0.3)


@pytest.mark.parametrize("topic", ["odom", "joint_states"])
def test_a_dead_topic_brakes_in_time_and_its_return_does_not_drive_on(driving, topic):
    driving.silent = topic
    assert driving.seconds_to_brake() < 0.26
    driving.silent = ""
    for _ in range(40):
        driving.tick()
        assert driving.ecu.setpoint.speed == 0
    said = diagnostics.of_service(driving.client.status(), "", driving.ecu.last_halt, sim_time=True)
    assert said.level is diagnostics.Level.ERROR and f"on '{topic}': silent" in said.message


def test_a_hindrance_brakes_at_once_and_keeps_it_from_being_armed(driving):
    driving.hindrance = "the map is unusable"
    assert driving.seconds_to_brake() == pytest.approx(TICK)
    assert driving.run(2)["reason"] == "ecu_fault"
    with pytest.raises(InputError):
        driving.client.arm()


def test_a_frozen_service_trips_the_watchdog(driving):
    process, ecu = driving.service.process, driving.ecu
    process.send_signal(signal.SIGSTOP)
    try:
        for _ in range(6):
            driving.now += TICK
            deliver(ecu.sensors, driving.now, odom=message(driving.vehicle.sense(driving.now)[0]))
            driving.clock.step(ecu, lambda: "")
        assert ecu.end.tripped and ecu.setpoint.speed == 0
    finally:
        process.send_signal(signal.SIGCONT)
    assert driving.run(2)["state"] == "fault"


def test_a_simulator_that_waits_for_the_stamp_gets_it_after_a_jump_of_its_clock():
    def step(link_time, ros_time, *_, **__):
        ecu.ros_time = ros_time

    ecu, stamps = SimpleNamespace(setpoint=Setpoint(0.0, (0.0,)), ros_time=0.0, step=step), []
    link = LinkThread(ecu, SimTime(lambda: START, lambda time: None), str, lambda _: stamps.append(ecu.ros_time))
    link.start()
    with contextlib.closing(link):
        eventually(lambda: START in stamps, patience=10)


def test_the_emulated_vehicle_brakes_by_itself_without_commands():
    vehicle = RosVehicle(Trial(MS2T, path_of("straight-reverse")).rig(), START)
    vehicle.on_drive(message({"drive": {"speed": 1.0, "steering_angle": 0.0}}), START)
    vehicle.sense(START + 10)
    assert vehicle.rig.speed == 0 and 0 < math.hypot(*vehicle.rig.plant.state()[:2]) < 0.3


@pytest.mark.skipif(bool(importlib.util.find_spec("rclpy")), reason="ROS is installed")
def test_without_ros_the_command_says_what_it_needs():
    assert "needs ROS 2" in drawbar("ros", "--vehicle=ms2t", "--ros-args", "-p", "frame:=odom", status=2).output
