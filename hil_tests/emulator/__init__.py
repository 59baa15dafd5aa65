"""The emulated vehicle, its actuators, sensors and ECU."""

PLANTS = ("kinematic", "dynamic")
