"""MCAP recordings: writing, reading, and what is computed from them."""
