"""The paper's QP, assembled from its equations without the controller's OCP, for other solvers to solve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sparse

from controller.laws.base import SolverInput
from controller.laws.costs import SLACK_PRICE, error_cost, steering_cost
from controller.paths.nominal import ADVANCE, TRACK_CURVATURE, Array
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain, Value

COMPLEX_STEP = 1e-30  # gives derivatives to machine precision
JOINT_ERRORS = slice(2, None)  # after the lateral and the heading error


def error_slope(
    chain: Chain, error: Value, deviation: Value, joints: Array, steering: Array, curvature: Array
) -> Array:
    """The paper's spatial error model, forwards. Each argument has a column for each stage."""
    nominal, actual = (
        chain.motion(joints, steering, np),
        chain.motion(joints + error[JOINT_ERRORS], steering + deviation, np),
    )
    course, factor = error[1] + chain.last_wheel_angle(deviation), 1 - curvature * error[0]
    rates = [np.array([motion.turn, *motion.joints]) / motion.advance for motion in (actual, nominal)]
    return np.vstack([factor * np.tan(course), factor / np.cos(course) * rates[0] - rates[1]])


class Stages(NamedTuple):
    """One cycle's data, a row a stage. The variables are the steering's deviations from `nominal`."""

    error: Array
    f: Array
    g: Array
    terminal: Array
    nominal: Array
    change_low: Array  # of the deviation from the stage before; for the first stage, of the deviation itself
    change_high: Array
    joints: Array  # nominal, from the second stage on


class PaperQp:
    def __init__(self, vehicle: Vehicle, period: float) -> None:
        self._vehicle, self._period, self._chain = vehicle, period, Chain.of(vehicle)
        self.q, self.r, self.horizon = error_cost(vehicle), steering_cost(vehicle), vehicle.weights.horizon
        self.limits = np.array([actuator.limit for actuator in vehicle.actuators])
        self.joint_limits = np.array([trailer.max_joint_angle for trailer in vehicle.trailers])
        self._terminal = {}
        straight_joints, straight_wheels = np.zeros((1, len(self.joint_limits))), np.zeros((1, len(self.limits)))
        for direction in (1, -1):
            f, g = self._discretised(straight_joints, straight_wheels, np.zeros(1), direction)
            self._terminal[direction] = scipy.linalg.solve_discrete_are(f[0], g[0], self.q, self.r)

    def _discretised(self, joints: Array, steering: Array, curvature: Array, direction: int) -> tuple[Array, Array]:
        """Each nominal argument has a row a stage."""
        nx = len(self.q)
        slopes = []
        for unit in np.eye(nx + len(self.r)):
            nudge = np.outer(1j * COMPLEX_STEP * unit, np.ones(len(joints)))
            slope = error_slope(self._chain, nudge[:nx], nudge[nx:], joints.T, steering.T, curvature)
            slopes.append(slope.imag / COMPLEX_STEP)
        both = direction * self._vehicle.weights.step * np.array(slopes).T
        return np.eye(nx) + both[:, :, :nx], both[:, :, nx:]

    def stages(self, solver_input: SolverInput) -> Stages:
        leg, step = solver_input.leg, self._vehicle.weights.step
        rows = np.array([leg.row(solver_input.projection.station + k * step) for k in range(self.horizon)])
        joints, nominal = rows[:, self._vehicle.joint_columns], rows[:, self._vehicle.steering_columns]
        seconds = np.append(self._period, step / (solver_input.speed * rows[1:, ADVANCE]))
        allowed = np.outer(seconds, [actuator.rate for actuator in self._vehicle.actuators])
        if solver_input.standing:
            allowed[0] = 2 * self.limits
        middle = -np.diff(np.vstack([solver_input.command, nominal]), axis=0)
        f, g = self._discretised(joints, nominal, rows[:, TRACK_CURVATURE], leg.direction)
        return Stages(
            error=np.array(solver_input.projection.error),
            f=f,
            g=g,
            terminal=self._terminal[leg.direction],
            nominal=nominal,
            change_low=middle - allowed,
            change_high=middle + allowed,
            joints=joints[1:],
        )


class SparseForm:
    """Minimise `w' P w / 2 + c' w` over `w = (errors 1..N, deviations, slacks)`, with `A w = b`,
    `low <= G w <= high` and bounds. Only `A`, the vectors and the terminal cost change between cycles."""

    def __init__(self, qp: PaperQp, first: Stages) -> None:
        self._qp = qp
        n, nx, nu, joints = qp.horizon, len(qp.q), len(qp.r), len(qp.joint_limits)
        slacks, eye = (n - 1) * joints, sparse.eye
        self.first_input = slice(n * nx, n * nx + nu)
        blocks = [qp.q] * (n - 1) + [first.terminal] + [qp.r] * n + [SLACK_PRICE[1] * eye(slacks)]
        self.p = sparse.triu(2 * sparse.block_diag(blocks), format="csc")
        self.c = np.append(np.zeros(n * (nx + nu)), np.full(slacks, SLACK_PRICE[0]))
        picks = sparse.kron(eye(n - 1, n), eye(joints, nx, JOINT_ERRORS.start), "csc")
        change = eye(n * nu) - eye(n * nu, k=-nu)
        self.g = sparse.bmat([[None, change, None], [picks, None, eye(slacks)], [picks, None, -eye(slacks)]], "csc")

        # Number A's entries, so that each cycle's values can be put in place with one gather.
        f, g = np.split(2.0 + np.arange(first.f[1:].size + first.g.size), [first.f[1:].size])
        stepped = sparse.bmat(
            [[None, sparse.csc_matrix((nx, nx))], [sparse.block_diag(list(f.reshape(-1, nx, nx))), None]]
        )
        self.a = sparse.hstack(
            [eye(n * nx) + stepped, sparse.block_diag(list(g.reshape(n, nx, nu))), sparse.csc_matrix((n * nx, slacks))],
            "csc",
        )
        self.a.eliminate_zeros()
        self._order = self.a.data.astype(int) - 1
        self.b, self.low, self.high = (
            np.zeros(n * nx),
            np.full(self.g.shape[0], -np.inf),
            np.full(self.g.shape[0], np.inf),
        )
        self.lower, self.upper = np.full(len(self.c), -np.inf), np.full(len(self.c), np.inf)
        self.lower[-slacks:] = 0
        self.load(first)

    def load(self, stages: Stages) -> None:
        qp, changes, slacks = self._qp, stages.nominal.size, stages.joints.size
        self.a.data = np.concatenate([[1.0], -stages.f[1:].ravel(), -stages.g.ravel()])[self._order]
        self.b[: len(qp.q)] = stages.f[0] @ stages.error
        self.low[:changes], self.high[:changes] = stages.change_low.ravel(), stages.change_high.ravel()
        self.low[changes : changes + slacks] = (-qp.joint_limits - stages.joints).ravel()
        self.high[changes + slacks :] = (qp.joint_limits - stages.joints).ravel()
        inputs = slice(self.first_input.start, self.first_input.start + changes)
        self.lower[inputs], self.upper[inputs] = (
            (-qp.limits - stages.nominal).ravel(),
            (qp.limits - stages.nominal).ravel(),
        )
