"""The commands that drive one emulated vehicle."""

from __future__ import annotations

import contextlib
import signal
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from controller.cli import shared
from controller.cli.terminal import printable, progress_bar
from controller.errors import InputError
from hil_tests.emulator import PLANTS

if TYPE_CHECKING:
    from hil_tests.emulator.trial import Trial, Truth

LINK_NAMES = ("serial", "can", "canfd")
background_option = click.option(
    "--background", type=shared.FILE, help="A CAN log to replay on the bus as foreign traffic."
)
plant_option = click.option(
    "--plant",
    type=click.Choice(PLANTS),
    default="kinematic",
    show_default=True,
    help="The dynamic one has masses, tyres that slip and slopes.",
)
_emulation_options = shared.stacked(
    plant_option,
    click.option("--start", default="", help="The initial error, such as z=0.5,theta=0.1,beta_1=-0.6."),
    click.option("--imperfections", default="", help="Such as position_noise=0.02,joint_bias=0.02,slowness=1.3."),
    click.option("--pose-errors", type=shared.FILE, help="A CSV file of a receiver's errors, to replay on the fix."),
    click.option("--seed", type=click.IntRange(0), default=0, help="Of the noise and of the biases' signs."),
    click.option("--tractor-pose", is_flag=True, help="The ECU reports the tractor's pose."),
    click.option("--duration", type=shared.Number(0, 1e6, min_open=True), help="Seconds after which to end."),
    click.option("--trace", type=shared.OutputFile(), help="Write the true state of every cycle to this CSV file."),
    shared.path_file_options,
    shared.json_option,
)
_drive_options = shared.stacked(
    shared.vehicle_option,
    shared.path_option,
    shared.controller_option,
    shared.rate_option,
    shared.driver_option,
    shared.site_option,
    shared.recover_option,
    click.option("--ideal", is_flag=True, help="The paper's conditions; in real time, only its instant actuators."),
    _emulation_options,
)


def _trial(options: dict[str, Any], trace: Path | None, ideal: bool = False) -> Trial:
    from controller.vehicle.vehicle_file import load_vehicle
    from hil_tests.emulator import imperfections
    from hil_tests.emulator.error_log import read_error_log
    from hil_tests.emulator.trial import Trial

    errors = options.pop("pose_errors")
    shared.refuse_to_overwrite(trace, options["vehicle"], options["path"], options.get("site"), errors)
    if ideal and (options["imperfections"] or errors):
        raise InputError("--ideal means no imperfections; give one or the other")
    if ideal and options["plant"] != "kinematic":
        raise InputError("--ideal means the kinematic plant; give it or --plant dynamic")
    vehicle = load_vehicle(options.pop("vehicle"))
    vehicle = vehicle.with_actuators(delay=0.0, lag=0.0) if ideal else vehicle
    start = imperfections.parse_pairs(options.pop("start"), "--start", imperfections.error_keys(vehicle))
    flaws = imperfections.parse_pairs(options.pop("imperfections"), "--imperfections", imperfections.KEYS)
    path_options = shared.take_path_options(options)
    site = shared.loaded_site(options.pop("site", None), path_options)
    path = shared.prepared_path(options.pop("path"), vehicle, path_options).drivable()
    return Trial(
        vehicle,
        path,
        site=site,
        pose_errors=read_error_log(errors) if errors else None,
        start=imperfections.read_start(start, vehicle),
        flaws=imperfections.read_imperfections(flaws, options["plant"]),
        **options,
    )


def _conclude(summary: dict[str, Any], truth: Truth, trace: Path | None, as_json: bool) -> None:
    if trace:
        truth.write(trace)
    if as_json:
        shared.print_json(summary)
    else:
        lines = [
            f"{summary['outcome']} ({summary['reason']}) after {summary['time']:.1f} s "
            f"and {summary['station']:.1f} m {summary['detail']}".strip(),
            f"lateral error: at most {summary['max_lateral_error']:.3f} m, "
            f"at the end {summary['final_lateral_error']:.3f} m",
            f"rear corners: {summary['final_tail_error']:.3f} m from their place at the end",
            f"joint angles: at most {summary['max_joint_angle']:.3f} rad",
        ]
        if summary.get("min_clearance") is not None:
            lines.append(f"clearance: at least {summary['min_clearance']:.3f} m")
        if summary["recoveries"]:
            lines.append(f"corrections: {summary['recoveries']}")
        if timing := summary.get("timing"):
            step = ", ".join(f"{name} {value:.2f}" for name, value in timing["step_ms"].items())
            lines.append(f"{timing['cycles']} cycles, {timing['deadline_misses']} deadlines missed; step (ms): {step}")
        if (bench := summary.get("bench")) and bench["late_cycles"]:
            lines.append(f"the emulator was late in {bench['late_cycles']} cycles, by up to {bench['max_late_ms']} ms")
        click.echo(printable("\n".join(lines)))
    sys.exit(0 if summary["outcome"] in ("arrived", "duration") else 1)


def _position(truth: Truth) -> tuple[float, str]:
    time, *_, speed, station, lateral, _ = truth.rows[-1]
    return (
        station / truth.progress.path.length,
        f"{time:5.1f} s {station:6.1f} m {speed:+.2f} m/s, lateral error {lateral:+.3f} m",
    )


