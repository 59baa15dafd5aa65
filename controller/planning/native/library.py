"""Compiles, bundles and loads the planner's C code."""

from __future__ import annotations

import functools
from pathlib import Path

from acados_build.bundle import add_to_bundle, bundled_library
from acados_build.c_library import CLibrary
from controller.files.version import __version__
from controller.planning.native.interface import Native

LIBRARY = CLibrary("planner", Path(__file__).parent)


@functools.cache
def load_planner(bundle: Path | None) -> Native:
    return Native(bundled_library(bundle, LIBRARY, __version__) if bundle else LIBRARY.cached())


def build_planner(bundle: Path | None) -> None:
    """Into the cache, and into a bundle that already has its solvers."""
    LIBRARY.cached()
    if bundle:
        add_to_bundle(bundle, LIBRARY)
