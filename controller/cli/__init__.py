"""The `drawbar` command. Each subcommand imports what it needs, so that the service starts quickly."""

import os

# Before NumPy loads: its thread pool would compete with the control cycle, for matrices too small to gain.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
