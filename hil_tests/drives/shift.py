"""Plays a shift: the service drives, the emulator works the legs and the jaws, and its truth judges each job."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from controller.errors import InputError
from controller.files.text_table import TextTable
from controller.paths.nominal import NominalPath
from controller.paths.prepare import make_path
from controller.service.control_socket import NoReply
from controller.site.description import Site
from controller.site.parked import find_parked
from controller.site.places import find_place
from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING, JOINTS, X, Y
from hil_tests.drives.operators import Operator
from hil_tests.drives.shift_file import Shift
from hil_tests.drives.verdict import judged
from hil_tests.emulator.trial import Trial, Truth
from hil_tests.emulator.yard import Impossible, Yard

LOOK = 0.5  # s between two looks at the status
HANDLING = 1.0  # s from working the legs and the jaws to giving the order, and from there to the next job
HEARD_WITHIN = 30.0  # s
_OF_ONE_DRIVE = ("length_error", "extra_length", "axle_shift", "float_x", "float_y", "bumpers")
_KEPT = ("outcome", "reason", "detail", "min_clearance", "final_tail_error")


def _straight_on(vehicle: Vehicle, state: list[float]) -> NominalPath:
    """A trial needs a path, if only to say where the vehicle stands."""
    start, ahead = complex(state[X], state[Y]), cmath.rect(vehicle.scale, state[HEADING])
    return make_path(vehicle, [start.real, (start + ahead).real], [start.imag, (start + ahead).imag])


def first_trial(shift: Shift, **options: Any) -> Trial:
    """The options are fields of `Trial`."""
    path = _straight_on(shift.vehicle, shift.start)
    trial = Trial(shift.vehicle, path, start=[0.0, 0.0, *shift.start[JOINTS]], site=shift.site, **options)
    if given := [name for name in _OF_ONE_DRIVE if getattr(trial.flaws, name)]:
        raise InputError(f"--imperfections: {', '.join(given)} is for a single drive, not for a shift")
    return trial


class Player:
    def __init__(self, operator: Operator, trial: Trial) -> None:
        assert trial.site
        self._operator, self._trial, self._ecu = operator, trial, operator.bench.ecu
        self.yard = Yard(self._ecu.rig, trial.site)
        self.jobs: list[dict[str, Any]] = []

    def _watch(self, path: NominalPath | None = None, mapped: Site | None = None) -> Trial:
        """Begins a new truth, of the train and the site as they truly are now."""
        rig = self._ecu.rig
        path = path or _straight_on(rig.vehicle, rig.plant.state())
        site = self.yard.site
        trial = replace(self._trial, vehicle=rig.vehicle, path=path, site=mapped or site, true_site=site)
        rig.world, rig.contact_speed = trial.world, 0.0
        self._ecu.truth = Truth(trial, rig.plant.state())
        self._ecu.truth.observe(rig)
        return trial

    def _status_once(self, condition: Callable[[dict[str, Any]], bool], patience: float) -> dict[str, Any]:
        operator, give_up = self._operator, self._operator.bench.now() + patience
        while True:
            operator.wait(LOOK)
            status = operator.ask(operator.client.status)
            if condition(status) or operator.bench.now() > give_up or self._ecu.rig.jackknifed:
                return status

    def _drive(self, place: str) -> dict[str, Any]:
        operator, rig = self._operator, self._ecu.rig
        refusal = operator.order("goto", place)
        if not refusal:
            trial = self._watch(*operator.ask(lambda: (operator.client.path(), operator.client.site())))
            refusal = operator.order("arm")
        if refusal:
            return dict.fromkeys(_KEPT) | {"outcome": "stopped", "reason": "refused", "detail": refusal}
        status = self._status_once(lambda status: status["state"] in ("arrived", "fault", "idle"), trial.time_limit)
        outcome = "jackknife" if rig.jackknifed else "arrived" if status["state"] == "arrived" else "stopped"
        truth = self._ecu.truth
        summary = judged(truth, truth.summary(outcome, status["reason"], status["detail"]))
        return {key: summary[key] for key in _KEPT}

    def handle(self, action: str, name: str) -> str:
        """Does it in the true world. Returns why it cannot be done, or nothing."""
        try:
            self.yard.drop(name) if action == "drop" else self.yard.couple(name)
        except Impossible as reason:
            return str(reason)
        self._ecu.change_train()
        self._watch()
        return ""

    def _outside_slot(self, name: str, place: str) -> str:
        import shapely

        site = self.yard.site
        area = find_place(site, place, self._ecu.rig.vehicle).area
        fits = not area or shapely.Polygon(area).covers(shapely.Polygon(find_parked(site, name).outline))
        return "" if fits else f"'{name}' truly stands partly outside '{place}'"

    def job(self, place: str, action: str, name: str) -> bool:
        """Drives there, and drops or couples that trailer. Returns whether all went well."""
        operator, began = self._operator, self._ecu.rig.time
        job = {"goto": place, "then": action, "trailer": name, **self._drive(place)}
        if job["outcome"] == "arrived":
            if harm := self.handle(action, name) or (self._outside_slot(name, place) if action == "drop" else ""):
                job |= {"outcome": "failed", "reason": "false_arrival", "detail": harm}
            else:
                operator.wait(HANDLING)
                if refusal := operator.order(action, name):
                    job |= {"outcome": "stopped", "reason": "refused", "detail": refusal}
                operator.wait(HANDLING)
        self.jobs.append(job | {"time": self._ecu.rig.time - began})
        return bool(job["outcome"] == "arrived")

    def play(self, shift: Shift, progress: Callable[[float], None] = lambda share: None) -> None:
        """Up to the first job that does not end well."""
        self._operator.bench.run(lambda: self._ecu.started)
        self._status_once(lambda status: status["pose"] is not None, HEARD_WITHIN)
        for trailer, to in shift.moves:
            for place, action in ((trailer, "couple"), (to, "drop")):
                try:
                    if not self.job(place, action, trailer):
                        return
                except NoReply as silence:
                    ending = {"outcome": "stopped", "reason": "ecu_watchdog", "detail": str(silence), "time": 0.0}
                    self.jobs.append(
                        {"goto": place, "then": action, "trailer": trailer} | dict.fromkeys(_KEPT) | ending
                    )
                    return
                progress(len(self.jobs) / (2 * len(shift.moves)))

    def result(self, shift: Shift) -> dict[str, Any]:
        return {
            "passed": sum(job["outcome"] == "arrived" for job in self.jobs) == 2 * len(shift.moves),
            "jobs": self.jobs,
            "jobs_planned": 2 * len(shift.moves),
            "time": self._ecu.rig.time,
            "parked": {each.name: list(each.pose) for each in self.yard.site.parked},
        }


def table(result: dict[str, Any]) -> TextTable:
    def metres(value: float | None) -> str:
        return "-" if value is None or not math.isfinite(value) else f"{value:.2f}"

    rows = [
        [
            f"goto {job['goto']}, {job['then']} {job['trailer']}",
            job["outcome"] if job["outcome"] == "arrived" else f"{job['outcome']} ({job['reason']}): {job['detail']}",
            f"{job['time']:.0f}",
            metres(job["final_tail_error"]),
            metres(job["min_clearance"]),
        ]
        for job in result["jobs"]
    ]
    done = sum(job["outcome"] == "arrived" for job in result["jobs"])
    title = (
        f"{'PASS' if result['passed'] else 'FAIL'}: {done} of {result['jobs_planned']} jobs, by the emulator's truth"
    )
    return TextTable(title, ["job", "outcome", "time (s)", "tail off (m)", "clearance (m)"], rows)
