"""Loads the acados libraries, after checking that this CPU can run them."""

from __future__ import annotations

import ctypes
import functools
import platform
from pathlib import Path

from acados_build.errors import BuildError

# In dependency order: libacados.so has no rpath.
LIBRARIES = ("libblasfeo.so", "libhpipm.so", "libqpOASES_e.so.3.1", "libacados.so")
REQUIRED_FEATURES = {"x86_64": ("avx2", "fma")}


def missing_cpu_features(cpuinfo: Path = Path("/proc/cpuinfo")) -> list[str]:
    present = set(cpuinfo.read_text().split())
    return [feature for feature in REQUIRED_FEATURES.get(platform.machine(), ()) if feature not in present]


def installed_libraries() -> Path:
    import acados

    return Path(acados.LIB_DIR)


@functools.cache
def load_acados(folder: Path) -> None:
    if missing := missing_cpu_features():
        raise BuildError(f"this CPU lacks {' and '.join(missing)}, which the acados libraries need")
    for name in LIBRARIES:
        load_library(folder / name)


def load_library(file: Path) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(str(file.absolute()))
    except OSError as error:
        raise BuildError(f"cannot load {file}: {error}") from error
