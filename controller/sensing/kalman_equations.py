"""An extended Kalman filter's arithmetic, in CasADi. Imported only while code is generated.

A filter writes f, Q and each h once; the Jacobians are derived. All that it believes is one matrix, `[x P B]`. A column
of B is how far one radian of an error that is not estimated misleads x.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from types import SimpleNamespace

import casadi as ca

from acados_build.description import Function
from acados_build.symbols import named_symbols
from controller.sensing.anchor import UNKNOWN_TURN
from controller.vehicle.kinematics import Value
from controller.vehicle.state import HEADING, POSITION

SIGHTING_TIME = 4.5  # s, the correlation time of a detector's errors
MAPPED_TURN, MAPPED_ODDS = 0.003, 50.0  # the standard deviation in rad of a heading that is mapped rightly; the odds


class Equations:
    """`parts` are those of x, by name."""

    def __init__(self, sizes: dict[str, int], unestimated: int = 0) -> None:
        self.x, self.parts = named_symbols(**sizes)
        self._size = size = self.x.numel()
        self.P = ca.SX.sym("P", size, size)
        self._belief = ca.horzcat(self.x, self.P, ca.SX.sym("B", size, unestimated))

    def changed(self, **parts: Value) -> Value:
        """x, with these parts in place of its own."""
        return ca.vertcat(*(vars(self.parts) | parts).values())

    def only(self, **parts: Value) -> Value:
        """A vector over x that is zero but for these parts."""
        return ca.vertcat(*(parts.get(name, ca.SX(part.numel(), 1)) for name, part in vars(self.parts).items()))

    def function(
        self,
        name: str,
        inputs: Sequence[SimpleNamespace],
        results: dict[str, Value],
        finish: Callable[[SimpleNamespace], dict[str, Value]] = lambda _: {},
        **terms: Value,
    ) -> Function:
        """`finish` gives more results from the terms, the inputs, x, P and B. Its products compile to small loops."""
        terms |= results
        symbols = {"belief": self._belief} | {key: symbol for each in inputs for key, symbol in vars(each).items()}
        model = ca.Function(f"{name}_terms", list(symbols.values()), ca.cse([ca.SX(term) for term in terms.values()]))
        given = {key: ca.MX.sym(key, *symbol.shape) for key, symbol in symbols.items()}
        found = dict(zip(terms, model.call(list(given.values())), strict=True))
        x, P, B = ca.horzsplit(given["belief"], [0, 1, 1 + self._size, self._belief.size2()])
        outputs = {key: found[key] for key in results} | finish(SimpleNamespace(**given, **found, x=x, P=P, B=B))
        dense, options = [ca.densify(output) for output in outputs.values()], {"allow_duplicate_io_names": True}
        return ca.Function(name, list(given.values()), dense, list(given), list(outputs), options)

    def prediction(self, inputs: Sequence[SimpleNamespace], f: Value, Q: Value) -> Function:
        """The sightings' errors fade alike in every filter, so that is added here."""
        _, g = named_symbols(seconds=1)
        kept, errors = ca.exp(-g.seconds / SIGHTING_TIME), self.parts.sighting_error
        f += self.only(sighting_error=(kept - 1) * errors)
        Q, inputs = Q + ca.diag(self.only(sighting_error=ca.repmat(1 - kept**2, errors.numel()))), [*inputs, g]

        def finish(s: SimpleNamespace) -> dict[str, Value]:
            return {"belief": ca.horzcat(s.f, s.F @ s.P @ s.F.T + s.Q, s.F @ s.B)}

        return self.function("predict", inputs, {}, finish, f=f, F=ca.jacobian(f, self.x), Q=Q)

    def update(self, kind: str, inputs: Sequence[SimpleNamespace], h: Value, angles: Sequence[int] = ()) -> Function:
        """One value after another, which needs no inverse. `used` is 1 or 0 for each. `angles` are those that wrap."""
        _, observed = named_symbols(values=h.numel(), variances=h.numel(), used=h.numel())
        innovation = observed.values - h
        for i in angles:
            innovation[i] = ca.atan2(ca.sin(innovation[i]), ca.cos(innovation[i]))

        def finish(s: SimpleNamespace) -> dict[str, Value]:
            correction, P, B = ca.MX.zeros(self._size), s.P, s.B
            for i in range(h.numel()):
                row = s.H[i, :]
                shared = P @ row.T
                gain = s.used[i] * shared / (row @ shared + s.variances[i])
                correction += gain * (s.innovation[i] - row @ correction)
                P, B = P - gain @ shared.T, B - gain @ (row @ B)
            return {
                "belief": ca.horzcat(s.x + correction, (P + P.T) / 2, B),
                "deviations": ca.sqrt(variances_of(s.H, s.P) + s.variances),
                "expected_change": s.H @ correction,
            }

        return self.function(kind, [observed, *inputs], {"innovation": innovation}, finish, H=ca.jacobian(h, self.x))

    def sighting(self, inputs: Sequence[SimpleNamespace], tractor: Value, last: Value) -> Function:
        """h: the goal, as seen from the tractor's pose or the last axle's. Its errors count in the `sizes` given."""
        _, g = named_symbols(goal=3, of_tractor=1, sizes=3)
        pose = ca.if_else(g.of_tractor, tractor, last)
        apart, heading = g.goal - pose, pose[HEADING]
        h = ca.vertcat(
            ca.dot(apart[POSITION], ahead_of(heading)), ca.dot(apart[POSITION], left_of(heading)), apart[HEADING]
        )
        return self.update("sighting", [g, *inputs], h + g.sizes * self.parts.sighting_error, angles=[HEADING])

    def trusting_the_map(self) -> tuple[Value, Value, Value, Value]:
        """x, weighed between two cases of the goal's heading; and v and c of the covariance P - c v v'.

        Sightings give that heading only to a degree or so, and most are mapped rightly. That case is like a reading
        which says that `goal_turn` is zero. The first c is of the likelier case, and the second of both together.
        """
        turn, shared = self.parts.goal_turn, self.P @ self.only(goal_turn=1)
        variance = ca.dot(self.only(goal_turn=1), shared) + MAPPED_TURN**2
        odds = MAPPED_ODDS * UNKNOWN_TURN / ca.sqrt(variance) * ca.exp(-(turn**2) / variance / 2)
        right, pull = odds / (1 + odds), turn / variance
        of_both = right * (1 / variance - (1 - right) * pull**2)
        return self.x - right * pull * shared, shared, (odds > 1) / variance, of_both


def variances_of(jacobian: Value, covariance: Value) -> Value:
    return ca.sum2((jacobian @ covariance) * jacobian)


def left_of(heading: Value) -> Value:
    return ca.vertcat(-ca.sin(heading), ca.cos(heading))


def ahead_of(heading: Value) -> Value:
    return ca.vertcat(ca.cos(heading), ca.sin(heading))
