"""A plant for the `ms2t` preset, whose tractor understeers and whose semitrailer runs 0.3 degrees askew."""

import math

HITCH, DOLLY, SEMITRAILER = 1.66, 3.87, 8.0  # m
UNDERSTEER = 0.01  # the share of the curvature that is lost at 1 m/s
ASKEW = 0.005  # rad
STEP = 0.005  # s, of the integration


class Truck:
    def reset(self, state):
        self.state = state  # the last axle's x, y and theta, then beta_1 and beta_2

    def advance(self, steering, seconds, speed):
        steps = math.ceil(seconds / STEP)
        for _ in range(steps):
            rates = self.rates(steering[0] / (1 + UNDERSTEER * speed**2), steering[1] + ASKEW)
            self.state = [value + rate * speed * seconds / steps for value, rate in zip(self.state, rates, strict=True)]
        return self.state

    def rates(self, curvature, wheels):
        """Of the state, for each metre that the tractor drives."""
        _, _, theta, beta_1, beta_2 = self.state
        dolly_turn = (math.sin(beta_1) - HITCH * curvature * math.cos(beta_1)) / DOLLY
        dolly_speed = math.cos(beta_1) + HITCH * curvature * math.sin(beta_1)
        turn = dolly_speed * math.sin(beta_2 - wheels) / (SEMITRAILER * math.cos(wheels))
        axle_speed = dolly_speed * math.cos(beta_2) / math.cos(wheels)
        course = theta + wheels
        return [
            axle_speed * math.cos(course),
            axle_speed * math.sin(course),
            turn,
            curvature - dolly_turn,
            dolly_turn - turn,
        ]
