"""The example's tractor and yard, and a `Controller` on an emulated vehicle whose trailers can be changed."""

from support import ROOT

from controller import Controller, load_site, load_vehicle
from controller.site.parked import without_parked
from controller.site.places import find_place, state_at
from controller.vehicle.train import with_trailer
from firmware_bridge.messages import Command, Mode
from hil_tests.drives.shift import first_trial
from hil_tests.drives.shift_file import Shift

EXAMPLE = ROOT / "examples/shift"
TRACTOR, YARD = load_vehicle(EXAMPLE / "tractor.toml"), load_site(EXAMPLE / "yard.toml")
T1, T2, T3 = YARD.parked
TOWING, WITHOUT_T1 = with_trailer(TRACTOR, T1.trailer), without_parked(YARD, "T1")
UNDER_T1 = state_at(find_place(YARD, "T1", TRACTOR), TRACTOR)


def standing(vehicle=TRACTOR, site=YARD, state=UNDER_T1, **options):
    return first_trial(Shift(vehicle, site, list(state), [], []), **options)


def towing_t1(**options):
    return standing(TOWING, WITHOUT_T1, [*T1.pose, 0.0], **options)


class Driven:
    def __init__(self, trial, **options):
        self.rig, self.controller = trial.rig(), Controller(trial.vehicle, site=trial.site, **options)
        self.reading = lambda measurement: measurement
        self.observations = lambda: ()
        self.run(0.3)

    def run(self, seconds):
        rig = self.rig
        for _ in range(round(10 * seconds)):
            self.last = step = self.controller.step(rig.time, self.reading(rig.measure()), self.observations())
            steering = [*step.steering, 0.0][: len(rig.servos)]
            rig.obey(Command(Mode[step.mode.upper()], step.speed, steering))
            rig.advance(rig.time + 0.1)
            if step.state in ("arrived", "fault"):
                break
        return step

    def drive(self, path):
        self.controller.load(path)
        self.controller.arm()
        return self.run(120)
