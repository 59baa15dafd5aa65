"""What many tests need."""

import functools
import json
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

from controller.cli.main import main as drawbar_main
from controller.paths.prepare import load_path
from controller.vehicle.vehicle_file import load_vehicle, parse_vehicle
from hil_tests.cli.main import main as hil_main
from hil_tests.emulator.trial import Trial

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests/samples/format1"
MS2T = load_vehicle("ms2t")
SLUGGISH = MS2T.with_actuators(delay=0.24, lag=0.27)
RANGE_SENSOR = {"name": "left", "end": "tail", "min_range": 0.25, "max_range": 4.0}
SEEING = parse_vehicle(MS2T.source | {"range_sensor": [RANGE_SENSOR]}, "test")


def outside_file(name):
    file = ROOT.parent / "shared/data" / name
    if not file.exists():
        pytest.skip(f"../shared/data/{name} is absent")
    return file


def make_vehicle(*trailers, **tables):
    """Each trailer is (hitch offset, length, steered)."""
    steering = {"max_steer": 0.35, "max_steer_rate": 0.8}
    listed = [
        {"hitch_offset": offset, "length": length, "max_joint_angle": 0.8}
        | {"width": 2.55, "front_overhang": -0.1 * length, "rear_overhang": 0.15 * length}
        | (steering if steered else {})
        for offset, length, steered in trailers
    ]
    return parse_vehicle(MS2T.source | {"trailer": listed} | tables, "test")


@functools.cache
def path_of(name, vehicle=MS2T):
    return load_path(name, vehicle)


def trial(path="straight-reverse", vehicle=MS2T, **options):
    return Trial(vehicle, path_of(path, vehicle), **options)


def _invoke(main, *arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return json.loads(result.stdout) if "--json" in arguments and status != 2 else result


drawbar = functools.partial(_invoke, drawbar_main)
hil = functools.partial(_invoke, hil_main)


def eventually(condition, patience=60):
    give_up = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < give_up, "gave up waiting"
        time.sleep(0.01)
    return value
