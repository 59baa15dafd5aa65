"""CommonRoad's semitrailer as a ROS node. It shares no code with drawbar, and few of its conventions.

Its odometry is of a point ahead of the axle, in a frame of its own, and its hitch angle is a plain number with the
opposite sign. The tests direct it, and learn the truth, through JSON on /direction and /truth.
"""

import cmath
import json
import math
import sys
import time

import rclpy
from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import PoseStamped, TransformStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState, LaserScan
from std_msgs.msg import Float64, String
from tf2_msgs.msg import TFMessage
from vehiclemodels.parameters_vehicle4 import parameters_vehicle4
from vehiclemodels.vehicle_dynamics_kst import vehicle_dynamics_kst

PARAMETERS = parameters_vehicle4()
WHEELBASE = PARAMETERS.a + PARAMETERS.b
AHEAD = 1.2  # m from the rear axle to base_link
ODOM_ORIGIN, ODOM_YAW = complex(10.0, -4.0), 0.5  # in the map
PERIOD, SUBSTEP, SERVO_LAG = 0.04, 0.01, 0.03  # s
DRIVING, BRAKING = 1.0, 1.5  # m/s²
LEAD = 0.15  # s that simulated time may run ahead of the commands, so that a busy machine slows it down


class Semitrailer:
    def __init__(self, node, start, speed_up, tail):
        axle = complex(*start[:2]) + cmath.rect(PARAMETERS.trailer.l_wb, start[2])
        self.state = [axle.real, axle.imag, 0.0, 0.0, start[2], 0.0]  # x, y, steering, speed, heading, hitch
        self.speed_up, self.time = speed_up, 100.0 if speed_up else time.time()
        self.speed, self.angle, self.tail = 0.0, 0.0, tail
        self.commanded_at = None
        self.direction = {
            "silent": "",
            "frame": "odom",
            "shift": 0.0,
            "wheel_odometry": False,
            "wall": None,
            "door": None,
        }
        self.sent, self.braked = {}, 0.0  # on the monotonic clock
        sensors = {"odom": Odometry, "joint_states": JointState, "hitch": Float64, "clock": Clock}
        sensors |= {"scan": LaserScan, "detected_dock_pose": PoseStamped}
        self.out = {name: node.create_publisher(kind, name, qos_profile_sensor_data) for name, kind in sensors.items()}
        self.truth = node.create_publisher(String, "truth", 1)
        node.create_subscription(AckermannDriveStamped, "drive", self.on_drive, 1)
        node.create_subscription(TwistStamped, "cmd_vel", self.on_twist, 1)
        node.create_subscription(String, "direction", lambda text: self.direction.update(json.loads(text.data)), 5)
        transform = TransformStamped(child_frame_id="odom")
        transform.header.frame_id = "map"
        shift, turn = transform.transform.translation, transform.transform.rotation
        shift.x, shift.y, turn.z, turn.w = ODOM_ORIGIN.real, ODOM_ORIGIN.imag, *half_angle(ODOM_YAW)
        laser = TransformStamped(child_frame_id="laser")  # on the tail, and facing back
        laser.header.frame_id, laser.transform.rotation.z, laser.transform.rotation.w = "tail", 1.0, 0.0
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_publisher(TFMessage, "tf_static", latched).publish(TFMessage(transforms=[transform, laser]))

    def command(self, header, speed, angle):
        self.commanded_at = Time.from_msg(header.stamp).nanoseconds / 1e9
        if self.speed and not speed:
            self.braked = time.monotonic()
        self.speed, self.angle = speed, angle

    def on_drive(self, message):
        self.command(message.header, message.drive.speed, message.drive.steering_angle)

    def on_twist(self, message):
        """As ros2_control's Ackermann controller, it centres the wheels at rest."""
        speed, turn_rate = message.twist.linear.x, message.twist.angular.z
        self.command(message.header, speed, math.atan(turn_rate * WHEELBASE / speed) if speed else 0.0)

    def advance(self, until):
        while (step := min(SUBSTEP, until - self.time)) > 1e-6:
            most = DRIVING if self.speed else BRAKING
            acceleration = max(-most, min((self.speed - self.state[3]) / step, most))
            inputs = [(self.angle - self.state[2]) / SERVO_LAG, acceleration]
            rates = vehicle_dynamics_kst(self.state, inputs, PARAMETERS)
            middle = [value + step / 2 * rate for value, rate in zip(self.state, rates, strict=True)]
            rates = vehicle_dynamics_kst(middle, inputs, PARAMETERS)
            self.state = [value + step * rate for value, rate in zip(self.state, rates, strict=True)]
            self.time += step

    def send(self, topic, message):
        if topic != self.direction["silent"]:
            self.out[topic].publish(message)
            self.sent[topic] = time.monotonic()

    def tick(self):
        if self.speed_up and self.commanded_at and self.time - self.commanded_at > LEAD:
            return
        self.advance(self.time + PERIOD if self.speed_up else time.time())
        x, y, steering, speed, heading, hitch = self.state
        stamp, turn_rate = Time(seconds=self.time).to_msg(), speed * math.tan(steering) / WHEELBASE
        point = (complex(x, y) + cmath.rect(AHEAD, heading) - ODOM_ORIGIN) * cmath.rect(1.0, -ODOM_YAW)
        odometry, joints = Odometry(child_frame_id="base_link"), JointState(name=["front"], position=[steering])
        odometry.header.frame_id, odometry.header.stamp, joints.header.stamp = self.direction["frame"], stamp, stamp
        pose, twist = odometry.pose.pose, odometry.twist.twist
        pose.position.x, pose.position.y = point.real + self.direction["shift"], point.imag
        pose.orientation.z, pose.orientation.w = half_angle(heading - ODOM_YAW)
        twist.linear.x, twist.linear.y, twist.angular.z = speed, AHEAD * turn_rate, turn_rate
        if self.direction["wheel_odometry"]:  # ros2_control's default
            odometry.pose.covariance[::7] = [0.0, 7.0, 14.0, 21.0, 28.0, 35.0]
        if self.speed_up:
            self.send("clock", Clock(clock=stamp))
        self.send("odom", odometry)
        self.send("joint_states", joints)
        self.send("hitch", Float64(data=hitch))
        self.look(
            stamp, complex(x, y) - cmath.rect(PARAMETERS.trailer.l_wb + self.tail, heading + hitch), heading + hitch
        )

    def look(self, stamp, tail, heading):
        """The wall and the door are at some x, and face the positive x axis."""
        if (wall := self.direction["wall"]) is not None:
            scan = LaserScan(angle_min=-2.0, angle_increment=0.02, range_min=0.05, range_max=20.0)
            scan.header.frame_id, scan.header.stamp = "laser", stamp
            beams = [math.cos(heading - 2.0 + 0.02 * i) for i in range(201)]
            scan.ranges = [(tail.real - wall) / beam if beam > 0.01 else math.inf for beam in beams]
            self.send("scan", scan)
        if door := self.direction["door"]:
            marker, place = PoseStamped(), (complex(*door) - tail) * cmath.rect(1.0, -heading - math.pi)
            marker.header.frame_id, marker.header.stamp = "laser", stamp
            marker.pose.position.x, marker.pose.position.y = place.real, place.imag
            marker.pose.orientation.z, marker.pose.orientation.w = half_angle(-heading)
            self.send("detected_dock_pose", marker)

    def tell(self):
        x, y, _, speed, heading, hitch = self.state
        axle = complex(x, y) - cmath.rect(PARAMETERS.trailer.l_wb, heading + hitch)
        truth = {"axle": [axle.real, axle.imag, heading + hitch], "speed": speed, "command": self.speed}
        truth |= {"tractor": [x, y, heading], "time": self.time}
        self.truth.publish(String(data=json.dumps(truth | {"sent": self.sent, "braked": self.braked})))


def half_angle(angle):
    return math.sin(angle / 2), math.cos(angle / 2)


if __name__ == "__main__":
    rclpy.init()
    ros_node, executor = rclpy.create_node("semitrailer"), SingleThreadedExecutor()
    vehicle = Semitrailer(ros_node, **json.loads(sys.argv[1]))
    ros_node.create_timer(PERIOD / (vehicle.speed_up or 1), vehicle.tick)
    ros_node.create_timer(0.1, vehicle.tell)
    rclpy.spin(ros_node, executor)
