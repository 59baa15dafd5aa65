"""CasADi vectors with named parts. Imported only while a solver is generated."""

from __future__ import annotations

from types import SimpleNamespace

import casadi as ca


def named_symbols(**sizes: int) -> tuple[ca.SX, SimpleNamespace]:
    """A symbolic vector and its parts, in the order given."""
    parts = {name: ca.SX.sym(name, size) for name, size in sizes.items()}
    return ca.vertcat(*parts.values()), SimpleNamespace(**parts)
