import json
import math
import os
import platform
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from support import MS2T, ROOT, drawbar, hil, make_vehicle, path_of

from acados_build import cache, native
from acados_build.description import Recipe
from acados_build.errors import BuildError
from acados_build.solver import STATUS_NAMES, Library, Solver, Tuning
from acados_build.sources import sources_of
from controller.laws.base import SOLVED, SolverInput
from controller.laws.choice import make_law
from controller.laws.ltv import LinearMpc
from controller.laws.solvers import load_solver, recipe
from controller.vehicle.vehicle_file import load_vehicle


def solver_input(vehicle=MS2T, lateral=0.5):
    leg, straight = path_of("straight-reverse", vehicle).legs[0], [0.0] * len(vehicle.actuators)
    projection = leg.project([0.0] * (3 + len(vehicle.trailers)), 0.0)
    return SolverInput(leg, replace(projection, lateral=lateral), straight, straight, 1.0, True, 0.0)


def test_lengths_limits_weights_and_horizon_need_no_compiler(monkeypatch):
    before = make_law("ltv", MS2T, 0.1).plan(solver_input()).steering
    monkeypatch.setenv("PATH", "")
    other = make_vehicle((0.5, 5.0, False), (-0.3, 11.0, True), controller={"horizon": 77, "joint_weight": 1})
    plan = make_law("ltv", other, 0.02).plan(solver_input(other))
    assert (plan.status, len(plan.stages)) == (SOLVED, 78)
    assert plan.steering != pytest.approx(before, abs=1e-3)


def test_two_vehicles_in_one_process_keep_their_own_solvers():
    vehicles = [MS2T, load_vehicle("semitrailer"), MS2T]
    laws = [make_law("ltv", vehicle, 0.1) for vehicle in vehicles]
    plans = [law.plan(solver_input(law.vehicle, z)).steering for law, z in zip(laws, (0.5, 0.5, -0.5), strict=True)]
    assert list(map(len, plans)) == [2, 1, 2]
    assert plans[0] == pytest.approx(-np.array(plans[2]))


def test_the_cache_builds_once_and_again_only_when_a_source_changes(tmp_path, monkeypatch):
    monkeypatch.setenv("DRAWBAR_CACHE", str(tmp_path / "a cache"))
    builds, build = [], cache._generate
    monkeypatch.setattr(cache, "_generate", lambda *arguments: builds.append(build(*arguments)))
    source = tmp_path / "model.py"
    source.write_text("one")
    monkeypatch.setattr("acados_build.description.sources_of", lambda factory: (source,))
    wanted = recipe("ltv", load_vehicle("semitrailer"))
    with ThreadPoolExecutor() as pool:
        (folder,) = set(pool.map(cache.cached_solver, [wanted] * 3))
    assert (len(builds), Library(folder).sizes["CONTROLS"]) == (1, 1)
    source.write_text("two")
    monkeypatch.setenv("CC", "false")
    with pytest.raises(BuildError, match="failed"):
        cache.cached_solver(wanted)
    assert [entry for entry in folder.parent.iterdir() if entry.is_dir()] == [folder]
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(BuildError, match="no C compiler"):
        cache.cached_solver(wanted)


def test_no_source_that_shapes_a_solver_is_missed(tmp_path, monkeypatch):
    assert ROOT / "controller/paths/nominal.py" in sources_of("controller.laws.nmpc_ocp:describe")
    (package := tmp_path / "sly").mkdir()
    (package / "__init__.py").touch()
    (package / "constants.py").touch()
    (package / "ocp.py").write_text("def describe():\n    import sly.constants")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(BuildError, match=r"sly\.constants shapes the solver"):
        cache.cached_solver(Recipe("sly.ocp:describe", {}))


