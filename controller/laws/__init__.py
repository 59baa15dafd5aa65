"""The control laws: the paper's MPC and LQ baseline, and the nonlinear MPC."""

LAWS = ("nmpc", "ltv", "lq")
MIN_RATE, MAX_RATE = 5.0, 200.0  # Hz
