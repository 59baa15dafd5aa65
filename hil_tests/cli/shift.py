"""`drawbar-hil shift`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from controller.cli import shared
from controller.cli.terminal import progress_bar
from hil_tests.cli import drives
from hil_tests.cli.conclusion import conclude
from hil_tests.emulator import PLANTS


@click.command()
@click.argument("file", type=shared.FILE)
@click.option("--real-time", is_flag=True, help="Run the service as a second process, which 'drawbar view' can watch.")
@click.option("--link", type=click.Choice(drives.LINK_NAMES), default="serial", show_default=True)
@click.option("--plant", type=click.Choice(PLANTS), default="kinematic", show_default=True)
@click.option("--imperfections", default="", help="Such as position_noise=0.02,sighting_range=18.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Of the noise and of the biases' signs.")
@click.option("--tractor-pose", is_flag=True, help="The ECU reports the tractor's pose.")
@shared.controller_option
@shared.rate_option
@shared.recover_option
@drives.record_option
@shared.bundle_option
@shared.socket_option
@shared.json_option
def shift(
    file: Path,
    real_time: bool,
    link: str,
    imperfections: str,
    record: Path | None,
    bundle: Path | None,
    socket: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Play a shift: fetch each trailer that the file names, and drop it at its door or slot."""
    from controller.service.control_socket import default_socket
    from hil_tests.drives.operators import Operator, RealOperator
    from hil_tests.drives.outputs import refuse_to_lose
    from hil_tests.drives.real import RealBench
    from hil_tests.drives.shift import Player, first_trial, table
    from hil_tests.drives.shift_file import read_shift
    from hil_tests.drives.virtual import VirtualBench
    from hil_tests.drives.wires import LINKS
    from hil_tests.emulator.imperfections import KEYS, parse_pairs, read_imperfections
    from hil_tests.emulator.injection import Faults

    if (bundle or socket) and not real_time:
        raise click.UsageError("--bundle and --socket go with --real-time.")
    planned = read_shift(file)
    refuse_to_lose([], planned.files, record)
    flaws = read_imperfections(parse_pairs(imperfections, "--imperfections", tuple(KEYS)), options["plant"])
    trial, faults = first_trial(planned, flaws=flaws, **options), Faults(seed=options["seed"])
    if real_time:
        socket = (socket or default_socket()).absolute()
        flags = [f"--socket={socket}", *([f"--bundle={bundle.absolute()}"] if bundle else [])]
        with RealBench(trial, LINKS[link], faults, flags, record=record, attended=True) as real:
            player = Player(RealOperator(real, socket), trial)
            with progress_bar("playing the shift") as progress, drives.until_interrupted():
                player.play(planned, progress)
            real.finish()
    else:
        virtual = VirtualBench(trial, LINKS[link], faults, attended=True)
        player = Player(Operator(virtual), trial)
        with progress_bar("playing the shift") as progress:
            player.play(planned, progress)
        if record:
            virtual.save_recording(record)
    result = player.result(planned)
    conclude(result, as_json, table(result))
