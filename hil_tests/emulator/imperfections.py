"""How the emulated vehicle differs from its vehicle file."""

from __future__ import annotations

from dataclasses import dataclass, fields

from controller.errors import InputError
from controller.files.toml_file import Table
from controller.vehicle.description import Vehicle

_RANGES = {
    "slowness": (0.0, 5.0),
    "length_error": (-0.3, 0.3),
    "position_noise": (0.0, 1.0),
    "position_step": (0.0, 1.0),
}


@dataclass(frozen=True)
class Imperfections:
    """Biases and errors have the given size, and a sign each that is drawn from the seed."""

    position_noise: float = 0.0  # m, standard deviation
    angle_noise: float = 0.0  # rad, of the heading and the joints
    position_step: float = 0.0  # quantisation
    angle_step: float = 0.0
    steering_bias: float = 0.0  # rad at the wheels
    joint_bias: float = 0.0
    backlash: float = 0.0  # rad at the wheels
    length_error: float = 0.0  # share of each length
    speed_error: float = 0.0  # share of the speed reading
    slowness: float = 1.0  # true delay and lag over the vehicle file's


KEYS = tuple(field.name for field in fields(Imperfections))


def read_imperfections(table: Table) -> Imperfections:
    return Imperfections(**{key: table.number(key, *_RANGES.get(key, (0.0, 0.3))) for key in table.values})


def parse_pairs(text: str, flag: str, keys: tuple[str, ...]) -> Table:
    """Reads a flag such as `z=0.5,theta=0.1`."""
    values = {}
    for pair in filter(str.strip, text.split(",")):
        name, _, value = (part.strip() for part in pair.partition("="))
        if name in values:
            raise InputError(f"{flag}: '{name}' is given twice")
        try:
            values[name] = float(value)
        except ValueError:
            raise InputError(f"{flag}: '{pair}' is not of the form name=number") from None
    return Table(values, flag, keys)


def error_keys(vehicle: Vehicle) -> tuple[str, ...]:
    return ("z", "theta", *vehicle.joint_names)


def read_start(table: Table, vehicle: Vehicle) -> list[float]:
    limits = (1000.0, 3.2, *[1.5] * len(vehicle.trailers))
    return [table.number(key, -limit, limit, 0.0) for key, limit in zip(error_keys(vehicle), limits, strict=True)]
