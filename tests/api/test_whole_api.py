"""What a program can do beside following one path: record, recover, and change the site and the vehicle."""

import gc
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT, drawbar, make_vehicle, path_of

from controller import Controller, Flag, InputError, load_path, load_site, make_path, path_table, save_path
from controller.recording.reader import Recording
from controller.site.site_file import parse_site
from firmware_bridge.messages import Command, Mode
from hil_tests.emulator.trial import Trial

SHORT, LONG = make_vehicle((0, 8, False), name="short"), make_vehicle((0, 10, False), name="long")
WALL = parse_site({"name": "wall", "obstacle": [{"points": [[-8, -9], [-7, -9], [-7, 9], [-8, 9]]}]}, "test")


def reversing(vehicle, length):
    return make_path(vehicle, [0, -length], [0, 0], direction=-1)


class Drive:
    """The emulated vehicle under a `Controller`, on a clock that starts below zero."""

    def __init__(self, controller, vehicle, path, **options):
        self.controller, self.steps, self.time = controller, [], -5.0
        self.couple(vehicle, path, **options)

    def couple(self, vehicle, path, **options):
        self.rig, self._coupled = Trial(vehicle, path, **options).rig(), self.time

    def until(self, *states, change=lambda measurement: measurement):
        for _ in range(3000):
            self.time += 0.1
            self.rig.advance(self.time - self._coupled)
            measured = self.rig.measure()
            step = self.controller.step(self.time, change(measured._replace(time=measured.time + self._coupled)))
            self.rig.obey(Command(Mode[step.mode.upper()], step.speed, list(step.steering)))
            self.steps.append(step)
            if step.state in states:
                return step
        raise AssertionError(step)


def test_a_recorded_drive_with_a_correction_a_new_vehicle_and_a_new_site_replays(tmp_path):
    def in_numpy(m):
        return m._replace(time=np.float64(m.time), pose=np.float32(m.pose), speed=np.float32(m.speed), flags=Flag(0))

    file, path = tmp_path / "r.mcap", reversing(SHORT, 7)
    with Controller(SHORT, path, record=str(file), recover=True) as controller:
        drive = Drive(controller, SHORT, path, start=[-0.8])
        controller.arm()
        assert drive.until("arrived", "fault", change=in_numpy).state == "arrived"
        assert "planning" in {step.state for step in drive.steps}
        assert {step.mode for step in drive.steps} == {"hold", "brake", "drive"}

        controller.set_vehicle(LONG, next_path := reversing(LONG, 20))
        drive.couple(LONG, next_path)
        controller.arm(near=0)
        drive.until("tracking")
        controller.set_site(WALL)
        assert drive.until("arrived", "fault").reason == "obstacle"
        assert drive.rig.plant.state()[0] - LONG.trailers[0].body.rear > -7
    replayed = drawbar("replay", file, "--json")
    assert (replayed["identical"], replayed["cycles"]) == (True, len(drive.steps))
    report = drawbar("report", file, "--json")
    assert (report["complete"], report["sim_time"], report["vehicle"]) == (True, True, "short, long")
    assert drawbar("identify", file, "--number", 1, "--json")["vehicle"] == {"name": "short", "number": 1, "of": 2}
    assert "it has short, long" in drawbar("identify", file, "--number", 3, status=2).stderr


def test_a_recording_is_completed_without_close(tmp_path):
    controller = Controller(SHORT, reversing(SHORT, 7), record=tmp_path / "dropped.mcap")
    controller.step(0, None)
    del controller
    gc.collect()
    program = (
        "import controller as c; v = c.load_vehicle('ms2t')\n"
        f"kept = c.Controller(v, c.load_path('straight-reverse', v), record={str(tmp_path / 'left.mcap')!r})\n"
        "kept.step(0, None)"
    )
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)
    for name in ("dropped", "left"):
        recording = Recording(tmp_path / f"{name}.mcap")
        assert (len(list(recording.cycles())), recording.complete, recording.ending) == (1, True, "finished")


