"""Decides whether the vehicle has stopped where a leg ends."""

from __future__ import annotations

from controller.estimation.observer import Uncertainty
from controller.paths.progress import Progress
from controller.safety.reasons import Fault, Reason
from controller.vehicle.description import Vehicle

CUSP_TOLERANCE = 0.5  # m at least, for a full-size vehicle: the next leg drives back over the overrun


def overrun(vehicle: Vehicle, progress: Progress) -> Fault | None:
    """Is found while the vehicle still moves, since it may never stop."""
    past, tolerance = -progress.remaining, vehicle.limits.arrival_tolerance
    if progress.on_last_leg and past > tolerance:
        return Fault(
            Reason.MISSED_GOAL, f"the vehicle overran the end by more than arrival_tolerance = {tolerance:g} m"
        )
    tolerance = max(tolerance, CUSP_TOLERANCE * vehicle.scale)
    if past > tolerance:
        return Fault(Reason.MISSED_GOAL, f"the vehicle overran a cusp by more than {tolerance:g} m")
    return None


def distance_from_end(progress: Progress) -> str:
    side = "short of" if progress.remaining > 0 else "past"
    lengthways = f"{abs(progress.remaining):.2f} m {side} the {'end' if progress.on_last_leg else 'cusp'}"
    return f"the last axle stands {lengthways} and {abs(progress.projection.lateral):.2f} m beside it"


def missed_goal(vehicle: Vehicle, progress: Progress, uncertainty: Uncertainty) -> Fault | None:
    """For a vehicle at rest at the end. What the estimate may be wrong by counts against it."""
    tolerance = vehicle.limits.arrival_tolerance
    along, across = abs(progress.remaining), abs(progress.projection.lateral)
    if along + uncertainty.along <= tolerance and across + uncertainty.across <= tolerance:
        return None
    doubt = f"the position is known to {uncertainty.along:.2f} m along and {uncertainty.across:.2f} m across"
    return Fault(Reason.MISSED_GOAL, f"not within arrival_tolerance = {tolerance:g} m ({doubt})")
