"""Wires the node's parts to rclpy. The sensors' callbacks are the node's own, and those of jobs a second node's."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future as RosFuture

from controller.errors import InputError
from controller.ros import diagnostics, outputs, tasks
from controller.ros.client import NodeClient
from controller.ros.diagnostics import Finding, Level
from controller.ros.ecu import Ecu, Setpoint
from controller.ros.follow_path import FollowPathServer
from controller.ros.frames import Frames
from controller.ros.grid import GridSite
from controller.ros.jobs import Job, Jobs
from controller.ros.link import LinkThread, SimTime, WallTime
from controller.ros.processes import ServiceProcess, Worker
from controller.ros.sensors import Sensors
from controller.ros.settings import Settings
from controller.ros.topics import LATCHED, RELIABLE, Topics, message_class
from controller.ros.watcher import Watcher
from controller.service.client import Status
from controller.vehicle.description import Vehicle

POLL, SURVEY = 0.05, 0.5  # s of wall time between looks at the jobs, and at the ROS graph
DRIVE_MESSAGES = {
    "ackermann": "ackermann_msgs/msg/AckermannDriveStamped",
    "twist": "geometry_msgs/msg/Twist",
    "twist_stamped": "geometry_msgs/msg/TwistStamped",
}
UPDATE = "map_msgs/msg/OccupancyGridUpdate"


def uses_sim_time(node: Any) -> bool:
    return bool(node.get_parameter("use_sim_time").value)


class DrawbarNode:
    def __init__(
        self, node: Any, desk: Any, settings: Settings, vehicle: Vehicle, service: ServiceProcess, client: NodeClient
    ) -> None:
        """`desk` takes paths, grids and orders on a thread of its own, so that none of them delays a sensor."""
        self._node, self._desk, self._settings, self._service = node, desk, settings, service
        self._topics, self._frames = Topics(node, self._now), Frames(settings.frame)
        self._ecu = Ecu(Sensors(settings, vehicle, self._frames), service.transport)
        requests, stops = ThreadPoolExecutor(1, "requests"), ThreadPoolExecutor(1, "stops")
        self._jobs = Jobs(client, Worker(), requests, stops, self._explained)
        self._grid = GridSite(settings.map, self._frames, client, Worker(), ThreadPoolExecutor(1, "grid"))
        self._path_numbers = itertools.count(1)
        self._waiting: list[Any] = []  # the futures of callbacks that go on at the next poll
        self._mismatches: list[str] = []
        self._logged: dict[str, object] = {}
        self._advertise()
        self._subscribe()
        self._offer_services()
        clock = (
            SimTime(self._now, client.advance_clock)
            if uses_sim_time(node)
            else WallTime(self._now, service.terminal.fileno())
        )
        self.link = LinkThread(self._ecu, clock, self._hindrance, self._command)
        self.watcher = Watcher(client, settings, self._ecu.sensors, self._now, self._publish)
        timers = (
            (desk, POLL, self._poll),
            (desk, SURVEY, lambda: self._report(always=True)),
            (node, SURVEY, self._survey),
        )
        for owner, period, callback in timers:  # they go on while a simulator is paused
            owner.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds / 1e9)

    def _hindrance(self) -> str:
        return self._service.ending() or self._grid.problem

    def _advertise(self) -> None:
        settings, publisher = self._settings, self._topics.publisher
        self._publishers = {
            "drive": publisher(settings.drive_topic, DRIVE_MESSAGES[settings.drive_type]),
            "plan": publisher("~/plan", "nav_msgs/msg/Path", LATCHED),
            "site": publisher("~/site", "visualization_msgs/msg/MarkerArray", LATCHED),
            "bodies": publisher("~/bodies", "visualization_msgs/msg/MarkerArray"),
            "diagnostics": publisher("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray"),
            "trailers": publisher(settings.trailer_steering_topic, "std_msgs/msg/Float64MultiArray"),
        }

    def _publish(self, name: str, fields: outputs.Fields) -> None:
        self._publishers[name](fields)

    def _command(self, setpoint: Setpoint) -> None:
        settings, vehicle = self._settings, self._ecu.sensors.vehicle
        self._publish("drive", outputs.drive(setpoint, vehicle, settings.drive_type, self._ecu.ros_time))
        if any(vehicle.steered):
            self._publish("trailers", outputs.trailer_steering(setpoint, vehicle, settings))

    def _subscribe(self) -> None:
        settings, topics = self._settings, self._topics
        topics.feed(self._ecu.sensors.inputs)
        grid_qos = LATCHED if settings.map.latched else RELIABLE
        for topic, kind, callback, qos in (
            (settings.goal_topic, "geometry_msgs/msg/PoseStamped", self._on_goal, RELIABLE),
            (settings.place_topic, "std_msgs/msg/String", self._on_place, RELIABLE),
            (settings.path_topic, "nav_msgs/msg/Path", self._on_path, RELIABLE),
            (settings.map.topic, "nav_msgs/msg/OccupancyGrid", self._on_grid, grid_qos),
        ):
            if topic:
                topics.subscribe(topic, kind, callback, qos, self._desk)
        if settings.map.topic:
            with contextlib.suppress(InputError):  # without map_msgs, the vehicle stands if updates are published
                # Each one counts, so none may push another out. Volatile, this matches a publisher of either kind.
                updates = f"{settings.map.topic}_updates"
                topics.subscribe(updates, UPDATE, self._on_update, QoSProfile(depth=100), self._desk)
        with contextlib.suppress(InputError):  # without tf2_msgs, a pose in another frame is refused
            kind, static = "tf2_msgs/msg/TFMessage", QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            topics.subscribe(
                "/tf", kind, lambda tf: self._frames.receive(tf, self._now(), False), QoSProfile(depth=100)
            )
            topics.subscribe("/tf_static", kind, lambda tf: self._frames.receive(tf, self._now(), True), static)

    def _offer_services(self) -> None:
        trigger = message_class("std_srvs/srv/Trigger")
        services = {"~/arm": self._on_arm, "~/arm_accept_pose": self._on_arm_accept_pose, "~/stop": self._on_stop}
        for name, callback in services.items():
            resolved = self._node.resolve_service_name(name)
            self._desk.create_service(trigger, resolved, callback, callback_group=ReentrantCallbackGroup())
        with contextlib.suppress(InputError):
            action, begin = message_class("nav2_msgs/action/FollowPath"), functools.partial(self._on_path, watched=True)
            self._action = FollowPathServer(self._desk, action, self._jobs, begin, self._next_poll)

    def _begin(self, title: str, make_task: Callable[[], tasks.Task], watched: bool = False) -> Job:
        return self._jobs.begin(Job(title, arms=watched or self._settings.arm_on_goal, watched=watched), make_task)

    def _on_goal(self, message: Any) -> None:
        limit = self._settings.time_limit
        self._begin("the goal pose", lambda: tasks.goal_task(message, self._frames, self._now(), limit))

    def _on_place(self, message: Any) -> None:
        self._begin(f"the place '{message.data}'", lambda: tasks.place_task(message.data, self._settings.time_limit))

    def _on_grid(self, message: Any) -> None:
        self._grid.receive(message, self._now())

    def _on_update(self, message: Any) -> None:
        self._grid.receive_update(message, self._now())

    def _on_path(self, message: Any, watched: bool = False) -> Job:
        name, axle = f"ROS path {next(self._path_numbers)}", self._settings.path_axle
        return self._begin(name, lambda: tasks.path_task(message, self._frames, self._now(), axle), watched)

    async def _on_arm(self, request: Any, response: Any) -> Any:
        return await self._answer(self._arm, response)

    async def _on_arm_accept_pose(self, request: Any, response: Any) -> Any:
        return await self._answer(functools.partial(self._arm, accept_pose=True), response)

    async def _on_stop(self, request: Any, response: Any) -> Any:
        return await self._answer(self._jobs.stop, response)

    def _arm(self, accept_pose: bool = False) -> Future[Status]:
        inputs = diagnostics.of_inputs(self._ecu, self._grid.problem, self._now())
        if inputs.level is Level.ERROR:
            raise InputError("; ".join([inputs.message, *self._mismatches]))
        return self._jobs.arm(accept_pose)

    def _explained(self, said: str) -> str:
        """The service knows a poor pose only by its flag, and a sensor that is refused only by its silence."""
        inputs = diagnostics.of_inputs(self._ecu, self._grid.problem, self._now())
        return said if inputs.level is Level.OK or inputs.message in said else f"{said}; {inputs.message}"

    async def _answer(self, ask: Callable[[], Future[Status]], response: Any) -> Any:
        """It never blocks: a stop comes on this thread too."""
        try:
            reply = ask()
            while not reply.done():
                await self._next_poll()
            response.success, response.message = True, reply.result()["state"]
        except InputError as refusal:
            response.success, response.message = False, self._explained(str(refusal))
        return response

    async def _next_poll(self) -> None:
        self._waiting.append(future := RosFuture(executor=self._desk.executor))
        await future

    def _poll(self) -> None:
        status = self.watcher.status
        if status:
            self._grid.poll(self._now())
        if ending := self._service.ending():
            self._jobs.abandon(ending)
        self._jobs.poll(status, self._now(), may_prepare=not self._grid.busy)
        waiting, self._waiting = self._waiting, []
        for future in waiting:
            future.set_result(None)
        self._report()

    def _survey(self) -> None:
        self._topics.feed(self._ecu.sensors.inputs)
        self._topics.find_inputs()
        self._mismatches = self._topics.mismatches()
        if topic := self._settings.map.topic:
            self._grid.unheard = self._topics.why_unheard(f"{topic}_updates", UPDATE)

    def _report(self, always: bool = False) -> None:
        now, ecu, node = self._now(), self._ecu, self._node
        findings = [
            diagnostics.of_service(self.watcher.status, self._service.ending(), ecu.last_halt, uses_sim_time(node)),
            diagnostics.of_inputs(ecu, self._grid.problem, now),
            diagnostics.of_job(self._jobs.job),
            diagnostics.of_topics(self._mismatches),
        ]
        news = [finding for finding in findings if self._logged.get(finding.subject) != finding.gist]
        for finding in news:
            self._log(finding)
        if news or always:
            array = diagnostics.diagnostic_array(findings, node.get_name(), ecu.sensors.vehicle.name, now)
            self._publish("diagnostics", array)

    def _log(self, finding: Finding) -> None:
        self._logged[finding.subject] = finding.gist
        # rclpy ties a severity to each line of code that logs.
        if finding.level is Level.OK:
            self._node.get_logger().info(f"{finding.subject}: {finding.message}")
        else:
            self._node.get_logger().warning(f"{finding.subject}: {finding.message}")
