"""Makes ctypes declarations of interface.h, so that the types are written once and each call is checked against them.

cffi could read the header too, but loading its parser would add a tenth to the time of `drawbar plan`.
"""

from __future__ import annotations

import ctypes
import functools
import re
from pathlib import Path
from typing import Any

import numpy as np

HEADER = Path(__file__).with_name("interface.h")
STATEMENT = re.compile(
    r"""\s*(?:
        enum\ \{(?P<constants>[^}]*)\}
      | typedef\ struct\ (?:\w+|\{(?P<fields>[^}]*)\})\ (?P<struct>\w+)
      | (?P<function>\w+\ \*?\w+)\((?P<parameters>[^)]*)\)
    );\s*""",
    re.VERBOSE,
)
DECLARATOR = re.compile(r"(?P<pointer>\*?)(?P<name>\w+)(?:\[(?P<count>\w+)\])?")


def _converted(kind: Any, value: Any, name: str) -> Any:
    """An array or a structure becomes a pointer if its type is right. ctypes checks everything else."""
    if not issubclass(kind, ctypes._Pointer):
        return value
    target = kind._type_
    if isinstance(value, target):
        return ctypes.pointer(value)
    if not isinstance(value, np.ndarray):
        return value
    fits = value.dtype == np.dtype(target)
    if issubclass(target, ctypes.Structure):  # one of doubles, such as a box, in each row
        fits = value.dtype == np.float64 and value[:1].nbytes == ctypes.sizeof(target)
    if not fits or not value.flags.c_contiguous:
        raise TypeError(f"{name} must be a contiguous array of {target.__name__}")
    return value.ctypes.data_as(kind)


class Struct(ctypes.Structure):
    """Made with every field by name, or with none. It keeps alive what it points to."""

    def __init__(self, *in_order: Any, **given: Any) -> None:
        kinds = {name: kind for name, kind, *_ in self._fields_}
        if given and given.keys() != kinds.keys():
            raise TypeError(f"{type(self).__name__} lacks or does not have {sorted(given.keys() ^ kinds.keys())}")
        super().__init__(*in_order, **{name: _converted(kinds[name], value, name) for name, value in given.items()})
        self._kept = given


class Interface:
    def __init__(self, header: str) -> None:
        self.constants: dict[str, int] = {}
        self.types: dict[str, Any] = {"void": None, "int": ctypes.c_int, "double": ctypes.c_double}
        self.functions: dict[str, tuple[Any, list[tuple[str, Any]]]] = {}
        text = " ".join(re.sub(r"/\*.*?\*/|#[^\n]*|\bconst\b", " ", header, flags=re.DOTALL).split())
        if unread := STATEMENT.sub("", text):
            raise ValueError(f"the planner's interface has a declaration that is not plain: {unread[:80]}")
        for statement in STATEMENT.finditer(text):
            self._declare(statement)

    def _declare(self, statement: re.Match[str]) -> None:
        if statement["constants"]:
            pairs = (constant.split("=") for constant in statement["constants"].split(","))
            self.constants |= {name.strip(): int(value) for name, value in pairs}
        elif name := statement["struct"]:
            fields = self._variables((statement["fields"] or "").split(";")[:-1])
            self.types[name] = type(name, (Struct,), {"_fields_": fields})
        else:
            ((name, result),) = self._variables([statement["function"]])
            self.functions[name] = result, self._variables(statement["parameters"].split(","))

    def _variables(self, declarations: list[str]) -> list[tuple[str, Any]]:
        variables = []
        for declaration in declarations:
            base, declarators = declaration.split(maxsplit=1)
            for each in DECLARATOR.finditer(declarators):
                kind = ctypes.POINTER(self.types[base]) if each["pointer"] else self.types[base]
                variables.append((each["name"], kind * self.constants[each["count"]] if each["count"] else kind))
        return variables


class Native:
    """Has each function of the interface as a method."""

    def __init__(self, library: ctypes.CDLL) -> None:
        self._library = library
        for name, (result, parameters) in INTERFACE.functions.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, [kind for _, kind in parameters]

    def __getattr__(self, name: str) -> Any:
        if name not in INTERFACE.functions:
            raise AttributeError(name)
        return functools.partial(self._call, name)

    def _call(self, function: str, *arguments: Any) -> Any:
        given = zip(INTERFACE.functions[function][1], arguments, strict=True)
        return getattr(self._library, function)(*(_converted(kind, value, name) for (name, kind), value in given))


INTERFACE = Interface(HEADER.read_text(encoding="utf-8"))


def struct(name: str, **fields: Any) -> Struct:
    """A structure of the interface."""
    made: Struct = INTERFACE.types[name](**fields)
    return made
