import csv
import gc
import subprocess
import sys
import time
import zipfile

import numpy as np
import pytest
from distributed import LocalCluster
from support import MS2T, ROOT, SAMPLES, SLUGGISH, drawbar, hil, path_of, trial

import controller
from controller.service.config import read_config
from firmware_bridge.messages import Command, Mode
from firmware_bridge.transport import Traffic
from hil_tests.bench.ecu import Ecu
from hil_tests.bench.faults import ECU, Faults
from hil_tests.bench.real import serve_port
from hil_tests.bench.wires import LINKS, Wire
from hil_tests.benchmark.soak import memory_is_steady, unexplained_misses
from hil_tests.emulator.imperfections import Imperfections

SIM = ("sim", "--vehicle=ms2t", "--path=straight-reverse")


def test_the_trace_has_a_row_a_cycle(tmp_path):
    result = hil(*SIM, "--ideal", "--start=z=0.5,beta_1=0.1", "--duration=3", "--trace", tmp_path / "t.csv", "--json")
    rows = list(csv.DictReader((tmp_path / "t.csv").open()))
    assert " ".join(rows[0]) == "t x y theta beta_1 beta_2 kappa_0 gamma_2 v_0 s z_err theta_err"
    assert [float(rows[0][key]) for key in ("t", "y", "beta_1", "v_0", "z_err")] == [0, 0.5, 0.1, -1, 0.5]
    assert (len(rows), result["outcome"], result["max_lateral_error"]) == (31, "duration", 0.5)


@pytest.mark.parametrize(("flags", "outcome"), [(["--ideal"], "jackknife"), ([], "stopped")])
def test_the_supervisor_stops_what_would_fold(flags, outcome):
    result = hil(*SIM, "--controller=lq", "--start=beta_1=-0.6,beta_2=0.6", *flags, "--json", status=1)
    assert (result["outcome"], result["max_joint_angle"] < 1.0) == (outcome, outcome == "stopped")


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--start=beta_3=1", "unknown key 'beta_3'"),
        ("--start=z", "name=number"),
        ("--start=z=nan", "must be between"),
        ("--rate=nan", "finite"),
        ("--rate=500", "range"),
        ("--path=eight", "eight-"),
        ("--trace=no/such/folder.csv", "does not exist"),
        ("--retrace", "built-in path"),
    ],
)
def test_bad_flags(flag, message):
    assert message in hil(*SIM, flag, status=2).stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--link=/dev/no-such-port"], "no such port"),
        (["--link=/dev/null"], "cannot be opened as a serial port"),
        (["--link=can://nonesuch/0"], "nonesuch"),
        (["--link=/dev/null?baud=9600"], "raise its bit rate"),
    ],
)
def test_a_bad_port_is_one_line(flags, message):
    (line,) = drawbar("run", "--vehicle=ms2t", "--path=straight-reverse", *flags, status=2).stderr.splitlines()
    assert message in line


def test_running_out_of_time_is_a_success_only_if_a_duration_was_asked_for(monkeypatch):
    monkeypatch.setattr("hil_tests.trial.Trial.time_limit", 3.0)
    for flags in ([], ["--ideal"]):
        assert hil(*SIM, *flags, "--json", status=1)["reason"] == "timeout"


def test_the_bench_refuses_a_rate_that_its_link_cannot_carry():
    (line,) = hil("run", *SIM[1:], "--rate=200", status=2).stderr.splitlines()
    assert "94% of this link" in line


def test_the_emulated_actuator():
    def response(vehicle, target, times, **flaws):
        rig = trial(vehicle=vehicle, flaws=Imperfections(**flaws)).rig()
        rig.obey(Command(Mode.BRAKE, 0, [0, target]))
        return [rig.advance(time) or rig.steering()[1] for time in times]

    assert response(SLUGGISH, 0.1, [0.24, 0.51, 9]) == pytest.approx([0, 0.1 * (1 - np.exp(-1)), 0.1])
    assert response(MS2T, 1.0, [0.25, 9]) == pytest.approx([0.2, 0.35])
    assert response(MS2T, 0.1, [9], backlash=0.02) == pytest.approx([0.09])


