"""The planner's C code under the compiler's eye and the sanitisers', and its boundary with Python."""

import ctypes
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from planning_support import SEMI

from controller.planning.native import INTERFACE, LIBRARY, load_planner, struct
from controller.planning.native.interface import Interface
from controller.planning.problem.ground import model_of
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
    for name, kind in INTERFACE.types.items():
        for field, *_ in getattr(kind, "_fields_", ()):
            checks.append(f"offsetof({name}, {field}) == {getattr(kind, field).offset}")
            checks.append(f"sizeof({name}) == {ctypes.sizeof(kind)}")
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
    with pytest.raises((TypeError, ValueError, ctypes.ArgumentError)):
        load_planner(None).model_drive(model_of(SEMI), *arguments)


def test_a_structure_needs_every_field_with_its_type():
    with pytest.raises(TypeError, match="edges"):
        struct("Walls", leaves=1, boxes=np.zeros((2, 4)))
    with pytest.raises(TypeError, match="array of Edge"):
        struct("Walls", leaves=1, boxes=np.zeros((2, 4)), edges=np.zeros((1, 3)))


def test_a_declaration_that_is_not_understood_is_refused():
    with pytest.raises(ValueError, match="not plain"):
        Interface("typedef union { int a; } Either;")
