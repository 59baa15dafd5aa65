"""The cycle limits some thirty values, and before Python 3.13 `min(max())` takes five times as long as this."""


def clamp(value: float, low: float, high: float) -> float:
    """NaN passes through, for the checks to find."""
    return low if value < low else high if value > high else value
