"""A planner backs a semitrailer along its own points, with a few lines of kinematics as the vehicle."""

import math

import numpy as np

from controller import Controller, Measurement, load_vehicle, make_path

PERIOD, TRAILER_LENGTH = 0.1, 8.1

vehicle = load_vehicle("semitrailer")
along = np.linspace(0, 60, 61)
path = make_path(vehicle, x=-along, y=3 * (1 - np.cos(along * math.pi / 60)), direction=-1)
controller = Controller(vehicle, path, rate=1 / PERIOD)
controller.arm()

x, y, heading, joint, curvature, speed = 0.0, 0.3, 0.0, 0.0, 0.0, 0.0
for tick in range(2000):
    now = tick * PERIOD
    step = controller.step(now, Measurement(now, (x, y, heading), [joint], [curvature], speed))
    if step.state in ("arrived", "fault"):
        break
    (curvature,), speed = step.steering, step.speed
    driven, turn = speed * PERIOD, math.sin(joint) / TRAILER_LENGTH
    x += driven * math.cos(joint) * math.cos(heading)
    y += driven * math.cos(joint) * math.sin(heading)
    heading, joint = heading + driven * turn, joint + driven * (curvature - turn)

print(f"{step.state} ({step.reason}) at x = {x:.2f}, y = {y:.2f}")
