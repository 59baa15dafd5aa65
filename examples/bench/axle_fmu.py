"""Packs the axle as an FMI 2 FMU: `pythonfmu build -f axle_fmu.py axle.py` makes `AxleFmu.fmu`."""

from axle import Axle
from pythonfmu import Fmi2Causality, Fmi2Slave, Real


class AxleFmu(Fmi2Slave):
    def __init__(self, **settings):
        super().__init__(**settings)
        self.axle = Axle()
        self.command = self.speed = self.angle = 0.0
        self.register_variable(Real("command", causality=Fmi2Causality.input))
        self.register_variable(Real("speed", causality=Fmi2Causality.input))
        self.register_variable(Real("angle", causality=Fmi2Causality.output))

    def do_step(self, time, seconds):
        self.angle = self.axle.advance(self.command, seconds, self.speed)
        return True
