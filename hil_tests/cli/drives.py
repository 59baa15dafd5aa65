"""The commands that drive one emulated vehicle."""

from __future__ import annotations

import contextlib
import math
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from controller.cli import shared
from controller.cli.terminal import printable, progress_bar
from controller.errors import InputError
from hil_tests.drives import SUCCESSES

if TYPE_CHECKING:
    from hil_tests.drives.punctuality import Lateness
    from hil_tests.drives.real import RealBench
    from hil_tests.emulator.ecu import Ecu
    from hil_tests.emulator.trial import Trial, Truth

LINK_NAMES = ("serial", "can", "canfd")
background_option = click.option(
    "--background", type=shared.FILE, help="A CAN log to replay on the bus as foreign traffic."
)
record_option = click.option(
    "--record", type=shared.OutputFile(keeps_recording=True), help="Keep the service's recording in this MCAP file."
)
_emulation_options = shared.stacked(
    click.option(
        "--plant",
        default="kinematic",
        show_default=True,
        help="Or dynamic, with masses, tyres that slip and slopes; or your own: FILE.py:Class or FILE.fmu.",
    ),
    click.option(
        "--actuator",
        "actuators",
        multiple=True,
        metavar="NAME=SOURCE",
        help="Your own, such as gamma_2=axle.py:Axle, axle.fmu, or axle.toml for a real one on CAN. May be repeated.",
    ),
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
_service_options = shared.stacked(
    shared.controller_option,
    shared.rate_option,
    shared.driver_option,
    shared.site_option,
    shared.recover_option,
    record_option,
)
_drive_options = shared.stacked(
    shared.vehicle_option,
    shared.path_option,
    _service_options,
    click.option("--ideal", is_flag=True, help="The paper's conditions; in real time, only its instant actuators."),
    _emulation_options,
)
_real_time_options = shared.stacked(
    click.option("--link", type=click.Choice(LINK_NAMES), default="serial", show_default=True),
    background_option,
    shared.bundle_option,
    shared.socket_option,
)
_start_option = click.option(
    "--path", default="straight-reverse", show_default=True, help="The vehicle stands at its start."
)


def _actuators(flags: tuple[str, ...]) -> dict[str, str]:
    sources: dict[str, str] = {}
    for flag in flags:
        name, equals, source = flag.partition("=")
        if not equals or name in sources:
            raise InputError(
                f"--actuator {flag}: give each actuator once, as NAME=SOURCE, such as gamma_2=axle.py:Axle"
            )
        sources[name] = source
    return sources


def _trial(options: dict[str, Any], trace: Path | None, record: Path | None = None, *inputs: Path | None) -> Trial:
    from controller.vehicle.vehicle_file import load_vehicle
    from hil_tests.drives.outputs import refuse_to_lose
    from hil_tests.drives.setup import make_trial
    from hil_tests.emulator.error_log import read_error_log

    files = [*inputs, *(options.get(key) for key in ("vehicle", "path", "site", "pose_errors"))]
    refuse_to_lose([trace], files, record)
    vehicle, path_options = load_vehicle(options.pop("vehicle")), shared.take_path_options(options)
    site = shared.loaded_site(options.pop("site", None), path_options)
    path = shared.prepared_path(options.pop("path"), vehicle, path_options).drivable()
    options["pose_errors"] = options["pose_errors"] and read_error_log(options["pose_errors"])
    options["actuators"] = _actuators(options["actuators"])
    trial = make_trial(vehicle, path, site, **options)
    refuse_to_lose([trace], trial.files(), record)
    return trial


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
        if summary.get("arrived_by"):
            lines.append(f"arrived by: {summary['arrived_by']}")
        if summary["recoveries"]:
            lines.append(f"corrections: {summary['recoveries']}")
        if timing := summary.get("timing"):
            step = ", ".join(f"{name} {value:.2f}" for name, value in timing["step_ms"].items())
            lines.append(f"{timing['cycles']} cycles, {timing['deadline_misses']} deadlines missed; step (ms): {step}")
        if (bench := summary.get("bench")) and bench["late_cycles"]:
            lines.append(f"the emulator was late in {bench['late_cycles']} cycles, by up to {bench['max_late_ms']} ms")
        click.echo(printable("\n".join(lines)))
    sys.exit(0 if summary["outcome"] in SUCCESSES else 1)


def _position(truth: Truth) -> tuple[float, str]:
    time, *_, speed, station, lateral, _ = truth.rows[-1]
    return (
        station / truth.progress.path.length,
        f"{time:5.1f} s {station:6.1f} m {speed:+.2f} m/s, lateral error {lateral:+.3f} m",
    )


@click.command()
@_drive_options
def sim(trace: Path | None, record: Path | None, as_json: bool, **options: Any) -> None:
    """Simulate a drive on a virtual clock, as fast as it goes."""
    from hil_tests.drives.sim import run_sim

    trial = _trial(options, trace, record)
    with progress_bar("simulating") as progress:
        summary, truth = run_sim(trial, options["ideal"], record, progress=progress)
    _conclude(summary, truth, trace, as_json)


@contextlib.contextmanager
def until_interrupted() -> Iterator[None]:
    """SIGTERM and a closed terminal end it as Ctrl-C does, so that a real actuator is switched off."""
    numbers = (signal.SIGTERM, signal.SIGHUP)
    handlers = [signal.signal(number, signal.default_int_handler) for number in numbers]
    try:
        with contextlib.suppress(KeyboardInterrupt):
            yield
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)


