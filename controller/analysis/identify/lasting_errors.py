"""Made-up sensor errors that last, with which to try how far they could have misled a fit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from controller.analysis.identify.stretches import Stretches
from controller.paths.nominal import Array

DRAWS = 40


def disturbed(stretches: Stretches, sizes: Sequence[float], lasts: float) -> Iterator[Stretches]:
    """With Gauss-Markov errors added. `sizes` are the standard deviations of x, y, the heading and each joint."""
    rng = np.random.default_rng(0)  # the same drive always gives the same findings
    kept = math.exp(-float(np.median(stretches.seconds)) / lasts) if lasts else 0.0

    def error(size: float) -> Array:
        start, steps = size * rng.normal(size=1), size * rng.normal(size=len(stretches.time))
        return np.asarray(lfilter([math.sqrt(1 - kept**2)], [1, -kept], steps, zi=kept * start)[0])

    for _ in range(DRAWS):
        x, y, heading, *joints = map(error, sizes)
        yield replace(
            stretches,
            position=stretches.position + x + 1j * y,
            heading=stretches.heading + heading,
            joints=stretches.joints + np.transpose(joints),
        )
