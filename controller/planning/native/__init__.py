"""The planner's C code, and how Python calls it."""

from controller.planning.native.interface import Native, Struct, struct
from controller.planning.native.library import LIBRARY, build_planner, load_planner

__all__ = ["LIBRARY", "Native", "Struct", "build_planner", "load_planner", "struct"]
