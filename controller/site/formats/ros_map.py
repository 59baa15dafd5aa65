"""Reads a ROS map: a YAML file that names a picture, as `map_saver` writes them."""

from __future__ import annotations

import contextlib
import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from controller.errors import InputError
from controller.files.text_file import read_bytes
from controller.files.toml_file import Table
from controller.paths.nominal import Mask
from controller.paths.option_names import option
from controller.site.choices import SiteChoices
from controller.site.formats.grid import grid_values, refuse_large_grid
from controller.site.formats.reading import Reading
from controller.vehicle.state import MAX_COORDINATE

KEYS = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode")  # others are left alone
MODES = ("trinary", "scale", "raw")
PICTURE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF")  # Pillow's PPM includes PGM
MAX_PICTURE_BYTES = 200_000_000
WHITE = 255
UNKNOWN_GREY = 205  # what map_saver paints unknown cells with
OCCUPIED_THRESH, FREE_THRESH = 0.65, 0.196  # and what it writes for these
_SWITCHES = {"true": 1.0, "false": 0.0}


def read_ros_map(document: Any, file: Path, choices: SiteChoices) -> Reading:
    given = {key.lower(): value for key, value in document.items()} if isinstance(document, dict) else {}
    if "image" not in given:
        raise InputError(f"{file}: this YAML file is not a ROS map, which has 'image', 'resolution' and 'origin'")
    if choices.boundary or choices.obstacle or {word.lower() for word in choices.ignore} - {"unknown"}:
        raise InputError(f"{file}: a ROS map has no features to choose, but for {option('ignore', 'unknown')}")
    known = {key: value if key == "image" else _typed(value) for key, value in given.items() if key in KEYS}
    table, notes = Table(known, str(file), KEYS), []
    if isinstance(pose := table.values.get("origin"), list) and pose[2:] and str(pose[2]).strip("-+.") == "nan":
        pose[2] = 0.0
        notes.append("the origin's yaw is not a number, as map_saver has been known to write it, and is taken as 0")
    resolution = table.number("resolution", 1e-4, 100)
    origin = table.numbers("origin", 3, -MAX_COORDINATE, MAX_COORDINATE)
    if abs(origin[2]) > 2 * np.pi + 0.01:
        raise table.error(f"the origin's yaw is {origin[2]:g}, more than a full turn (it is in radians, not degrees)")
    if origin[2]:
        notes.append(
            f"the map is turned by the origin's yaw, {origin[2]:g} rad. Nav2's AMCL and static layer ignore that yaw: "
            "if the vehicle's pose comes from them, set it to 0"
        )
    picture = _picture_file(table.text("image"), file)
    grey, opaque = _picture(picture)
    occupied, free = _cells(grey, table, notes)
    occupied, free = occupied & opaque, free & opaque
    blocked = occupied if choices.ignore else ~free
    if blocked.all():
        raise table.error("the map has no free cell; are 'negate' and 'mode' right?")
    values = grid_values(blocked[::-1], resolution, origin, str(file))  # a picture's first row is its top
    rows, columns = grey.shape
    notes.append(f"boundary: the map's edge, {columns * resolution:g} by {rows * resolution:g} m")
    notes.append(f"obstacles: the occupied cells, {occupied.mean():.1%} of the map")
    if unknown := float(np.mean(~occupied & ~free)):
        taken = "free" if choices.ignore else f"obstacles too; {option('ignore', 'unknown')} frees them"
        notes.append(f"the unknown cells, {unknown:.1%} of the map, are taken as {taken}")
    return Reading(values, notes, named_files=(picture,))


def _typed(value: Any) -> Any:
    """Our YAML reader gives only text."""
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if not isinstance(value, str):
        return value
    with contextlib.suppress(ValueError):
        return float(value)
    return _SWITCHES.get(value.lower(), value.lower())


def _picture_file(name: str, file: Path) -> Path:
    """A map that was copied from another computer may still name its picture by the old folder."""
    if "\0" in name or not name:
        raise InputError(f"{file}: 'image' must be the name of a picture")
    named, beside = file.parent / name, file.parent / Path(name.replace("\\", "/")).name
    if not named.is_file() and not beside.is_file():
        raise InputError(f"{file}: its picture, {named}, does not exist")
    return named if named.is_file() else beside


def _picture(file: Path) -> tuple[NDArray[np.uint8], Mask]:
    """Each pixel's shade, which is the mean of its colours, and whether it is opaque."""
    raw = read_bytes(file, MAX_PICTURE_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # our own limit is lower
            picture = Image.open(io.BytesIO(raw), formats=PICTURE_FORMATS)
        refuse_large_grid(picture.height, picture.width, str(file))
        opaque = np.ones((picture.height, picture.width), dtype=bool)
        if picture.mode.startswith("I"):  # 16 bits
            return (np.asarray(picture) // 257).astype(np.uint8), opaque
        if picture.mode == "L" and "transparency" not in picture.info:
            return np.asarray(picture), opaque
        colours = np.asarray(picture.convert("RGBA"))
    except InputError:
        raise
    except Image.UnidentifiedImageError as error:
        raise InputError(f"{file}: not a PGM, PNG, BMP, JPEG or TIFF picture") from error
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"{file}: this picture cannot be read: {str(error)[:200]}") from error
    return (colours[:, :, :3].sum(axis=2, dtype=np.uint16) // 3).astype(np.uint8), colours[:, :, 3] == WHITE


def _cells(grey: NDArray[np.uint8], table: Table, notes: list[str]) -> tuple[Mask, Mask]:
    """The occupied and the free ones."""
    mode, negate = table.text("mode", "trinary", MODES), table.integer("negate", 0, 1, 0)
    upper = table.number("occupied_thresh", 0, 1, OCCUPIED_THRESH)
    lower = table.number("free_thresh", 0, 1, FREE_THRESH)
    if lower > upper:
        raise table.error(f"free_thresh = {lower:g} is above occupied_thresh = {upper:g}")
    shades = np.arange(WHITE + 1)
    if mode == "raw":
        occupancy = np.where(shades <= 100, shades / 100, np.nan)
    else:
        occupancy = shades / WHITE if negate else 1 - shades / WHITE
    occupied = occupancy >= upper
    free = (occupancy <= lower) & ~occupied
    if mode == "trinary" and not negate and free[UNKNOWN_GREY] and (grey == UNKNOWN_GREY).any():
        free[UNKNOWN_GREY] = False
        notes.append(f"grey {UNKNOWN_GREY} is unknown, as map_saver means it, though free_thresh would free it")
    return occupied[grey], free[grey]
