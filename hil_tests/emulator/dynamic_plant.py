"""Rigid bodies on tyres that slip, in MuJoCo.

The bodies move in the plane of the ground, and a slope tilts gravity. Each axle is a damper across its wheels, of
cornering stiffness over rolling speed. That is very stiff at low speed, so MuJoCo integrates it implicitly. The drive
train sets the speed of the tractor's rear axle, and the hitches pass the force on.
"""

from __future__ import annotations

import cmath
import math

import mujoco

from controller.vehicle.description import Vehicle
from hil_tests.emulator.chassis import GRAVITY, Axle, Segment, chassis
from hil_tests.emulator.imperfections import DRY_ASPHALT
from hil_tests.emulator.plant import Plant

CORNERING = 5.5  # side force per radian of slip, over the axle's load
LEAST_ROLLING = 1e-4  # m/s; bounds the damping of a standing tyre
DRIVE_STIFFNESS = 1e5  # 1/s: the driving force per kg and per m/s of speed error
_ALONG, _ACROSS = "1 0 0 0 0 0", "0 1 0 0 0 0"


def _bodies(segments: list[Segment]) -> str:
    """Nested from the last trailer outwards. A trailer's origin is its hitch, and the tractor's its rear axle."""
    inner = ""
    for number, segment in reversed(list(enumerate(segments))):
        rear_axle = -segment.length if number else 0.0
        origin = -segment.hitch_offset - (segments[number - 1].length if number > 1 else 0.0)
        slides = "" if number else '<joint type="slide" axis="1 0 0"/><joint type="slide" axis="0 1 0"/>'
        sites = "".join(
            f'<site name="axle {number} {i}" pos="{rear_axle + axle.place} 0 0"/>'
            for i, axle in enumerate(segment.axles)
        )
        inner = f"""
            <body pos="{origin} 0 0">
              {slides}<joint type="hinge" axis="0 0 1"/>
              <inertial pos="{rear_axle + segment.centre} 0 0" mass="{segment.mass}"
                        diaginertia="{segment.inertia} {segment.inertia} {segment.inertia}"/>
              {sites}{inner}
            </body>"""
    return inner


def _model(segments: list[Segment], gravity: complex) -> mujoco.MjModel:
    """The actuators are each axle's side force, then a gauge of each axle's rolling speed, then the drive."""
    sites = {f"axle {n} {i}": axle for n, segment in enumerate(segments) for i, axle in enumerate(segment.axles)}
    tyres = "".join(
        f'<general site="{site}" gear="{_ACROSS}" gaintype="affine" gainprm="0 0 {-CORNERING * axle.load}"/>'
        for site, axle in sites.items()
    )
    gauges = "".join(f'<motor site="{site}" gear="{_ALONG}"/>' for site in sites)
    mass = sum(segment.mass for segment in segments)
    return mujoco.MjModel.from_xml_string(f"""
        <mujoco>
          <size memory="256K"/>
          <option integrator="implicitfast" gravity="{gravity.real} {gravity.imag} 0">
            <flag constraint="disable" contact="disable" sensor="disable"/>
          </option>
          <worldbody>{_bodies(segments)}</worldbody>
          <actuator>
            {tyres}{gauges}<velocity site="axle 0 1" gear="{_ALONG}" kv="{DRIVE_STIFFNESS * mass}"/>
          </actuator>
        </mujoco>""")


class DynamicPlant(Plant):
    """A trailer's axle is the centre of its group. The state stays in `Plant`, where a fault can push it."""

    def __init__(
        self,
        vehicle: Vehicle,
        state: list[float],
        axles: int = 1,
        rise: complex = 0j,
        friction: float = DRY_ASPHALT,
    ) -> None:
        """`rise` is the ground's gradient, by x and by y. A side force levels off at `friction` times the load."""
        super().__init__(vehicle, state)
        self._friction = friction
        self._segments = chassis(vehicle, self._links, axles)
        self._axles: list[Axle] = [axle for segment in self._segments for axle in segment.axles]
        self._wheelbase = vehicle.wheelbase
        self._gravity = -GRAVITY * rise / math.hypot(1.0, abs(rise))
        self._mass = sum(segment.mass for segment in self._segments)
        self._model = _model(self._segments, self._gravity)
        self._data = mujoco.MjData(self._model)

    def slope_pull(self) -> float:
        """Each segment's weight counts along its own heading."""
        if not self._gravity:
            return 0.0
        axis = sum(cmath.rect(s.mass, heading) for s, heading in zip(self._segments, self.headings, strict=True))
        return (self._gravity * axis.conjugate()).real / self._mass

    def advance(self, steering: list[float], seconds: float, speed: float) -> list[float]:
        model, data = self._model, self._data
        if not speed:
            data.qvel[:] = 0.0  # standing tyres grip
            return self.state()
        self._steer(steering)
        # The forces are found half a step on, which makes the track right to second order.
        angles = [self.headings[0], *(-joint for joint in self.joints())]
        data.qpos[:] = [0.0, 0.0, *angles] + seconds / 2 * data.qvel
        model.opt.timestep = seconds
        mujoco.mj_step1(model, data)
        data.ctrl[:] = [*self._dampings(), *[0.0] * len(self._axles), speed]
        mujoco.mj_step2(model, data)
        east, north, *turns = data.qvel.tolist()
        self.position += complex(east, north) * seconds
        turn = 0.0
        for i, relative in enumerate(turns):
            turn += relative
            self.headings[i] += turn * seconds
        return self.state()

    def _steer(self, steering: list[float]) -> None:
        wheel_angles = [math.atan(steering[0] * self._wheelbase), *steering[1:]]
        gear = self._model.actuator_gear
        for tyre, axle in enumerate(self._axles):
            if axle.steering is not None:
                cos, sin = math.cos(wheel_angles[axle.steering]), math.sin(wheel_angles[axle.steering])
                gauge = len(self._axles) + tyre
                gear[tyre, 0], gear[tyre, 1], gear[gauge, 0], gear[gauge, 1] = -sin, cos, cos, sin

    def _dampings(self) -> list[float]:
        """Per unit of cornering stiffness. A sliding tyre gets less, so that its force stays within friction."""
        speeds, count = self._data.actuator_velocity.tolist(), len(self._axles)
        return [
            1 / math.hypot(rolling, CORNERING / self._friction * sliding, LEAST_ROLLING)
            for sliding, rolling in zip(speeds[:count], speeds[count : 2 * count], strict=True)
        ]
