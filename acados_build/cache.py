"""Finds a compiled solver, building it at most once."""

from __future__ import annotations

import fcntl
import json
import logging
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from acados_build.description import Recipe
from acados_build.errors import BuildError

PRODUCTS = ("solver.so", "solver.json")
log = logging.getLogger(__name__)


def cache_folder() -> Path:
    """`DRAWBAR_CACHE`, else the user's cache, else a private folder among the temporary files."""
    chosen = os.environ.get("DRAWBAR_CACHE")
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    folder = Path(chosen) if chosen else Path(user_cache, "drawbar")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if chosen:
            raise BuildError(f"DRAWBAR_CACHE={chosen}: {error.strerror}") from error
        folder = Path(tempfile.gettempdir(), f"drawbar-cache-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        # Code is loaded from here, so nobody else may have put it there.
        if folder.lstat().st_uid != os.getuid():
            raise BuildError(f"{folder} belongs to another user; set DRAWBAR_CACHE") from error
    return folder


def cached_solver(recipe: Recipe) -> Path:
    """The folder of the recipe's solver."""
    from importlib.metadata import version  # slow to import, and the planner's build does without it

    name = f"{recipe.fingerprint()}-{version('comma-deps-acados')}-{platform.machine()}"
    return cached_build(name, PRODUCTS, lambda scratch: _generate(recipe, scratch))


def cached_build(name: str, products: tuple[str, ...], build: Callable[[Path], None]) -> Path:
    """The folder of the products that `build` leaves in a scratch folder. It appears whole or not at all."""
    target = cache_folder() / name
    if _is_whole(target, products):
        return target
    try:
        with (target.parent / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not _is_whole(target, products):
                with tempfile.TemporaryDirectory(prefix="drawbar-build-") as scratch:
                    build(Path(scratch))
                    _install(Path(scratch), products, target)
    except OSError as error:
        raise BuildError(f"cannot write the solver to {target.parent}: {error.strerror}") from error
    return target


def find_compiler() -> list[str]:
    """Its command."""
    command = shlex.split(os.environ.get("CC", "")) or ["cc"]
    if shutil.which(command[0], path=os.environ.get("PATH", os.defpath)) is None:
        raise BuildError(f"no C compiler '{command[0]}' on the PATH: install one, or run from a solver bundle")
    return command


def _is_whole(folder: Path, products: tuple[str, ...]) -> bool:
    return all((folder / product).is_file() for product in products)


def _generate(recipe: Recipe, scratch: Path) -> None:
    find_compiler()
    log.info("compiling a solver for this layout; it is cached for next time")
    environment = {"PATH": os.defpath, **os.environ, "PYTHONPATH": os.pathsep.join(map(_absolute, sys.path))}
    command = [sys.executable, "-m", "acados_build.generate", recipe.factory, json.dumps(recipe.arguments)]
    child = subprocess.run(
        command, cwd=scratch, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    if child.returncode or not _is_whole(scratch, PRODUCTS):
        last_lines = "\n".join(child.stderr.strip().splitlines()[-12:])
        raise BuildError(f"building the solver {recipe.factory} failed:\n{last_lines}")


def _install(scratch: Path, products: tuple[str, ...], target: Path) -> None:
    partial = target.with_name(target.name + ".partial")
    for leftover in (partial, target):
        shutil.rmtree(leftover, ignore_errors=True)
    partial.mkdir()
    for product in products:
        shutil.copy(scratch / product, partial)
        with (partial / product).open("rb") as copied:
            os.fsync(copied.fileno())
    partial.rename(target)


def _absolute(entry: str) -> str:
    return str(Path(entry).absolute())
