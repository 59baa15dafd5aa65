"""Times every contender on the same cycles, taking turns."""

from __future__ import annotations

import gc
import os
import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import chain
from time import thread_time
from typing import Any, NamedTuple

import numpy as np

from controller.api import plan_path
from controller.files.text_table import TextTable
from controller.laws.base import SolverInput
from controller.laws.layout import STEERING
from controller.laws.ltv import LinearMpc
from controller.laws.solvers import load_solver
from controller.paths.prepare import load_path
from controller.service.realtime import describe_machine
from controller.vehicle.description import Vehicle
from controller.vehicle.vehicle_file import load_vehicle, parse_vehicle
from hil_tests.benchmarks.paper_qp import PaperQp, Stages
from hil_tests.benchmarks.peers import Daqp, Osqp, Piqp
from hil_tests.benchmarks.stock import Stock
from hil_tests.benchmarks.workload import Drives
from hil_tests.emulator.imperfections import Imperfections, lasting_noise
from hil_tests.emulator.trial import Trial
from hil_tests.studies.yards import make_yard

Calls = Iterator[Callable[[], Any]]
Times = dict[str, list[list[float]]]  # seconds, by contender, pass and cycle
DRIVES = (  # path and start error: z, theta, beta_1, beta_2
    ("straight-reverse", [0.0, 0.0, -0.4, 0.6]),
    ("straight-reverse", [0.0, 0.0, 0.6, 0.6]),
    ("straight-reverse", [5.0, 0.0, 0.0, 0.0]),
    ("eight-reverse", [-4.0, 0.0, 0.0, 0.0]),
    ("eight-reverse", [0.0, -0.8, 0.0, 0.0]),
    ("eight-reverse", [0.0, 0.0, 0.6, -0.4]),
)
# The warm start gains most when one QP resembles the last, so drives without noise would flatter it.
# So would errors that last: white noise changes the QP the most.
NOISE = Imperfections(position_noise=0.02, angle_noise=0.003)
TURN = (25, 75)  # cycles in a row: few enough to share the machine's changes of speed, enough to warm the caches
PERIOD = 0.1
MAX_ERROR = 1e-4


class Size(NamedTuple):
    passes: int
    cycles_per_drive: int
    yards: Sequence[int]  # seeds of the cluttered ones, whose plans are driven
    yard_cycles: int
    trailers: Sequence[int]
    horizons: Sequence[int]
    scaling_cycles: int


FULL = Size(6, 170, range(3), 2000, range(1, 9), (20, 40, 100, 200, 400), 100)
QUICK = Size(1, 8, [3], 3, [2], [20, 40], 3)


def _race(heats: list[dict[str, Calls]], times: Times, order: random.Random) -> dict[str, list[Any]]:
    """One pass: heats take shuffled turns, and those in one heat alternate. Adds to `times`; returns the results."""
    results: dict[str, list[Any]] = defaultdict(list)
    running = list(heats)
    for heat in heats:
        for name in heat:
            times[name].append([])
    gc.collect()
    gc.disable()
    try:
        while running:
            turn = order.randint(*TURN)
            for heat in order.sample(running, len(running)):
                for name in list(heat) * turn:
                    if call := next(heat[name], None):
                        started = thread_time()
                        result = call()
                        times[name][-1].append(thread_time() - started)
                        results[name].append(result)
                if call is None:
                    running.remove(heat)
    finally:
        gc.enable()
    return results


def _figures(passes: list[list[float]]) -> dict[str, float]:
    # A cycle's median over the passes drops the machine's rare stalls, and keeps what the cycle usually costs.
    p50, p99 = np.percentile(np.median(passes, axis=0), [50, 99]) * 1e3
    return {"p50_ms": round(float(p50), 4), "p99_ms": round(float(p99), 4)}


def _calls(solve: Callable[[Any], Any], data: list[Any]) -> Calls:
    return (partial(solve, each) for each in data)


