"""A planner that knows only the tractor, and replans from it every second."""

import math

import numpy as np
import pytest
from replan_support import Planner, route
from service_support import run_for, stopped_service
from support import drawbar
from van_support import VAN

from controller import Client, Controller, InputError, make_path
from controller.vehicle.kinematics import Chain
from controller.vehicle.vehicle_file import parse_vehicle
from firmware_bridge.messages import Command, Mode
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.rig import Rig
from hil_tests.emulator.trial import Trial

NOISE = Imperfections(position_noise=0.02, angle_noise=0.003, noise_time=10)
ROUTES = {
    "straight": route((6, 0)),
    "curves at once": route((9, 1 / 6)),
    "two bends": route((6, 0), (7, 1 / 8), (5, 0), (7, -1 / 8), (5, 0)),
    "with a cusp": route((6, 1 / 12), (3, 0), (-8, 0)),
}


def path_of(rows, **options):
    return make_path(VAN, rows[:, 0], rows[:, 1], heading=rows[:, 2], axle="tractor", **options)


def tractor_of(rig):
    return Chain.of(VAN).poses(rig.plant.state())[0]


class Drive:
    def __init__(self, rows, seed=0, vehicle=VAN, noise=NOISE, **options):
        self.rig = Rig(VAN, Chain.of(VAN).state_from(0, (0, 0, 0), [0.0]), noise, seed)
        self.rig.reports_tractor = True
        self.controller = Controller(vehicle, path_of(rows), **options)
        self.controller.arm()

    def run(self, seconds):
        for _ in range(round(10 * seconds)):
            self.measured = self.rig.measure()
            step = self.controller.step(self.rig.time, self.measured)
            self.rig.obey(Command(Mode[step.mode.upper()], step.speed, step.steering))
            self.rig.advance(self.rig.time + 0.1)
        return step

    def replan(self, plan):
        """Until one more plan has come after the end."""
        while True:
            step = self.run(1)
            self.controller.load(path_of(plan(*self.measured.pose)))
            if step.state in ("arrived", "fault", "idle") or self.rig.time > 150:
                return self.run(0.1)


@pytest.mark.parametrize("name", ROUTES)
def test_a_stream_of_replans_reaches_its_goal_and_replays(name, tmp_path):
    drive = Drive(rows := ROUTES[name], record=tmp_path / "run.mcap")
    step = drive.replan(Planner(rows).plan)
    assert step.state == "arrived", step
    assert math.dist(tractor_of(drive.rig)[:2], rows[-1, :2]) < 0.1
    drive.controller.close()
    assert drawbar("replay", tmp_path / "run.mcap", "--json")["identical"]


def test_one_track_that_is_cut_anew_is_driven_as_if_it_were_sent_once():
    once, stream = Drive(rows := route((4, 0), (6, 1 / 6))), Drive(rows)
    assert stream.replan(Planner(rows, merge=0.1).plan).state == "arrived"
    once.run(stream.rig.time)
    assert stream.rig.plant.state() == once.rig.plant.state()


def test_replans_that_each_take_another_way_reach_the_goal_too():
    def plan(x, y, heading):
        u, reach = np.linspace(0, 1, 60), abs(goal - complex(x, y))
        points = complex(x, y) + (goal - complex(x, y)) * u**2 * (3 - 2 * u)
        points += reach * (np.exp(1j * heading) * u * (1 - u) ** 2 + u**2 * (u - 1))
        return np.column_stack([points.real, points.imag, np.append(np.angle(np.diff(points)), 0.0) * (reach > 0.3)])

    goal = 16 + 3j
    drive = Drive(plan(0, 0, 0))
    step = drive.replan(plan)
    assert step.state == "arrived", step
    assert abs(complex(*tractor_of(drive.rig)[:2]) - goal) < 0.1


@pytest.mark.parametrize(("aside", "turned", "state"), [(0, 0, "arrived"), (0.3, 0, "idle"), (0, 0.3, "idle")])
def test_only_a_replan_to_the_same_goal_keeps_the_arrival(aside, turned, state):
    drive = Drive(route((1, 0)))
    assert drive.run(9).state == "arrived"
    drive.controller.load(path_of(np.array([[1.0, aside, turned]])))
    assert drive.run(0.1).state == state


def test_a_replan_that_swerves_on_its_way_to_the_same_goal_is_driven():
    drive, rows = Drive(route((16, 0))), route((16, 0))
    drive.run(3)
    share = np.clip((rows[:, 0] - 2) / 12, 0, 1)
    rows[:, 1] = 0.4 * np.sin(np.pi * share) ** 2
    drive.controller.load(make_path(VAN, rows[:, 0], rows[:, 1], axle="tractor"))
    while tractor_of(drive.rig)[0] < 8:
        assert drive.run(0.2).state == "tracking"
    assert tractor_of(drive.rig)[1] == pytest.approx(0.4, abs=0.12)


def test_a_localisers_errors_stop_it_with_the_keys_to_declare_and_then_no_longer():
    errors = {"position_noise": 0.04, "angle_noise": 0.015, "joint_noise": 0.003, "noise_time": 1}
    step = Drive(ROUTES["two bends"], noise=Imperfections(**errors)).run(30)
    assert step.reason == "model_mismatch" and "position_noise, angle_noise and noise_time" in step.detail
    declared = parse_vehicle(VAN.source | {"sensors": errors}, "van")
    assert Drive(ROUTES["two bends"], vehicle=declared, noise=Imperfections(**errors)).run(30).state == "tracking"


@pytest.mark.parametrize(("x", "heading", "direction"), [([0, 0.1], None, 1), ([0, -0.3], [0, 0], -1), ([5], [0], 1)])
def test_a_planners_last_centimetres_are_a_path(x, heading, direction):
    (leg,) = make_path(VAN, x, np.zeros(len(x)), heading=heading, axle="tractor").legs
    assert (leg.direction, *leg.states[-1, :4]) == pytest.approx((direction, x[-1] - 4.5, 0, 0, 0), abs=2e-3)


def test_one_point_without_a_heading_is_no_path():
    with pytest.raises(InputError, match="go nowhere"):
        make_path(VAN, [1, 1], [2, 2])


@pytest.mark.parametrize("way", ["at the start", "client"])
def test_the_service_too_starts_a_curve_from_the_joint_angles_that_the_train_has(way, monkeypatch):
    guessed, straight = path_of(ROUTES["curves at once"]), path_of(ROUTES["straight"])
    rig = Trial(VAN, straight).rig()
    monkeypatch.setattr(Trial, "rig", lambda trial: rig)
    bench = stopped_service(monkeypatch, Trial(VAN, straight if way == "client" else guessed), stop=way == "client")
    if way == "client":
        Client().load(guessed)
        Client().arm()
    status = run_for(bench, 5)
    assert status["state"] == "tracking" and abs(status["errors"]["z"]) < 0.05
