"""CasADi vectors with named parts. Imported only while a solver is generated."""

from __future__ import annotations

from types import SimpleNamespace

import casadi as ca


def named_function(name: str, inputs: list[SimpleNamespace], **outputs: ca.SX) -> ca.Function:
    """A function of these parts, each an input of its own name."""
    arguments = {key: symbol for parts in inputs for key, symbol in vars(parts).items()}
    return ca.Function(name, list(arguments.values()), list(outputs.values()), list(arguments), list(outputs))


def named_symbols(**sizes: int) -> tuple[ca.SX, SimpleNamespace]:
    """A symbolic vector and its parts, in the order given."""
    parts = {name: ca.SX.sym(name, size) for name, size in sizes.items()}
    return ca.vertcat(*parts.values()), SimpleNamespace(**parts)
