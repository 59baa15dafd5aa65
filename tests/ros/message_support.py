"""Stand-ins for ROS messages, and the emulator behind them, for the tests that run without ROS."""

from concurrent.futures import Future
from types import SimpleNamespace

from controller.ros import outputs
from controller.ros.frames import Frames
from controller.ros.sensors import Sensors
from controller.ros.settings import read_settings
from controller.vehicle.vehicle_file import load_vehicle

SEMITRAILER = load_vehicle("semitrailer")
_VECTOR = {"x": 0.0, "y": 0.0, "z": 0.0}
_DEFAULTS = dict.fromkeys(("position", "orientation", "translation", "rotation", "linear", "angular"), _VECTOR)


def message(fields, name=""):
    if isinstance(fields, list):
        return [message(item) for item in fields]
    if not isinstance(fields, dict):
        return fields
    return SimpleNamespace(**{key: message(value, key) for key, value in (_DEFAULTS.get(name, {}) | fields).items()})


def pose_stamped(time, x, y=0.0, heading=0.0, frame="map"):
    return message({"header": outputs.header(time, frame), "pose": outputs.pose(x, y, heading)})


def odometry(time, x=0.0, y=0.0, heading=0.0, frame="map", linear=None, turn_rate=0.0, covariance=None):
    pose = {"pose": outputs.pose(x, y, heading), "covariance": covariance or [0.0] * 36}
    twist = {"twist": {"linear": linear or {}, "angular": {"z": turn_rate}}}
    return message({"header": outputs.header(time, frame), "child_frame_id": "base_link", "pose": pose, "twist": twist})


def joint_state(time, **angles):
    fields = {"name": list(angles), "position": list(angles.values()), "velocity": [], "effort": []}
    return message({"header": outputs.header(time), **fields})


def transform(time, parent, child, x, y, heading):
    position, orientation = outputs.pose(x, y, heading).values()
    stamped = {"header": outputs.header(time, parent), "child_frame_id": child}
    return message({"transforms": [stamped | {"transform": {"translation": position, "rotation": orientation}}]})


def sensors_of(vehicle=SEMITRAILER, frames=None, **parameters):
    """A double underscore in a parameter's name stands for its dot."""
    settings = read_settings({name.replace("__", "."): value for name, value in parameters.items()}, vehicle)
    return Sensors(settings, vehicle, frames or Frames("map"))


def deliver(sensors, now, **messages):
    """By topic."""
    for source in sensors.inputs:
        if source.source.topic in messages:
            source.receive(messages[source.source.topic], now)


class Runner:
    """Carries tasks out at once, or when told to."""

    def __init__(self, at_once=True):
        self.at_once, self.waiting = at_once, []

    def submit(self, task):
        self.waiting.append((task, future := Future()))
        if self.at_once:
            self.finish()
        return future

    def finish(self):
        task, future = self.waiting.pop(0)
        try:
            future.set_result(task())
        except Exception as error:
            future.set_exception(error)