@click.command()
@_drive_options
def sim(ideal: bool, trace: Path | None, as_json: bool, **options: Any) -> None:
    """Simulate a drive on a virtual clock, as fast as it goes."""
    from hil_tests.drives.simulation import simulate, simulate_ideal

    trial = _trial(options, trace, ideal)
    if ideal and trial.recover:
        raise InputError("--ideal runs without the supervisor, which --recover needs; give one or the other")
    with progress_bar("simulating") as progress:
        summary, truth = (simulate_ideal if ideal else simulate)(trial, progress)
    _conclude(summary, truth, trace, as_json)


@click.command()
@_drive_options
@click.option("--link", type=click.Choice(LINK_NAMES), default="serial", show_default=True)
@click.option(
    "--record", type=shared.OutputFile(keeps_recording=True), help="Keep the service's recording in this MCAP file."
)
@background_option
@shared.bundle_option
@shared.socket_option
def run(link: str, background: Path | None, ideal: bool, trace: Path | None, as_json: bool, **options: Any) -> None:
    """Drive in real time, with the service and the emulator as two processes."""
    from controller.analysis.report.figures import Columns, read_budget, summarise
    from controller.analysis.report.story import last_detail
    from hil_tests.drives.real import RealBench
    from hil_tests.drives.wires import LINKS, read_background
    from hil_tests.emulator.injection import Faults
    from hil_tests.emulator.trial import verdict

    record = options.pop("record")
    flags = [f"--{key}={value.absolute()}" for key in ("bundle", "socket") if (value := options.pop(key))]
    shared.refuse_to_overwrite(record, options["vehicle"], options["path"], options["site"], background, trace)
    trial = _trial(options, trace, ideal)
    if background and link == "serial":
        raise InputError("--background is CAN traffic; pass --link can or canfd")
    foreign = read_background(background) if background else None
    with RealBench(trial, LINKS[link], Faults(seed=trial.seed), flags, foreign, record=record) as bench:
        rig, truth = bench.ecu.rig, bench.ecu.truth
        with progress_bar("driving") as progress, contextlib.suppress(KeyboardInterrupt):
            bench.ecu.on_tick = lambda: progress(*_position(truth)) if bench.ecu.started else None
            bench.run(lambda: bench.service.poll() is not None or rig.jackknifed or rig.time >= trial.time_limit)
        timed_out, summary = rig.time >= trial.time_limit, truth.summary("", "")
        bench.finish()
        columns = Columns(bench.record)
        timing = summarise(columns, read_budget(None, 1 / trial.rate))["timing"]
        recoveries = sum(change.is_correction for change in columns.path_changes)
        detail = "; ".join(filter(None, (last_detail(columns), bench.confession(columns.reason))))
    outcome, reason = verdict(
        trial, rig.jackknifed, columns.state, columns.reason, timed_out and columns.state != "fault"
    )
    if not columns.recording.complete and not rig.jackknifed:
        outcome, reason, detail = "stopped", "recording_lost", "the recording is cut off, so its end is not known"
    elif columns.state not in ("arrived", "fault", "idle"):
        outcome, reason, detail = "stopped", "ecu_watchdog", "the service ended in the middle of the drive"
    summary = summary if outcome == "duration" else truth.summary("", "")
    summary |= {"outcome": outcome, "reason": reason, "detail": detail, "link": link, "timing": timing}
    _conclude(summary | {"recoveries": recoveries, "bench": bench.lateness.summary()}, truth, trace, as_json)


@click.command()
@shared.vehicle_option
@click.option("--link", required=True, help="The same kind of URL as the service takes.")
@click.option("--path", default="straight-reverse", show_default=True, help="The vehicle stands at its start.")
@_emulation_options
def ecu(link: str, trace: Path | None, as_json: bool, **options: Any) -> None:
    """Run the emulator alone, on any port or CAN adapter, until Ctrl-C."""
    from firmware_bridge.opening import open_link
    from firmware_bridge.url import parse_link
    from hil_tests.drives.punctuality import Lateness
    from hil_tests.drives.real import serve_port
    from hil_tests.emulator.ecu import Ecu
    from hil_tests.emulator.injection import Faults

    trial, address = _trial(options, trace), parse_link(link)
    lateness = Lateness()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    end = time.monotonic() + (trial.duration or float("inf"))
    with contextlib.closing(open_link(address, as_ecu=True)) as transport, progress_bar("emulating") as progress:
        emulator = Ecu(trial, transport, Faults(seed=time.time_ns()), time.monotonic(), address.address)
        emulator.on_tick = lambda: progress(*_position(emulator.truth))
        click.echo(f"emulating {trial.vehicle.name} on {link}", err=True)
        with contextlib.suppress(KeyboardInterrupt):
            serve_port(emulator, lambda: time.monotonic() > end or emulator.rig.jackknifed, lateness)
    outcome = "jackknife" if emulator.rig.jackknifed else "duration"
    _conclude(emulator.truth.summary(outcome, outcome) | {"bench": lateness.summary()}, emulator.truth, trace, as_json)
