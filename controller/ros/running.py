"""Runs the node until it is told to stop or the service ends."""

from __future__ import annotations

import contextlib
import gc
import signal
import sys
import threading
import time
from collections.abc import Sequence
from typing import Any

import rclpy
from rcl_interfaces.msg import SetParametersResult
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from controller.errors import InputError
from controller.ros.client import NodeClient
from controller.ros.node import POLL, DrawbarNode, uses_sim_time
from controller.ros.processes import ServiceProcess, end_workers
from controller.ros.settings import Settings, default_parameters, read_settings
from controller.vehicle.description import Vehicle

FAREWELL, LAST_WORDS = 0.3, 2.0  # s of braking after the service has ended: as asked, and by surprise
SWITCH_INTERVAL = 0.001  # s that the link's or the sensors' thread may have to wait for the interpreter
_ROS_OWN_PARAMETERS = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def _take_parameters(node: Any, vehicle: Vehicle) -> Settings:
    given = {name: parameter.value for name, parameter in node.get_parameters_by_prefix("").items()}
    ours = {name: value for name, value in given.items() if not name.startswith(_ROS_OWN_PARAMETERS)}
    settings = read_settings(ours, vehicle)
    for name, value in default_parameters(vehicle).items():
        if name not in given:
            node.declare_parameter(name, value)
    fixed = SetParametersResult(successful=False, reason="drawbar reads its parameters only when it starts")
    node.add_on_set_parameters_callback(lambda parameters: fixed)
    return settings


def _desk_of(node: Any) -> Any:
    """A node has one executor, so a second thread needs a second node. It keeps its name whatever the first's is."""
    return rclpy.create_node(
        "jobs",
        namespace=node.get_namespace(),
        cli_args=["--ros-args", "-r", f"__node:={node.get_name()}_jobs"],
        parameter_overrides=[Parameter("use_sim_time", value=False)],
        start_parameter_services=False,
    )


def _executor_of(node: Any) -> Any:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    return executor


class _SensorThread(threading.Thread):
    def __init__(self, node: Any) -> None:
        super().__init__(name="sensors", daemon=True)
        self._executor, self._closing = _executor_of(node), False

    def run(self) -> None:
        while not self._closing:
            self._executor.spin_once(timeout_sec=POLL)

    def close(self) -> None:
        self._closing = True
        self.join()


def _spin(executor: Any, threads: Sequence[threading.Thread], service: ServiceProcess) -> int:
    """A signal ends the service first, which brakes the vehicle to rest while the node still steers for it."""
    told: list[int] = []

    def on_signal(number: int, frame: object) -> None:
        told.append(number)
        service.process.terminate()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, on_signal)
    while not service.ending() and all(thread.is_alive() for thread in threads):
        executor.spin_once(timeout_sec=POLL)
    until = time.monotonic() + (FAREWELL if told else LAST_WORDS)
    while time.monotonic() < until:
        executor.spin_once(timeout_sec=POLL)
    status = service.process.returncode
    return status if status in (0, 2) else 1


def run_node(vehicle: Vehicle, client: NodeClient, flags: list[str], ros_arguments: list[str]) -> int:
    """`flags` are the service's. Returns the exit status."""
    with contextlib.ExitStack() as stack:
        start_ros(ros_arguments)
        stack.callback(rclpy.shutdown)
        node = rclpy.create_node("drawbar", automatically_declare_parameters_from_overrides=True)
        settings = _take_parameters(node, vehicle)
        if settings.map.topic:
            vehicle.require_outline()
        service = ServiceProcess([*flags, *(["--sim-time"] if uses_sim_time(node) else [])])
        stack.enter_context(contextlib.closing(service))
        stack.callback(end_workers)
        executor = _executor_of(desk := _desk_of(node))
        parts = DrawbarNode(node, desk, settings, vehicle, service, client)
        gc.freeze()  # a full collection would stall the link
        sys.setswitchinterval(SWITCH_INTERVAL)
        threads = _SensorThread(node), parts.watcher, parts.link
        for thread in threads:
            thread.start()
            stack.callback(thread.close)
        return _spin(executor, threads, service)


def start_ros(arguments: list[str]) -> None:
    try:
        rclpy.init(args=["drawbar", *arguments], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"--ros-args: {error}") from error
