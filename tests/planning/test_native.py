"""The planner's C code under the compiler's eye and the sanitisers', and its boundary with Python."""

import os
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest
from planning_support import SEMI

from controller.planning.native import LIBRARY, load_planner, struct
from controller.planning.native.interface import ffi
from controller.planning.problem.ground import model_of
from controller.planning.search.trees import FROM_GOAL, FROM_START
from controller.vehicle.description import MAX_TRAILERS

HERE = Path(__file__).parent
STRICT = ["gcc", "-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wmissing-prototypes", "-Wvla", "-Werror"]


def run(*command, **options):
    child = subprocess.run(command, capture_output=True, text=True, **options)
    assert child.returncode == 0, child.stderr[-3000:]
    return child.stdout.strip()


def test_it_has_no_warning_plans_under_the_sanitisers_and_reports_every_failed_allocation(tmp_path):
    sanitisers = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    sources, library = [*LIBRARY.folder.glob("*.c"), HERE / "failing_allocator.c"], tmp_path / "planner.so"
    wrapped = "-Wl,--wrap=calloc,--wrap=realloc,--wrap=free"
    run(*STRICT, *sanitisers, "-O1", "-g", "-fPIC", "-shared", wrapped, *sources, "-lm", "-o", library)
    # Python itself keeps memory to the end, so leaks are counted by the allocator instead.
    preloaded = {"LD_PRELOAD": run("gcc", "-print-file-name=libasan.so"), "ASAN_OPTIONS": "detect_leaks=0"}
    assert int(run(sys.executable, HERE / "sanitised_plans.py", library, env=os.environ | preloaded)) > 30


def test_python_lays_out_every_structure_as_the_compiler_does():
    checks = [f"MAX_TRAILERS == {MAX_TRAILERS}", "MAX_BODIES == MAX_TRAILERS + 1"]
    checks += [f"FROM_START == {FROM_START}", f"FROM_GOAL == {FROM_GOAL}"]
    for name in set(ffi.list_types()[0]) - {"Search"}:
        for field, described in ffi.typeof(name).fields:
            checks += [f"offsetof({name}, {field}) == {described.offset}", f"sizeof({name}) == {ffi.sizeof(name)}"]
    assert len(checks) > 100
    source = '#include <stddef.h>\n#include "interface.h"\n' + "".join(f'_Static_assert({c}, "{c}");\n' for c in checks)
    run("gcc", "-fsyntax-only", "-I", LIBRARY.folder, "-xc", "-", input=source)


@pytest.mark.parametrize(
    "arguments",
    [
        (np.zeros(5, dtype=np.float32), np.zeros(1), 1.0),
        (np.zeros(10)[::2], np.zeros(1), 1.0),
        (model_of(SEMI), np.zeros(1), 1.0),
        (np.zeros(5), np.zeros(1), "far"),
        (np.zeros(5), np.zeros(1)),
    ],
)
def test_a_wrong_argument_never_reaches_the_c_code(arguments):
    with pytest.raises((TypeError, ValueError)):
        load_planner(None).model_drive(model_of(SEMI), *arguments)


def test_a_structure_needs_every_field_with_its_type():
    with pytest.raises(TypeError, match="edges"):
        struct("Walls", leaves=1, boxes=np.zeros((2, 4)))
    with pytest.raises(TypeError, match="array of Edge"):
        struct("Walls", leaves=1, boxes=np.zeros((2, 4)), edges=np.zeros((1, 3)))


def test_a_structure_keeps_its_arrays_alive_as_long_as_itself():
    edges = np.zeros((1, 4))
    walls, alive = struct("Walls", leaves=1, boxes=np.zeros((2, 4)), edges=edges), weakref.ref(edges)
    del edges
    assert alive() is not None
    del walls
    assert alive() is None
