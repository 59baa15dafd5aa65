"""Many simulations at once: the paper's study and Monte Carlo campaigns."""
