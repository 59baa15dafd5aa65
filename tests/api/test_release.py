import subprocess
import sys
import zipfile

from support import ROOT, SAMPLES, drawbar

import controller
from controller.service.config import read_config


def test_the_samples_of_format_1_open_whole():
    vehicle = controller.load_vehicle(SAMPLES / "vehicle.toml")
    assert (vehicle.name, vehicle.steering.delay, vehicle.limits.corridor, vehicle.weights.horizon) == (
        "Sample",
        0.24,
        2,
        30,
    )
    path = controller.load_path(SAMPLES / "path.csv", vehicle)
    assert ([leg.direction for leg in path.legs], round(path.length)) == ([1, -1], 20)
    assert read_config(SAMPLES / "service.toml")["vehicle"] == str(SAMPLES / "vehicle.toml")
    report = drawbar("report", SAMPLES / "recording.mcap", "--budget", SAMPLES / "budget.toml", "--json")
    assert (report["complete"], report["state"], report["timing"]["statistic"]) == (True, "arrived", "max")


def test_a_wheel_holds_every_file_of_the_packages(tmp_path):
    packages = ("acados_build", "controller", "firmware_bridge", "hil_tests")
    subprocess.run(["cp", "-r", *packages, "setup.cfg", "pyproject.toml", "README.md", tmp_path], cwd=ROOT, check=True)
    files = [file for name in packages for file in (tmp_path / name).rglob("*.*") if file.suffix != ".pyc"]
    subprocess.run(
        [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "--no-build-isolation", "."], cwd=tmp_path, check=True
    )
    assert {str(file.relative_to(tmp_path)) for file in files} <= set(
        zipfile.ZipFile(*tmp_path.glob("*.whl")).namelist()
    )
