"""A steered trailer axle: a position loop of second order, with a rate limit, end stops and backlash."""

import math

FREQUENCY, DAMPING = 12.0, 0.7  # rad/s, and a share of the critical damping
FASTEST, END_STOP, BACKLASH = 0.8, 0.35, 0.006  # rad/s, rad, rad
STEP = 0.002  # s, of the integration


def within(value, low, high):
    return min(max(value, low), high)


class Axle:
    def __init__(self):
        self.ram = self.rate = 0.0  # the cylinder's place and speed, as a wheel angle
        self.angle = 0.0  # of the wheels, which follow once the backlash is taken up

    def advance(self, command, seconds, speed):
        steps = math.ceil(seconds / STEP)
        for _ in range(steps):
            push = FREQUENCY**2 * (command - self.ram) - 2 * DAMPING * FREQUENCY * self.rate
            self.rate = within(self.rate + push * seconds / steps, -FASTEST, FASTEST)
            self.ram = within(self.ram + self.rate * seconds / steps, -END_STOP, END_STOP)
            self.angle = within(self.angle, self.ram - BACKLASH / 2, self.ram + BACKLASH / 2)
        return self.angle


class SeizedAxle(Axle):
    def advance(self, command, seconds, speed):
        return self.angle