def test_it_builds_with_a_bare_environment_in_a_folder_with_spaces(tmp_path):
    (folder := tmp_path / "it's a folder").mkdir()
    command = [sys.executable, "-m", "hil_tests", "sim", "--vehicle=semitrailer", "--path=straight-reverse"]
    environment = {"HOME": str(folder), "TMPDIR": str(folder)}
    done = subprocess.run([*command, "--duration=5", "--json"], env=environment, cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["outcome"] == "duration"


@pytest.mark.parametrize("controller", ["ltv", "nmpc"])
@pytest.mark.parametrize("poison", [math.nan, math.inf, 1e300])
def test_a_bad_input_is_refused_silently_and_leaves_no_trace(controller, poison, capfd):
    clean, law = (make_law(controller, MS2T, 0.1) for _ in range(2))
    assert law.plan(solver_input(lateral=poison)).status != SOLVED
    assert law.plan(solver_input()).steering == pytest.approx(clean.plan(solver_input()).steering, abs=1e-4)
    assert capfd.readouterr().out == ""


def test_the_iteration_limit_is_a_failure():
    law = LinearMpc(MS2T, load_solver("ltv", MS2T), 0.1, Tuning(max_iterations=1))
    assert law.plan(solver_input()).status == STATUS_NAMES[1]


def test_arrays_are_converted_at_the_boundary():
    law, asked = make_law("ltv", MS2T, 0.1), solver_input()
    expected = law.plan(asked).steering
    awkward = np.asfortranarray(np.repeat(asked.leg.table.round().astype(int), 2, axis=0))[::2]
    asked.leg = replace(asked.leg, table=awkward)
    assert law.plan(asked).steering == pytest.approx(expected, abs=1e-5)
    with pytest.raises(ValueError, match="columns"):
        Solver(law.library, 10, Tuning()).set_table(awkward.T, 0.1)


def test_an_old_cpu_is_recognised(tmp_path, monkeypatch):
    monkeypatch.setattr(platform, "machine", lambda: "x86_64")
    (tmp_path / "cpuinfo").write_text("flags : sse2 avx fma4")
    assert native.missing_cpu_features(tmp_path / "cpuinfo") == ["avx2", "fma"]
    monkeypatch.setattr(native, "missing_cpu_features", lambda: ["avx2"])
    with pytest.raises(BuildError, match="lacks avx2"):
        native.load_acados(tmp_path)


@pytest.fixture
def bundle(tmp_path):
    drawbar("build", "--vehicle", "ms2t", "--out", tmp_path / "made here")
    return shutil.move(tmp_path / "made here", tmp_path / "moved there")


@pytest.mark.parametrize(("key", "cause"), [("version", "version other"), ("cpu", "CPU other")])
def test_a_bundle_from_elsewhere_is_refused(bundle, key, cause):
    manifest = bundle / "bundle.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {key: "other"}))
    with pytest.raises(BuildError, match=cause):
        make_law("nmpc", MS2T, 0.1, bundle)


def test_a_bundle_for_another_layout_or_a_damaged_one_is_refused(bundle):
    with pytest.raises(BuildError, match="layout"):
        make_law("nmpc", load_vehicle("ss2t"), 0.1, bundle)
    os.truncate(bundle / "lib/libhpipm.so", 1000)
    with pytest.raises(BuildError, match="damaged"):
        make_law("nmpc", MS2T, 0.1, bundle)


def test_a_bundle_is_not_written_over_other_files(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert "neither empty" in drawbar("build", "--vehicle", "ms2t", "--out", tmp_path, status=2).stderr


@pytest.mark.realtime
def test_the_service_runs_from_a_bundle_without_compiler_cache_or_casadi(bundle, tmp_path, monkeypatch, capfd):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("DRAWBAR_CACHE", str(tmp_path / "unused"))
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    result = hil("run", "--vehicle=ms2t", "--path=straight-reverse", "--duration=3", "--bundle", bundle, "--json")
    imported = {line.rpartition("|")[2].strip() for line in capfd.readouterr().err.splitlines()}
    assert (result["outcome"], result["station"] > 0) == ("duration", True)
    assert "numpy" in imported
    assert not imported & {"casadi", "matplotlib", "acados"}
    assert not (tmp_path / "unused").exists()
