"""A semitrailer whose file says only that its axles slide."""

import numpy as np
import pytest
from service_support import run_for, stopped_service
from support import drawbar
from yard_support import Job, backing, into_the_bay, semitrailer

from controller import Client
from controller.site.site_file import parse_site
from controller.vehicle.train import with_axles_slid
from hil_tests.drives.simulation import simulate
from hil_tests.drives.verdict import harm
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.trial import Trial

SLIDING = semitrailer({"slide": 1.5, "rear_overhang": 3.0})
PATH = into_the_bay(straight=10, bend=25, beyond=12)


def drive(shift, path=PATH, **options):
    result = simulate(Trial(SLIDING, path, flaws=Imperfections(axle_shift=shift), **options))
    assert harm(result.truth, result.summary) == ""
    return result.summary


@pytest.mark.parametrize("tractor_pose", [True, False])
@pytest.mark.parametrize("shift", [-1.5, 1.5])
def test_the_body_ends_in_its_place_wherever_the_axles_stand(shift, tractor_pose):
    summary = drive(shift, tractor_pose=tractor_pose)
    assert (summary["outcome"], summary["final_tail_error"] < 0.06) == ("arrived", True)


def slid_job(shift, path=PATH, site=None, **options):
    x, y, heading, joint = path.legs[0].row(0)[:4]
    start = [x - shift * np.cos(heading), y - shift * np.sin(heading), heading, joint]
    return Job(path, SLIDING, with_axles_slid(SLIDING, shift), start, site, **options)


def test_it_learns_the_place_in_the_first_bend_and_keeps_it():
    job = slid_job(0.6)
    assert job.run(seconds=3).axles_slid is None
    assert (job.run().state, job.step.axles_slid) == ("arrived", pytest.approx(0.6, abs=0.05))
    job.controller.load(backing(4, 2))
    assert (job.tick().axles_slid, job.controller.vehicle()) == (pytest.approx(0.6, abs=0.05), SLIDING)


def test_axles_beyond_their_travel_are_another_trailer():
    assert slid_job(-2.5).run().reason == "wrong_vehicle"


def test_a_pose_that_slides_with_the_axles_is_never_arrived_by():
    """The emulator reports the true axle when `axle_shift` is not set."""
    step = slid_job(1.0, of_tractor=False).run()
    assert (step.reason, "stay with the body" in step.detail) == ("wrong_vehicle", True)
    assert slid_job(1.0, backing(8, 4), of_tractor=False).run().reason == "missed_goal"


def test_a_correction_is_planned_for_the_axles_that_it_has_found(tmp_path):
    path, post = into_the_bay(straight=50, bend=25, beyond=12), {"points": [[41, 36], [42, 36], [42, 37]]}
    site = parse_site({"boundary": [[0, -30], [90, -30], [90, 120], [0, 120]], "obstacle": [post]}, "yard")
    step = slid_job(1.5, path, site).run()
    assert (step.state, "the axles stand 1.5 m from where this path has them" in step.detail) == ("fault", True)

    job = slid_job(1.5, path, site, recover=True, record=tmp_path / "slid.mcap")
    tail = complex(*path.legs[0].states[-1, :2]) - 3j
    assert (job.run(seconds=400).state, job.rig.tail().origin) == ("arrived", pytest.approx(tail, abs=0.05))
    assert job.controller._cycle.driven.last.slid == pytest.approx(1.5, abs=0.1)
    job.controller.load(backing(2, -3))  # for the file's axle again
    job.controller.arm()
    job.tick()
    assert (job.run().state, job.rig.tail().origin) == ("arrived", pytest.approx(40 - 6j, abs=0.05))
    assert job.step.axles_slid == pytest.approx(1.5, abs=0.1)
    job.controller.close()
    drawbar("replay", tmp_path / "slid.mcap")


def test_the_next_job_is_planned_for_them_and_ends_with_the_body_where_the_place_is(monkeypatch):
    site = parse_site({"boundary": [[0, -30], [90, -30], [90, 90], [0, 90]]}, "yard")
    setup = Trial(SLIDING, PATH, flaws=Imperfections(axle_shift=-1.2), tractor_pose=True, site=site)
    bench = stopped_service(monkeypatch, setup, stop=False)
    status = run_for(bench, 70)
    assert (status["state"], status["axles_slid"]) == ("arrived", pytest.approx(-1.2, abs=0.1))
    client = Client()
    client.goto([40, 14, np.pi / 2])
    assert (client.vehicle(), client.path().made_for.dimensions[2]) == (SLIDING, pytest.approx(8.1 - 1.2, abs=0.1))
    client.arm()
    assert (run_for(bench, 25)["state"], bench.ecu.rig.tail().origin) == ("arrived", pytest.approx(40 + 11j, abs=0.05))
