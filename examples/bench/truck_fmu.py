"""Packs the truck as an FMI 2 FMU: `pythonfmu build -f truck_fmu.py truck.py` makes `TruckFmu.fmu`."""

from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Real
from truck import Truck

STATE = ("x", "y", "theta", "beta_1", "beta_2")


class TruckFmu(Fmi2Slave):
    def __init__(self, **settings):
        super().__init__(**settings)
        self.truck = Truck()
        for name in ("kappa_0", "gamma_2", "speed"):
            self.declare(name, causality=Fmi2Causality.input)
        for name in STATE:
            self.declare(f"start_{name}", causality=Fmi2Causality.parameter, variability=Fmi2Variability.fixed)
            self.declare(name, causality=Fmi2Causality.output)

    def declare(self, name, **kind):
        setattr(self, name, 0.0)
        self.register_variable(Real(name, **kind))

    def exit_initialization_mode(self):
        self.truck.reset([getattr(self, f"start_{name}") for name in STATE])

    def do_step(self, time, seconds):
        state = self.truck.advance([self.kappa_0, self.gamma_2], seconds, self.speed)
        vars(self).update(zip(STATE, state, strict=True))
        return True
