"""The bench: an emulated vehicle and ECU, scenarios, studies and benchmarks. `simulate` is its public API."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil_tests.api import simulate

__all__ = ["simulate"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'hil_tests' has no attribute '{name}'")
    from hil_tests import api  # lazily, so that `drawbar-hil --help` does not pay for NumPy

    return getattr(api, name)
