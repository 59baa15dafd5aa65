"""Publishers and subscriptions, and what the ROS graph says of their other ends."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from rclpy.duration import Duration
from rclpy.exceptions import NameValidationException
from rclpy.qos import (
    DurabilityPolicy,
    QoSCompatibility,
    QoSProfile,
    qos_check_compatible,
    qos_profile_sensor_data,
)

from controller.errors import InputError
from controller.ros.inputs import Input
from controller.ros.outputs import Fields
from controller.ros.quality import Localiser

ENDLESS = (2**31 - 1) * 10**9  # ns; DDS's own infinity
RELIABLE = QoSProfile(depth=1)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def message_class(name: str) -> Any:
    """Of a name such as `nav_msgs/msg/Path`."""
    module, _, member = name.replace("/", ".").rpartition(".")
    try:
        return getattr(importlib.import_module(module), member)
    except (ImportError, AttributeError) as error:
        package = name.partition("/")[0]
        raise InputError(f"{name} cannot be imported; install the ROS package {package} and source it") from error


def filled(message: Any, fields: Fields) -> Any:
    for name, value in fields.items():
        if isinstance(value, dict):
            filled(getattr(message, name), value)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            element = message.get_fields_and_field_types()[name].removeprefix("sequence<").removesuffix(">")
            make = message_class(element.replace("/", "/msg/"))
            setattr(message, name, [filled(make(), item) for item in value])
        else:
            setattr(message, name, value)
    return message


def _as_asked_for(qos: QoSProfile) -> QoSProfile:
    """The graph gives a duration that was left unset as endless, which rclpy then takes for a demand."""
    for name in ("deadline", "liveliness_lease_duration"):
        if getattr(qos, name).nanoseconds >= ENDLESS:
            setattr(qos, name, Duration())
    return qos


class _End(NamedTuple):
    topic: str
    kind: str
    qos: QoSProfile
    publishes: bool


class Topics:
    def __init__(self, node: Any, now: Callable[[], float]) -> None:
        self._node, self._now = node, now
        self._ends: list[_End] = []
        self._inputs: dict[str, list[Input | Localiser]] = {}  # by topic
        self._fed: Sequence[Input | Localiser] = ()

    def _resolved(self, topic: str) -> str:
        try:
            return str(self._node.resolve_topic_name(topic))
        except (NameValidationException, RuntimeError, ValueError) as error:
            raise InputError(f"ROS parameters: '{topic}' is not a topic's name") from error

    def publisher(self, topic: str, kind: str, qos: QoSProfile = RELIABLE) -> Callable[[Fields], None]:
        self._ends.append(_End(self._resolved(topic), kind, qos, publishes=True))
        make = message_class(kind)
        publisher = self._node.create_publisher(make, topic, qos)
        return lambda fields: publisher.publish(filled(make(), fields))

    def subscribe(
        self, topic: str, kind: str, callback: Callable[[Any], Any], qos: QoSProfile = RELIABLE, node: Any = None
    ) -> None:
        """With another `node`, the callback runs on that one's thread."""
        self._ends.append(_End(resolved := self._resolved(topic), kind, qos, publishes=False))
        (node or self._node).create_subscription(message_class(kind), resolved if node else topic, callback, qos)

    def feed(self, sources: Sequence[Input | Localiser]) -> None:
        """These in place of the last ones, each from whatever type its topic turns out to have."""
        if sources is not self._fed:
            self._fed, self._inputs = sources, {}
            for source in sources:
                self._inputs.setdefault(self._resolved(source.source.topic), []).append(source)

    def find_inputs(self) -> None:
        for topic, sources in self._inputs.items():
            publishers = self._node.get_publishers_info_by_topic(topic)
            obstacle = "" if publishers else f"nothing publishes {topic}"
            if publishers and not any(end.topic == topic for end in self._ends):
                try:
                    self._subscribe_inputs(topic, publishers[0])
                except InputError as error:
                    obstacle = str(error)
            for source in sources:
                source.obstacle = obstacle

    def _subscribe_inputs(self, topic: str, publisher: Any) -> None:
        def receive(message: Any) -> None:
            for source in self._inputs.get(topic, ()):
                source.receive(message, self._now())

        sources, offered = self._inputs[topic], publisher.qos_profile
        keeps = (offered.durability, offered.reliability) == (LATCHED.durability, LATCHED.reliability)
        qos = LATCHED if keeps and all(source.latched for source in sources) else qos_profile_sensor_data
        message_class(publisher.topic_type)  # an unknown type leaves no trace, so it is named again at the next look
        self.subscribe(sources[0].source.topic, publisher.topic_type, receive, qos)

    def why_unheard(self, topic: str, kind: str) -> str:
        """Why what is published there does not arrive; empty if it does, or if nothing is."""
        resolved = self._resolved(topic)
        try:
            if self._node.count_publishers(resolved):
                message_class(kind)
        except InputError as error:
            return f"{resolved}: {error}"
        return "; ".join(self.mismatches(resolved))

    def mismatches(self, topic: str | None = None) -> list[str]:
        """ROS delivers nothing between ends whose types or QoS differ."""
        found = []
        for end in (end for end in self._ends if topic in (None, end.topic)):
            look_up = (
                self._node.get_subscriptions_info_by_topic if end.publishes else self._node.get_publishers_info_by_topic
            )
            for peer in look_up(end.topic):
                who = f"{end.topic}: node '{peer.node_name}' {'subscribes' if end.publishes else 'publishes'}"
                theirs = _as_asked_for(peer.qos_profile)
                offered, asked = (end.qos, theirs) if end.publishes else (theirs, end.qos)
                verdict, reason = qos_check_compatible(offered, asked)
                if peer.topic_type != end.kind:
                    found.append(f"{who} with the type {peer.topic_type}, not {end.kind}")
                elif verdict == QoSCompatibility.ERROR:
                    found.append(f"{who} with a QoS that does not match ({reason.replace('ERROR: ', '').strip(';')})")
        return found