def test_the_emulated_sensors_are_seeded():
    flaws = Imperfections(position_noise=0.02, position_step=0.01, joint_bias=0.02)
    rigs = [trial(flaws=flaws, seed=seed).rig() for seed in (1, 1, 2)]
    a, b, c = (np.array([[*rig.read().pose, *rig.read().joints] for _ in range(500)]) for rig in rigs)
    assert (a == b).all() and (a != c).any()
    assert (a[:, 0].std(), abs(a[0, 3])) == pytest.approx((0.02, 0.02), rel=0.1)
    assert 100 * a[:, 0] == pytest.approx(np.round(100 * a[:, 0]))


def test_a_sweep_passes_and_any_run_repeats_from_its_seed():
    result = hil("sweep", "--runs=16", "--json")
    assert (result["passed"], len(result["vehicles"]), result["arrived_share"] >= 0.5) == (True, 4, True)
    assert hil("sweep", "--runs=1", "--seed=5", "--json")["results"] == result["results"][5:6]


def test_a_sweep_on_a_dask_cluster_gives_the_same_runs():
    flags = ("sweep", "--vehicle=semitrailer", "--runs=2", "--json")
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert hil(*flags, "--cluster", cluster.scheduler_address) == hil(*flags)


def test_the_benchmark_compares_equal_answers(monkeypatch):
    for name, value in {"CYCLES_PER_DRIVE": 8, "PASSES": 1, "TRAILERS": [2], "SCALING_CYCLES": 3}.items():
        monkeypatch.setattr(f"hil_tests.benchmark.run.{name}", value)
    result = hil("benchmark", "--json")
    assert list(result["ltv"]) == ["drawbar", "hpipm_call", "acados_stock", "osqp", "piqp", "daqp"]
    assert all(0 < figures["max_error"] < 1e-4 for figures in result["ltv"].values())


def test_the_example():
    said = subprocess.check_output([sys.executable, ROOT / "examples/planner.py"], text=True)
    x, y = (float(part.rpartition("= ")[2]) for part in said.split(","))
    assert said.startswith("arrived")
    assert (x, y) == pytest.approx((-60, 6), abs=0.05)


def test_the_public_api():
    names = {"Controller", "InputError", "Measurement", "Step", "load_path", "load_vehicle", "make_path"}
    assert {getattr(controller, name).__name__ for name in controller.__all__} == names
    steering = controller.Controller(MS2T, path_of("straight-reverse"), law="ltv")
    standing = controller.Measurement(0, np.zeros(3, int), np.zeros(2), (0, 0), 0)
    assert steering.step(0, standing).state == "idle"
    steering.arm()
    assert [steering.step(0, standing).state for _ in range(2)] == ["aligning", "tracking"]
    steering.stop()
    assert steering.step(0, standing).reason == "operator_stop"
    for mistake in (
        lambda: steering.step(0, standing._replace(joints=[0])),
        lambda: steering.load(path_of("straight-reverse", controller.load_vehicle("semitrailer"))),
        lambda: controller.make_path(MS2T, [0, 1], [0]),
        lambda: controller.make_path(MS2T, [0, np.nan], [0, 0]),
    ):
        with pytest.raises(controller.InputError):
            mistake()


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


def test_a_miss_is_blamed_on_the_machine_only_if_a_stall_covers_it():
    stalls = np.array([[0.995, 0.007], [1.995, 0.0005], [2.5, 0.02]])
    assert unexplained_misses(np.array([1.0, 2.0, 3.0]), np.full(3, 0.003), 0.01, stalls) == 2


@pytest.mark.parametrize(
    ("final", "steady"), [([76.1, 24.0], True), ([77.0, 22.0], False), ([76.0, 45.0], False), ([], False)]
)
def test_a_soak_fails_on_memory_that_is_large_or_growing(final, steady):
    assert memory_is_steady([76.0, 22.0], final) is steady


def test_a_long_run_gives_the_emulators_garbage_collector_nothing_more_to_visit():
    wire = Wire(LINKS["serial"], time.monotonic, Faults())
    ecu, frozen = Ecu(trial(), wire.transport(ECU, Traffic()), Faults(), 0), []
    serve_port(ecu, lambda: frozen.append(gc.get_freeze_count()) or True)
    ecu.truth.observe(ecu.rig)
    gc.collect()
    assert frozen[0] > 10_000
    assert not any(map(gc.is_tracked, ecu.truth.rows))
