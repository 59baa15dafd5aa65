"""Finds every source file that shapes a solver, by following the imports of its factory without running them."""

from __future__ import annotations

import ast
import functools
import importlib.util
import sys
from pathlib import Path

GENERATOR = "acados_build.generate"


def _packages(factory: str) -> dict[str, Path]:
    """The factory's top-level package and this one, each with the folder that holds it."""
    specs = (importlib.util.find_spec(name.partition(".")[0]) for name in (factory, GENERATOR))
    return {spec.name: Path(spec.origin).parents[1] for spec in specs if spec and spec.origin}


def _imports(file: Path) -> list[str]:
    """What the module's top level may import. A name after `from … import` may be a module too."""
    names = []
    for statement in ast.parse(file.read_bytes()).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            names += [f"{statement.module}.{alias.name}" for alias in statement.names]
    return names


@functools.cache
def sources_of(factory: str) -> tuple[Path, ...]:
    """`factory` is "module:function". The generator's own files are among them."""
    packages, waiting, found = _packages(factory), [factory.partition(":")[0], GENERATOR], dict[str, Path]()
    while waiting:
        name = waiting.pop()
        if name in found or (root := packages.get(name.partition(".")[0])) is None:
            continue
        waiting.append(name.rpartition(".")[0])
        stem = root.joinpath(*name.split("."))
        for file in filter(Path.is_file, (stem / "__init__.py", stem.with_suffix(".py"))):
            found[name] = file
            waiting += _imports(file)
    return tuple(found[name] for name in sorted(found))


def require_all_known(factory: str) -> None:
    """Call once the factory has run. A change in a module that it imported on the way would go unnoticed."""
    packages, known = _packages(factory), sources_of(factory)
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in packages and Path(module.__file__ or "") not in known:
            raise ImportError(f"{name} shapes the solver, so it must be imported at the top of a module")