def _native_calls(law: LinearMpc, solver_inputs: list[SolverInput], answers: list[Any]) -> Calls:
    for solver_input in solver_inputs:
        if solver_input.standing:
            law.reset()  # a new drive starts cold, as it does in the whole step
        law.load(solver_input)
        yield partial(law.solver.solve, solver_input.projection.station, solver_input.driven / law.step, True)
        answers.append(law.solver.outputs[0, STEERING:].copy())


def _is_constrained(stages: Stages, reference: Piqp) -> bool:
    """Whether any limit is active anywhere in the horizon of the solution just found."""
    form, w = reference.form, reference.solution
    rows, inputs = form.g @ w, slice(form.first_input.start, form.first_input.start + stages.nominal.size)
    gaps = (rows - form.low, form.high - rows, (w - form.lower)[inputs], (form.upper - w)[inputs])
    return bool(np.concatenate(gaps).min() < 1e-6)


def compare_solvers(progress: Callable[[float], None], size: Size) -> dict[str, Any]:
    vehicle = load_vehicle("ms2t")
    trials = [
        Trial(vehicle, load_path(path, vehicle), "ltv", start, flaws=NOISE, seed=seed)
        for seed, (path, start) in enumerate(DRIVES)
    ]
    ltv = Drives(trials, size.cycles_per_drive)
    nmpc = Drives([replace(trial, controller="nmpc") for trial in trials], size.cycles_per_drive)
    solver_inputs = ltv.solver_inputs
    qp, law = PaperQp(vehicle, PERIOD), LinearMpc(vehicle, load_solver("ltv", vehicle), PERIOD)
    data, stock = [qp.stages(solver_input) for solver_input in solver_inputs], Stock(law, -1)
    stock_data = [stock.data(solver_input) for solver_input in solver_inputs]
    tight, reference, constrained = Piqp(qp, data[0], 1e-11), [], 0
    for stages in data:
        reference.append(tight(stages))
        constrained += _is_constrained(stages, tight)

    times: Times = defaultdict(list)
    errors: dict[str, float] = defaultdict(float)
    for done in range(size.passes):
        progress(done / size.passes)
        native: list[Any] = []
        heats: list[dict[str, Calls]] = [
            # These two differ by less than the machine's speed does from one turn to the next.
            {"hpipm_call": _native_calls(law, solver_inputs, native), "drawbar": ltv.steps()},
            {"nmpc": nmpc.steps()},
            {"piqp": _calls(Piqp(qp, data[0]), data)},
            {"daqp": _calls(Daqp(qp, data[0]), data)},
            {"acados_stock": _calls(stock, stock_data)},
            {"osqp": _calls(Osqp(qp, data[0]), data)},
        ]
        answers = _race(heats, times, random.Random(done)) | {"hpipm_call": native}
        del answers["nmpc"]
        # While the vehicle stands, the gate ramps towards the first input, so the two are not comparable.
        answers["drawbar"] = [
            exact if solver_input.standing else outcome.command.steering
            for outcome, solver_input, exact in zip(answers["drawbar"], solver_inputs, reference, strict=True)
        ]
        for name, values in answers.items():
            errors[name] = max(errors[name], float(np.abs(np.array(values) - reference).max()))
    order = ("drawbar", "hpipm_call", "acados_stock", "osqp", "piqp", "daqp")
    return {
        "passed": max(errors.values()) <= MAX_ERROR,
        "cycles": len(solver_inputs),
        "passes": size.passes,
        "noise": {"position": NOISE.position_noise, "angle": NOISE.angle_noise},
        "constrained_share": round(constrained / len(solver_inputs), 3),
        "ltv": {name: _figures(times[name]) | {"max_error": float(f"{errors[name]:.2g}")} for name in order},
        "nmpc": {"drawbar": _figures(times["nmpc"])},
    }


