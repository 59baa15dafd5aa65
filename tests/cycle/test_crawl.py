import math
from types import SimpleNamespace

import pytest
from support import MS2T

from controller.cycle.crawl import Crawl
from controller.vehicle.vehicle_file import parse_vehicle


def limit(crawl, driven=0.0, direction=-1, remaining=100.0, last=True, doubt=0.0, joint_noise=0.0):
    progress = SimpleNamespace(leg=SimpleNamespace(direction=direction), remaining=remaining, on_last_leg=last)
    return crawl.speed_limit(progress, SimpleNamespace(doubt=doubt, joint_noise=joint_noise), driven)


def test_a_leg_that_begins_in_doubt_begins_slowly_even_if_the_doubt_falls_at_once():
    crawl = Crawl(MS2T)
    assert limit(crawl, doubt=0.15) == 0.3
    assert limit(crawl, driven=7.0, doubt=0.05) == 0.3
    assert limit(crawl, driven=0.5, doubt=0.15) == math.inf  # driving will not remove this doubt
    crawl.begin()
    assert limit(crawl, doubt=0.05) == math.inf


def test_noisy_joints_slow_only_the_last_stretch():
    assert limit(Crawl(MS2T), remaining=16, joint_noise=0.012) == 0.3
    for other in ({"remaining": 17}, {"last": False}, {"joint_noise": 0.003}):
        assert limit(Crawl(MS2T), **{"remaining": 16, "joint_noise": 0.012} | other) == math.inf


def test_it_never_crawls_forwards():
    assert limit(Crawl(MS2T), direction=1, remaining=1, doubt=1.0, joint_noise=0.1) == math.inf


def test_the_crawl_is_fast_enough_to_be_measured():
    vehicle = parse_vehicle(MS2T.source | {"sensors": {"speed_floor": 0.4}}, "floor")
    assert limit(Crawl(vehicle), doubt=0.15) == pytest.approx(0.5)
