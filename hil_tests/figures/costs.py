"""The time and the memory that it takes. Only one thing is timed at once."""

from __future__ import annotations

from hil_tests.drives.measured_command import Measured
from hil_tests.figures.section import Section, machine

PEERS = {"daqp": "DAQP, condensed in NumPy", "piqp": "PIQP", "osqp": "OSQP", "acados_stock": "acados' Python class"}


def control_step(section: Section) -> None:
    from hil_tests.benchmarks import run

    size = run.QUICK if section.quick else run.FULL
    result, site = run.compare_solvers(section.progress, size), run.site_cost(size)["with"]
    section.say(f"""`drawbar-hil benchmark` replays {result["cycles"]} noisy cycles of `ms2t` on {machine()}. Contenders
        take turns, and each cycle counts with its median CPU time over {result["passes"]} passes. Whole steps
        include the filter and the guard. The others only solve `ltv`'s QP, ready linearised, to {run.MAX_ERROR:g}.""")
    ours, ltv = result["nmpc"]["drawbar"], result["ltv"]
    timed = {
        "Whole step, `nmpc`": ours,
        "Whole step, `ltv`": ltv["drawbar"],
        "HPIPM alone": ltv["hpipm_call"],
        **{title: ltv[name] for name, title in PEERS.items()},
    }
    keys = ("p50_ms", "p99_ms")
    rows = [
        [title, *(f"{each[key]:.2f}" for key in keys), ", ".join(f"{ours[key] / each[key]:.2f}" for key in keys)]
        for title, each in timed.items()
    ]
    section.table(["", "p50 (ms)", "p99 (ms)", "`nmpc`'s ratios to these"], rows)
    section.say(f"In cluttered yards, with their sites, `nmpc` takes {site['p50_ms']:.2f} and {site['p99_ms']:.2f} ms.")
    section.forbid(f"{name} is inaccurate" for name, each in ltv.items() if each["max_error"] > run.MAX_ERROR)
    section.expect(ours["p50_ms"] < 2 * ltv["piqp"]["p50_ms"], "the step takes twice as long as PIQP's solve")


def running_service(section: Section) -> None:
    from hil_tests.benchmarks.soak import run_soak
    from hil_tests.studies.docking import docking_job

    vehicle, path, site = docking_job("semitrailer")
    result = run_soak(section.progress, vehicle, path, site, "nmpc", "serial", 10.0, 5 if section.quick else 45, None)
    step, memory = result["step_ms"], result["resident_mb_at_end"]
    if result["reason"] != "terminated" or not memory:
        section.say(f"Not measured: the drive ended early, with `{result['reason']}`.")
        section.expect(False, "it did not drive throughout")
        return
    section.say(f"""In a [soak](sign-off.md) of {result["cycles"]} cycles on
        {machine()}, at 10 Hz with a site and beside a busy process, the step takes {step["p50"]:.1f} ms at p50 and
        {step["p99"]:.1f} ms at p99. {result["deadline_misses"]} deadlines are missed. The service and its recorder hold
        {sum(memory):.0f} MB.""")
    section.expect(step["p50"] < 10, "the median step takes over 10 ms")


def long_report(section: Section) -> None:
    from hil_tests.benchmarks.shift_report import run_shift_report

    result = run_shift_report(section.progress, *((0.1, 1) if section.quick else (8, 50)))
    shift = result["shift"]
    section.say(f"""`drawbar-hil report-benchmark` repeats one docking with fresh noise, for {shift["hours"]:g} hours
        and {shift["jobs"]} jobs. On {machine()}, the report takes {shift["seconds"]:.0f} s and {shift["peak_mb"]} MB.
        Its player keeps within {shift["track_error"]:.3f} m of the track.""")
    section.expect(result["passed"], "a report takes a minute or 1 GB, loses a job, or leaves the track by 0.05 m")


def _most(runs: list[Measured]) -> list[str]:
    return [f"{max(run.cpu_seconds for run in runs):.1f}", f"{max(run.peak_mb for run in runs):.0f}"]


def readers(section: Section) -> None:
    from hil_tests.benchmarks.oversized_files import PATHS, SITES
    from hil_tests.benchmarks.readers import FORMATS, check_drive, check_oversized

    section.say(f"The most that `path check` or `site check` takes on {machine()}, capped at 2 GB.")
    drives = [check_drive(200 if section.quick else 20_000, form) for form in FORMATS]
    rows = [[f"20,000 points as {', '.join(FORMATS)}", *_most(drives)]]
    section.forbid(f"the {form} was not read" for form, run in zip(FORMATS, drives, strict=True) if run.status)
    for kind, files in (("paths", PATHS), ("sites", SITES)):
        names = list(files)[: 1 if section.quick else None]
        runs = section.each(check_oversized, names)
        rows.append([f"{len(runs)} oversized {kind}, {sum(run.status == 2 for run in runs)} refused", *_most(runs)])
        section.forbid(
            f"'{name}' crashed it" for name, run in zip(names, runs, strict=True) if "Traceback" in run.stderr
        )
        section.expect(max(run.cpu_seconds for run in runs) < 30, f"one of the {kind} takes over 30 s")
    section.table(["", "CPU (s)", "Memory (MB)"], rows)
