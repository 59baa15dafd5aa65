"""Reads what was captured on a link: a file's frames, their packets, and the messages in those."""