def _train(trailers: int, horizon: int) -> Vehicle:
    """The paper's tractor with dollies and steered semitrailers by turns."""
    source = load_vehicle("ms2t").source
    tables = (source["trailer"] * trailers)[-trailers:]
    return parse_vehicle(source | {"trailer": tables, "controller": {"horizon": horizon}}, "benchmark")


def _scaling(vehicles: dict[int, Vehicle], size: Size) -> dict[str, Any]:
    trials = {
        str(key): Trial(v, load_path("straight-reverse", v), "ltv", [0.5], flaws=NOISE) for key, v in vehicles.items()
    }
    drives = {key: Drives([trial], size.scaling_cycles) for key, trial in trials.items()}
    times: Times = defaultdict(list)
    for done in range(size.passes):
        _race([{key: drive.steps()} for key, drive in drives.items()], times, random.Random(done))
    return {key: _figures(times[key]) for key in drives}


def site_cost(size: Size) -> dict[str, Any]:
    """The whole `nmpc` step on the same planned drives, with their sites and without."""
    trials = []
    for yard in map(make_yard, size.yards):
        path = plan_path(yard.vehicle, yard.site, yard.start, "goal")
        trials.append(Trial(yard.vehicle, path, flaws=lasting_noise(yard.seed), seed=yard.seed, site=yard.site))
    drives = {
        "with": [Drives([trial], size.yard_cycles) for trial in trials],
        "without": [Drives([replace(trial, site=None)], size.yard_cycles) for trial in trials],
    }
    times: Times = defaultdict(list)
    for done in range(size.passes):
        heats: list[dict[str, Calls]] = [
            {name: chain.from_iterable(drive.steps() for drive in each)} for name, each in drives.items()
        ]
        _race(heats, times, random.Random(done))
    return {name: _figures(times[name]) for name in drives}


def run_benchmark(progress: Callable[[float], None], size: Size) -> dict[str, Any]:
    trains = {count: _train(count, 40) for count in size.trailers}
    longest_first = [("nmpc", load_vehicle("ms2t")), *(("ltv", train) for train in reversed(trains.values()))]
    with ThreadPoolExecutor(os.cpu_count()) as pool:  # every compiler has finished before anything is timed
        list(pool.map(lambda wanted: load_solver(*wanted), longest_first))
    return compare_solvers(lambda share: progress(0.2 + 0.7 * share), size) | {
        "trailers": _scaling(trains, size),
        "horizon": _scaling({horizon: _train(2, horizon) for horizon in size.horizons}, size),
        "site": site_cost(size),
        "machine": describe_machine([]),
    }


def tables(result: dict[str, Any]) -> list[TextTable]:
    ours = result["ltv"]["drawbar"]["p99_ms"]

    def rows(figures: dict[str, dict[str, float]]) -> list[list[str]]:
        return [[name, f"{f['p50_ms']:.3f}", f"{f['p99_ms']:.3f}"] for name, f in figures.items()]

    compared = result["ltv"] | {"drawbar nmpc": result["nmpc"]["drawbar"]}
    main = [
        [*row, f"{f['p99_ms'] / ours:.2f}", f"{f['max_error']:.1e}" if "max_error" in f else "-"]
        for row, f in zip(rows(compared), compared.values(), strict=True)
    ]
    title = (
        f"{result['cycles']} cycles with {result['noise']['position']} m and {result['noise']['angle']} rad of noise, "
        f"{result['constrained_share']:.0%} with active constraints; each cycle's median of {result['passes']} passes"
    )
    return [
        TextTable(title, ["", "p50 (ms)", "p99 (ms)", "p99 / drawbar's", "first-input error"], main),
        TextTable("The nmpc step in cluttered yards", ["site", "p50 (ms)", "p99 (ms)"], rows(result["site"])),
        *(
            TextTable(f"The ltv step by {key}", [key, "p50 (ms)", "p99 (ms)"], rows(result[key]))
            for key in ("trailers", "horizon")
        ),
    ]