def test_a_refused_change_of_vehicle_changes_nothing():
    path = reversing(SHORT, 3)
    drive = Drive(controller := Controller(SHORT, path), SHORT, path)
    two_trailers = make_vehicle((0, 4, False), (0, 8, False))
    with pytest.raises(InputError, match="another layout"):
        controller.set_vehicle(two_trailers, reversing(two_trailers, 3))
    with pytest.raises(InputError, match="long"):
        controller.set_vehicle(LONG, path)
    controller.arm()
    drive.until("tracking")
    with pytest.raises(InputError, match="stop it"):
        controller.set_vehicle(LONG, reversing(LONG, 3))
    assert drive.until("arrived", "fault").state == "arrived"


def test_a_pose_that_has_jumped_must_be_accepted():
    def jumped(m):
        return m._replace(pose=[m.pose[0], m.pose[1] + 0.8, m.pose[2]])

    path = reversing(SHORT, 30)
    drive = Drive(controller := Controller(SHORT, path), SHORT, path)
    controller.arm()
    drive.until("tracking")
    assert drive.until("fault", change=jumped).reason == "pose_jump"
    controller.arm()
    steps = [drive.until("fault", "aligning", change=jumped) for _ in range(8)]
    assert (steps[-1].state, "accept_pose=True" in steps[-1].detail) == ("fault", True)
    controller.arm(accept_pose=True)
    assert drive.until("fault", "aligning", change=jumped).state == "aligning"


def test_with_a_driver_it_only_steers_and_the_flag_for_the_tractors_pose_counts():
    path = reversing(SHORT, 3)
    drive = Drive(controller := Controller(SHORT, path, driver=True), SHORT, path, tractor_pose=True)
    controller.arm()
    step = drive.until("tracking", "fault", change=lambda m: m._replace(of_tractor=False, flags=Flag.TRACTOR_POSE))
    assert (step.mode, step.remaining) == ("manual", pytest.approx(3, abs=0.01))


def test_near_settles_where_it_stands_and_is_named_as_an_argument():
    vehicle = make_vehicle((0, 4, False))
    laps = make_path(vehicle, 12 * np.sin(angles := np.linspace(0, 9, 60)), 12 * (1 - np.cos(angles)))
    drive = Drive(controller := Controller(vehicle, laps), vehicle, laps)
    on_both_laps = laps.legs[0].row(15.0)

    def there(m):
        return m._replace(pose=on_both_laps[:3], joints=on_both_laps[3:4])

    controller.arm()
    detail = drive.until("fault", "aligning", change=there).detail
    assert "near=" in detail and "--" not in detail
    controller.arm(near=90)
    assert drive.until("aligning", change=there).remaining == pytest.approx(laps.length - 15 - 24 * np.pi, abs=0.5)


def test_a_path_comes_back_as_a_table_and_as_a_file(tmp_path):
    vehicle = make_vehicle((1.66, 3.87, False), (0, 8, True))
    path = path_of("dock", vehicle)
    table = path_table(path)
    assert list(table) == [*vehicle.state_names, "direction"]
    assert (set(table["direction"]), np.hypot(np.diff(table["x"]), np.diff(table["y"])).sum()) == (
        {leg.direction for leg in path.legs},
        pytest.approx(path.length, abs=0.01),
    )
    table["x"][:] = 0  # a copy
    save_path(path, str(tmp_path / "dock.csv"))
    assert (tmp_path / "dock.csv").read_text().splitlines()[0] == ",".join(table)
    again = path_table(load_path(tmp_path / "dock.csv", vehicle))
    assert all(np.allclose(again[name], column, atol=1e-3) for name, column in path_table(path).items())
    with pytest.raises(InputError, match="missing"):
        save_path(path, tmp_path / "missing" / "dock.csv")


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda path, folder: Controller(SHORT, path, bundle=folder), "bundle"),
        (lambda path, folder: Controller(SHORT, path, record=folder / "no" / "r.mcap"), "cannot record"),
        (lambda path, folder: Controller(SHORT, "dock"), "path must be"),
        (lambda path, folder: Controller(SHORT, path).set_site("yard.toml"), "load_site"),
        (lambda path, folder: Controller(SHORT, path).arm(near=np.nan), "near"),
        (lambda path, folder: load_site(ROOT / "tests/samples/site1/depot.geojson"), "origin="),
    ],
)
def test_a_mistake_is_an_input_error_that_names_no_flag(tmp_path, call, named):
    with pytest.raises(InputError, match=named) as error:
        call(reversing(SHORT, 3), tmp_path)
    assert "--" not in str(error.value).replace("drawbar build --out", "")
