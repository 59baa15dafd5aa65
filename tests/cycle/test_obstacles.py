import pytest
from support import MS2T, SLUGGISH, make_vehicle, trial

from controller.paths.prepare import make_path
from controller.site.site_file import parse_site
from hil_tests.drives.simulation import simulate
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.trial import Trial

NOISY = Imperfections(position_noise=0.02, angle_noise=0.003)
REAR = MS2T.last.body.rear
SIDE = MS2T.body.width / 2


def box(west, east, south, north):
    return {"points": [[west, south], [east, south], [east, north], [west, north]]}


def site(*obstacles, clearance=0.25, **more):
    return parse_site({"clearance": clearance, "obstacle": list(obstacles), **more}, "test")


@pytest.mark.parametrize("controller", ["nmpc", "ltv"])
@pytest.mark.parametrize(
    ("path", "ground", "what"),
    [
        ("straight-reverse", site(box(-15.05, -15, 1.2, 1.25)), "trailer 2 is"),
        ("straight-reverse", site(box(-16, -15, -5, 5), clearance=0), "obstacle 1"),
        ("straight-forward", site(boundary=box(-10, 35, -9, 9)["points"]), "the boundary"),
    ],
)
def test_it_stops_short_of_what_blocks_the_path(path, ground, what, controller):
    summary = simulate(trial(path, SLUGGISH, site=ground, flaws=NOISY, controller=controller)).summary
    assert (summary["outcome"], summary["reason"]) == ("stopped", "obstacle")
    assert 0 < summary["min_clearance"] < 0.5
    assert what in summary["detail"]


def test_late_brakes_are_allowed_for():
    vehicle = make_vehicle((0, 8, False), limits={"speed": 2.5, "brake_delay": 0.5}, sensors={"latency": 0.2})
    summary = simulate(trial("straight-reverse", vehicle, site=site(box(-31, -30, -5, 5)))).summary
    assert (summary["reason"], summary["min_clearance"] > 0.1) == ("obstacle", True)


def test_a_path_may_end_at_the_clearance_from_a_wall():
    bay = site(box(-21, -15.25 - REAR, -5, 5), box(-15, -5, SIDE + 0.25, 5), box(-15, -5, -5, -SIDE - 0.25))
    path = make_path(SLUGGISH, [0, -15], [0, 0], direction=-1)
    summary = simulate(Trial(SLUGGISH, path, site=bay, flaws=NOISY)).summary
    assert (summary["outcome"], summary["min_clearance"]) == ("arrived", pytest.approx(0.23, abs=0.03))


def test_a_vehicle_that_stands_too_close_may_drive_away():
    summary = simulate(trial("straight-forward", site=site(box(-9, -REAR - 0.06, -5, 5)), duration=8)).summary
    assert summary["outcome"] == "duration"


def test_a_vehicle_that_stands_in_an_obstacle_does_not_move():
    summary = simulate(trial("straight-forward", site=site(box(1, 2, -0.5, 0.5)))).summary
    assert (summary["reason"], summary["station"]) == ("obstacle", pytest.approx(0))
