"""Options and conventions that the commands share."""

from __future__ import annotations

import json
import logging
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from acados_build.errors import BuildError
from controller.cli.terminal import printable, progress_bar
from controller.errors import InputError
from controller.files.output_file import refuse_hand_made, refuse_recording
from controller.files.output_file import refuse_to_overwrite as refuse_to_overwrite
from controller.laws import LAWS, MAX_RATE, MIN_RATE
from controller.paths.options import CHOICES, PathOptions
from controller.service.config import PATH_KEYS, read_config
from controller.site.choices import MAX_CLEARANCE, SiteChoices, site_choices
from firmware_bridge.errors import LinkError

if TYPE_CHECKING:
    from controller.paths.prepare import Prepared
    from controller.site.description import Site
    from controller.site.formats.reading import Reading
    from controller.vehicle.description import Vehicle

BAD_INPUT = 2
Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
FILE = click.Path(path_type=Path)
SITE_CHOICES, OUTPUTS = "drawbar.site_choices", "drawbar.outputs"  # keys of the context's `meta`
PICTURES = (".png", ".svg", ".pdf")


class Number(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return number if math.isfinite(number) else self.fail(f"{value} is not a finite number", param, ctx)


class OutputFile(click.Path):
    """Refused at once if it cannot be written, not after the work is done."""

    def __init__(self, keeps_recording: bool = False, hand_made: bool = False) -> None:
        """`keeps_recording` says that a recording of that name is put aside, and not replaced.

        `hand_made` is for a command that writes a vehicle or a site, and itself asks before it replaces one.
        """
        super().__init__(dir_okay=False, writable=True, path_type=Path)
        self._keeps_recording, self._hand_made = keeps_recording, hand_made

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not Path(value).parent.is_dir():
            self.fail(f"the folder of {value} does not exist", param, ctx)
        if not self._keeps_recording:
            refuse_recording(Path(value))
        if not self._hand_made:
            refuse_hand_made(Path(value))
        if ctx:
            ctx.meta.setdefault(OUTPUTS, []).append(Path(value))
        return super().convert(value, param, ctx)


class Commands(click.Group):
    """Turns bad input into one message and exit status 2."""

    def invoke(self, ctx: click.Context) -> Any:
        logging.basicConfig(level=logging.INFO, format="drawbar: %(message)s")
        logging.getLogger("matplotlib").setLevel(logging.ERROR)
        try:
            return super().invoke(ctx)
        except (InputError, BuildError, LinkError) as error:
            message = str(error)
        except MemoryError:
            message = "there is not enough memory for this"
        except BrokenPipeError:
            raise
        except OSError as error:
            message = f"{error.filename or 'system'}: {error.strerror or error}"
        click.echo(f"error: {printable(message)}", err=True)
        sys.exit(BAD_INPUT)


def stacked(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def _use_config(ctx: click.Context, _: click.Parameter, file: Path | None) -> None:
    ctx.default_map = read_config(file) if file else None


def _keep_site_choice(ctx: click.Context, parameter: click.Parameter, value: Any) -> None:
    ctx.meta.setdefault(SITE_CHOICES, {})[parameter.name] = value


def _site_choice(flag: str, **settings: Any) -> Decorator:
    """Its value goes to `loaded_site`, and not to the command's function."""
    return click.option(flag, expose_value=False, callback=_keep_site_choice, **settings)


config_option = click.option(
    "--config",
    type=FILE,
    is_eager=True,
    expose_value=False,
    callback=_use_config,
    help="TOML file of these options; flags win.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
vehicle_option = click.option("--vehicle", required=True, help="A TOML file, or ms2t, ss2t, semitrailer or a-double.")
PATH_HELP = "A file, or straight-reverse, straight-forward, eight-reverse, eight-forward or dock."
path_option = click.option("--path", required=True, help=PATH_HELP)
SITE_HELP = "The obstacles, the boundary and named places: TOML, GeoJSON, KML, DXF or a ROS map's YAML."
site_choice_options = stacked(
    _site_choice("--boundary", metavar="FEATURE", multiple=True, help="Take this feature of the site as its boundary."),
    _site_choice("--obstacle", metavar="FEATURE", multiple=True, help="Take these as obstacles; may be repeated."),
    _site_choice("--ignore", metavar="FEATURE", multiple=True, help="Leave these out: a number, name, layer or tag."),
    _site_choice("--site-unit", type=click.Choice(CHOICES["length_unit"]), help="Of a DXF drawing."),
    _site_choice("--site-clearance", type=Number(0, MAX_CLEARANCE), help="In m, in place of the site's own."),
)
site_option = stacked(click.option("--site", help=SITE_HELP), site_choice_options)
recover_option = click.option("--recover", is_flag=True, help="Where it would give up, plan a correction and drive on.")
bundle_option = click.option("--bundle", type=FILE, help="Use the solvers that 'drawbar build --out' made.")
socket_option = click.option("--socket", type=FILE, help="The control socket.")
controller_option = click.option("--controller", type=click.Choice(LAWS), default="nmpc", show_default=True)
rate_option = click.option(
    "--rate", type=Number(MIN_RATE, MAX_RATE), default=10.0, show_default=True, help="Cycles a second."
)
near_option = click.option(
    "--near", type=Number(0, 1e6), help="Roughly how far along the path the vehicle stands, in m."
)
time_limit_option = click.option(
    "--time-limit", type=Number(0, 1e5, min_open=True), default=30.0, show_default=True, help="In s."
)
driver_option = click.option("--driver", is_flag=True, help="A person works the pedals; the service only steers.")
scheduling_options = stacked(
    click.option(
        "--priority", type=click.IntRange(0, 99), default=50, show_default=True, help="SCHED_FIFO priority; 0 for none."
    ),
    click.option("--cpu", type=click.IntRange(0, 4095), help="The CPU to run on; the last one by default."),
)
frame_options = stacked(
    click.option(
        "--origin", metavar="LAT,LON", help="For latitude and longitude: x is east and y north of this point."
    ),
    click.option("--crs", metavar="EPSG:N", help="For latitude and longitude: project them to this system."),
)
path_file_options = stacked(
    frame_options,
    click.option("--columns", help="The file's columns in order, such as x,y,_,theta,-beta_1 ('_' skips, '-' flips)."),
    click.option("--track", help="Which path of a file that holds several, by its name or number."),
    click.option("--transpose", is_flag=True, help="Each row of the file is one quantity."),
    click.option("--length-unit", type=click.Choice(CHOICES["length_unit"]), help="Of x and y."),
    click.option("--angle-unit", type=click.Choice(CHOICES["angle_unit"]), help="Of every angle."),
    click.option(
        "--heading-kind",
        type=click.Choice(CHOICES["heading_kind"]),
        help="A yaw counts counter-clockwise from x, and a compass clockwise from north.",
    ),
    click.option(
        "--axle", type=click.Choice(CHOICES["axle"]), default="trailer", help="Whose rear axle the points describe."
    ),
    click.option(
        "--direction", type=click.Choice(CHOICES["direction"]), help="Of the first leg, if the file does not tell."
    ),
    click.option("--retrace", is_flag=True, help="Drive the path from its end, in the opposite gear."),
    click.option(
        "--tolerance", type=Number(1e-4, 100), help="How far the completed path may lie from the points, in m."
    ),
)


def take_path_options(options: dict[str, Any]) -> PathOptions:
    return PathOptions(**{key: options.pop(key) for key in PATH_KEYS})


def prepared_path(source: str, vehicle: Vehicle, options: PathOptions) -> Prepared:
    from controller.paths.prepare import prepare_path

    with progress_bar("completing the path") as progress:
        prepared = prepare_path(source, vehicle, options, progress)
    for note in prepared.notes:
        click.echo(printable(f"{source}: {note}"), err=True)
    return prepared


def _site_choices() -> SiteChoices:
    return site_choices(**_kept(SITE_CHOICES, {}))


def _kept(key: str, default: Any) -> Any:
    context = click.get_current_context(silent=True)
    return context.meta.get(key, default) if context else default


def loaded_site(source: str | None, options: PathOptions) -> Site | None:
    """`--origin` and `--crs` serve it as they serve the path; so do `site_choice_options`."""
    if source is not None:
        return site_and_reading(source, options)[0]
    if _site_choices() != SiteChoices():
        raise InputError("--boundary, --obstacle, --ignore, --site-unit and --site-clearance need --site")
    return None


def site_and_reading(source: str, options: PathOptions) -> tuple[Site, Reading]:
    """Prints its notes, and refuses any `OutputFile` of the command that is one of the site's files."""
    from controller.paths.frames import frame_of
    from controller.site.site_file import load_site_and_reading

    site, reading = load_site_and_reading(source, frame_of(options.origin, options.crs), choices=_site_choices())
    for output in _kept(OUTPUTS, []):
        refuse_to_overwrite(output, source, *reading.named_files)
    for note in site.notes:
        click.echo(printable(f"{source}: {note}"), err=True)
    return site, reading


def print_json(value: dict[str, Any]) -> None:
    click.echo(json.dumps(value, indent=2))
