"""The tutorial's van."""

from tutorial_support import BLOCKS

from controller.files.toml_file import tomllib
from controller.vehicle.vehicle_file import parse_vehicle

VAN = parse_vehicle(tomllib.loads(next(text for _, text in BLOCKS if text.startswith("# van.toml"))), "van.toml", "van")
