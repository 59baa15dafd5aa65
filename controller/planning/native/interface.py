"""Calls the planner's C code by cffi, which reads the types from interface.h and needs no compiler for it."""

from __future__ import annotations

import re
import weakref
from pathlib import Path
from typing import Any

import numpy as np
from cffi import FFI

from acados_build.errors import BuildError

Struct = Any  # a pointer to one, which owns its memory

ffi = FFI()
ffi.cdef(re.sub(r"(?m)^#.*", "", Path(__file__).with_name("interface.h").read_text(encoding="utf-8")))
_pointed_to: weakref.WeakKeyDictionary[Struct, list[Any]] = weakref.WeakKeyDictionary()


def _for_c(value: Any, kind: Any) -> Any:
    """cffi checks everything but an array, whose bytes it would take for any type."""
    if not isinstance(value, np.ndarray) or kind.kind != "pointer":
        return value
    item = kind.item
    fits = value.dtype == (np.intc if item.cname == "int" else np.float64) and value.flags.c_contiguous
    if not fits or (item.kind == "struct" and value[:1].nbytes != ffi.sizeof(item)):  # such as a box in each row
        raise TypeError(f"expected a contiguous array of {item.cname}")
    return ffi.from_buffer(f"{item.cname}[]", value)


def struct(name: str, **fields: Any) -> Struct:
    """Needs every field, where cffi would leave a null pointer. It keeps alive what it points to."""
    kinds = {key: field.type for key, field in ffi.typeof(name).fields}
    if wrong := sorted(fields.keys() ^ kinds.keys()):
        raise TypeError(f"{name} lacks or does not have {wrong}")
    values = {key: _for_c(value, kinds[key]) for key, value in fields.items()}
    made = ffi.new(f"{name} *", values)
    _pointed_to[made] = list(values.values())
    return made


class Native:
    """Has the interface's constants, and its functions, which take NumPy arrays."""

    def __init__(self, file: Path) -> None:
        try:
            self.library: Any = ffi.dlopen(str(file.absolute()))
        except OSError as error:
            raise BuildError(f"cannot load {file}: {error}") from error

    def __getattr__(self, name: str) -> Any:
        member = getattr(self.library, name)
        if isinstance(member, int):
            return member
        kinds = ffi.typeof(member).args
        return lambda *arguments: member(*(_for_c(*each) for each in zip(arguments, kinds, strict=True)))
