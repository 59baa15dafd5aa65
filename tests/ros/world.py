"""A user's view of the node: its process, the vehicle's, and the topics and services between them."""

import contextlib
import json
import math
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path as PathMessage
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from std_srvs.srv import Trigger

from controller import load_vehicle

YARD = Path(__file__).resolve().parents[2] / "examples/yard.toml"
TAIL = load_vehicle("semitrailer").last.body.rear
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
SEMITRAILER = {
    "pose.offset": [1.2, 0.0, 0.0],
    "steering.name": "front",
    "beta_1.topic": "hitch",
    "beta_1.sign": -1,
}


def stamped(x, y, heading, frame="map"):
    message = PoseStamped()
    message.header.frame_id, message.pose.position.x, message.pose.position.y = frame, float(x), float(y)
    message.pose.orientation.z, message.pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
    return message


def path_message(rows):
    path = PathMessage(poses=[stamped(*row) for row in rows])
    path.header.frame_id = "map"
    return path


def straight_path(start, end, steps=40):
    """Along the x axis, facing its positive end."""
    return path_message((start + (end - start) * i / steps, 0, 0) for i in range(steps + 1))


class World:
    def __init__(self, stack, folder):
        self._stack, self.folder = stack, folder
        self.node, self._executor = rclpy.create_node("test"), SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self.truth, self.said, self.values, self._publishers = {}, {}, {}, {}
        self.node.create_subscription(String, "truth", lambda text: self.truth.update(json.loads(text.data)), 1)
        self.node.create_subscription(DiagnosticArray, "diagnostics", self._on_diagnostics, 10)

    def _on_diagnostics(self, array):
        for status in array.status:
            self.said[status.name.removeprefix("drawbar: ")] = status.message
            self.values |= {pair.key: pair.value for pair in status.values}

    def start(self, *command, **options):
        process = subprocess.Popen(list(map(str, command)), **options)
        self._stack.callback(process.wait, 60)
        self._stack.callback(process.terminate)
        return process

    def start_drawbar(self, *flags, start=(0, 0, 0), speed_up=0, vehicle="semitrailer", parameters=None):
        """With the semitrailer. A `speed_up` of 0 means the wall clock."""
        script = Path(__file__).with_name("semitrailer.py")
        options = {"start": start, "speed_up": speed_up, "tail": TAIL}
        self.start(sys.executable, script, json.dumps(options), stderr=subprocess.DEVNULL)
        chosen = SEMITRAILER | {"use_sim_time": bool(speed_up)} | (parameters or {})
        words = [word for name, value in chosen.items() for word in ("-p", f"{name}:={json.dumps(value)}")]
        socket_flag = f"--socket={self.folder / 'control.sock'}"
        self.drawbar = self.start("drawbar", "ros", f"--vehicle={vehicle}", socket_flag, *flags, "--ros-args", *words)
        self.until(lambda: self.truth, patience=300)  # its first message may come after the node is ready

    def service_process(self):
        (service,) = (child for child in psutil.Process(self.drawbar.pid).children() if "run" in child.cmdline())
        return service

    def until(self, condition, patience=60):
        give_up = time.monotonic() + patience
        while not (value := condition()):
            assert time.monotonic() < give_up, f"gave up waiting: {self.said}"
            self._executor.spin_once(timeout_sec=0.05)
        return value

    def until_said(self, subject, *phrases, patience=60):
        self.until(lambda: any(phrase in self.said.get(subject, "") for phrase in phrases), patience)
        return self.said[subject]

    def until_ready(self):
        self.until(lambda: self.said.get("inputs") == "all are fresh" and self.values.get("speed"), patience=300)

    def until_cruising(self):
        self.until(lambda: abs(self.truth["command"]) > 0.5)

    def until_at_rest(self):
        self.until(lambda: abs(self.truth["speed"]) < 1e-6)

    def result(self, future, patience=60):
        self.until(future.done, patience)
        return future.result()

    def publish(self, topic, message, qos=1):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(type(message), topic, qos)
            self.until(self._publishers[topic].get_subscription_count)
            settled = time.monotonic() + 0.3  # the other end discovers this one a moment later
            self.until(lambda: time.monotonic() > settled)
        self._publishers[topic].publish(message)

    def direct(self, **direction):
        self.publish("direction", String(data=json.dumps(direction)))

    def one_message(self, kind, topic, qos=1, wanted=lambda message: True):
        found = []
        subscription = self.node.create_subscription(kind, topic, found.append, qos)
        message = self.until(lambda: next(filter(wanted, found), None))
        self.node.destroy_subscription(subscription)
        return message

    def call(self, name):
        client = self.node.create_client(Trigger, f"drawbar/{name}")
        assert client.wait_for_service(30)
        return self.result(client.call_async(Trigger.Request()))

    def arm(self):
        reply = self.call("arm")
        assert reply.success, reply.message


@contextlib.contextmanager
def new_world():
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "run these tests with 'make test-ros'"
    rclpy.init()
    try:
        with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
            world = World(stack, Path(folder))
            stack.callback(world.node.destroy_node)
            yield world
    finally:
        rclpy.shutdown()