def _real_bench(options: dict[str, Any], trace: Path | None, attended: bool = False) -> tuple[Trial, RealBench]:
    from hil_tests.drives.real import RealBench
    from hil_tests.drives.wires import LINKS, read_background
    from hil_tests.emulator.injection import Faults

    link, background, record = (options.pop(key) for key in ("link", "background", "record"))
    flags = [f"--{key}={value.absolute()}" for key in ("bundle", "socket") if (value := options.pop(key))]
    trial = _trial(options, trace, record, background)
    if background and link == "serial":
        raise InputError("--background is CAN traffic; pass --link can or canfd")
    foreign, faults = read_background(background) if background else None, Faults(seed=trial.seed)
    return trial, RealBench(trial, LINKS[link], faults, flags, foreign, record=record, attended=attended)


@click.command()
@_drive_options
@_real_time_options
def run(trace: Path | None, as_json: bool, **options: Any) -> None:
    """Drive in real time, with the service and the emulator as two processes."""
    from controller.analysis.report.figures import Columns, read_budget, summarise
    from controller.analysis.report.story import last_detail
    from hil_tests.drives.verdict import judged
    from hil_tests.emulator.trial import verdict

    link = options["link"]
    trial, bench = _real_bench(options, trace)
    with bench:
        rig, truth = bench.ecu.rig, bench.ecu.truth
        with progress_bar("driving") as progress, until_interrupted():
            bench.ecu.on_tick = lambda: progress(*_position(truth)) if bench.ecu.started else None
            bench.run(lambda: bench.service.poll() is not None or rig.jackknifed or rig.time >= trial.time_limit)
        timed_out, trouble, summary = rig.time >= trial.time_limit, rig.trouble, truth.summary("", "")
        bench.finish()
        columns = Columns(bench.record)
        timing = summarise(columns, read_budget(None, 1 / trial.rate))["timing"]
        recoveries = sum(change.is_correction for change in columns.path_changes)
        detail = "; ".join(filter(None, (last_detail(columns), bench.confession(columns.reason), trouble)))
    outcome, reason = verdict(
        trial, rig.jackknifed, columns.state, columns.reason, timed_out and columns.state != "fault"
    )
    if not columns.recording.complete and not rig.jackknifed:
        outcome, reason, detail = "stopped", "recording_lost", "the recording is cut off, so its end is not known"
    elif columns.state not in ("arrived", "fault", "idle"):
        outcome, reason, detail = "stopped", "ecu_watchdog", "the service ended in the middle of the drive"
    elif trouble and outcome in SUCCESSES:
        outcome, reason = "stopped", "ecu_fault"
    summary = summary if outcome == "duration" else truth.summary("", "")
    summary |= {"outcome": outcome, "reason": reason, "detail": detail, "link": link, "timing": timing}
    summary |= {"recoveries": recoveries, "arrived_by": columns.arrived_by, "bench": bench.lateness.summary()}
    _conclude(judged(truth, summary), truth, trace, as_json)


def _as_it_stands(emulator: Ecu, lateness: Lateness) -> dict[str, Any]:
    """For a drive that someone else ordered, so that the bench cannot know whether it arrived."""
    from hil_tests.drives.verdict import judged

    rig, detail = emulator.rig, "" if emulator.started else "no service connected"
    ending = ("jackknife", "jackknife", "") if rig.jackknifed else ("duration", "duration", detail)
    summary = emulator.truth.summary(*(("stopped", "ecu_fault", rig.trouble) if rig.trouble else ending))
    return judged(emulator.truth, summary) | {"bench": lateness.summary()}


@click.command()
@shared.vehicle_option
@_start_option
@_service_options
@_emulation_options
@_real_time_options
def rehearse(trace: Path | None, as_json: bool, **options: Any) -> None:
    """Start the service on an emulated vehicle, to practise with 'drawbar ctl' and 'drawbar view', until Ctrl-C."""
    from controller.service.control_socket import default_socket

    options["socket"] = options["socket"] or default_socket()
    trial, bench = _real_bench(options, trace, attended=True)
    with bench:
        rig, end = bench.ecu.rig, trial.duration or math.inf
        with until_interrupted():
            bench.run(lambda: bench.service.poll() is not None or rig.jackknifed or rig.time >= end)
        died = bench.service.poll()
        bench.finish()
    summary = _as_it_stands(bench.ecu, bench.lateness)
    if died:
        summary |= {"outcome": "stopped", "reason": "ecu_watchdog", "detail": "the service ended by itself"}
    _conclude(summary, bench.ecu.truth, trace, as_json)


@click.command()
@shared.vehicle_option
@click.option("--link", required=True, help="The same kind of URL as the service takes.")
@_start_option
@shared.site_option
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
    with contextlib.closing(open_link(address, as_ecu=True)) as transport, progress_bar("emulating") as progress:
        emulator = Ecu(trial, transport, Faults(seed=time.time_ns()), time.monotonic(), address.address)
        emulator.on_tick = lambda: progress(*_position(emulator.truth))
        end = time.monotonic() + (trial.duration or math.inf)
        with contextlib.closing(emulator.rig), until_interrupted():
            click.echo(f"emulating {trial.vehicle.name} on {link}", err=True)
            serve_port(emulator, lambda: time.monotonic() > end or emulator.rig.jackknifed, lateness)
    _conclude(_as_it_stands(emulator, lateness), emulator.truth, trace, as_json)
