"""The control laws: the paper's MPC and LQ baseline, and the nonlinear MPC."""
