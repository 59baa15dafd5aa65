"""A relocatable folder of solvers and the libraries they need, for machines without a compiler."""

from __future__ import annotations

import hashlib
import json
import platform
import shutil
from collections.abc import Mapping
from pathlib import Path

from acados_build.c_library import PRODUCT, CLibrary
from acados_build.cache import PRODUCTS, cached_solver
from acados_build.description import Recipe
from acados_build.errors import BuildError
from acados_build.native import LIBRARIES, installed_libraries
from acados_build.solver import Library

MANIFEST = "bundle.json"


def write_bundle(folder: Path, recipes: dict[str, Recipe], version: str) -> None:
    if folder.is_dir() and any(folder.iterdir()) and not (folder / MANIFEST).exists():
        raise BuildError(f"{folder} is neither empty nor a solver bundle; choose another folder")
    files = {f"lib/{name}": installed_libraries() / name for name in LIBRARIES}
    for name, recipe in recipes.items():
        built = cached_solver(recipe)
        files |= {f"{name}/{product}": built / product for product in PRODUCTS}
    for name, source in files.items():
        _copy(source, folder / name)
    manifest = {
        "version": version,
        "cpu": platform.machine(),
        "solvers": {name: {"layout": r.arguments, "fingerprint": r.fingerprint()} for name, r in recipes.items()},
        "sha256": {name: _checksum(source) for name, source in files.items()},
    }
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=2))


def add_to_bundle(folder: Path, library: CLibrary) -> None:
    """To one that `write_bundle` has made."""
    manifest, name = json.loads((folder / MANIFEST).read_text()), f"{library.name}/{PRODUCT}"
    _copy(library.cached(), folder / name)
    manifest["solvers"][library.name] = {"layout": {}, "fingerprint": library.fingerprint()}
    manifest["sha256"][name] = _checksum(folder / name)
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=2))


def open_bundle(folder: Path, name: str, recipe: Recipe, version: str) -> Library:
    return Library(verified_folder(folder, name, recipe, version), folder / "lib")


def verified_folder(folder: Path, name: str, recipe: Recipe, version: str) -> Path:
    """Of one solver. Says why, if this bundle is not the right one."""
    return folder / _verify(folder, name, recipe.arguments, recipe.fingerprint(), version)


def bundled_library(folder: Path, library: CLibrary, version: str) -> Path:
    """The compiled file, checked as a solver is."""
    _verify(folder, library.name, {}, library.fingerprint(), version)
    return folder / library.name / PRODUCT


def _verify(folder: Path, name: str, layout: Mapping[str, object], fingerprint: str, version: str) -> str:
    """Returns the entry's name. Those for further layouts are called `name.1` and so on."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text())
        if name not in manifest["solvers"]:
            raise BuildError(f"{folder} is not a whole solver bundle: it has no {name}; build it again")
        kind = {key: entry for key, entry in manifest["solvers"].items() if key.partition(".")[0] == name}
        name = next((key for key, entry in kind.items() if entry["layout"] == layout), name)
        solver, layouts = kind[name], " and ".join(str(entry["layout"]) for entry in kind.values())
        for what, built, wanted in (
            ("version", manifest["version"], version),
            ("CPU", manifest["cpu"], platform.machine()),
            ("layout", layout if solver["layout"] == layout else layouts, layout),
            ("solver source", solver["fingerprint"], fingerprint),
        ):
            if built != wanted:
                raise BuildError(f"{folder} was built for {what} {built}, but this is {wanted}; build it again")
        for file, checksum in manifest["sha256"].items():
            if _checksum(folder / file) != checksum:
                raise BuildError(f"{folder / file} is damaged; build the bundle again")
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise BuildError(f"{folder} is not a whole solver bundle: {error}") from error
    return name


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)  # a running service may have the old file mapped
    shutil.copy(source, target)


def _checksum(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()
