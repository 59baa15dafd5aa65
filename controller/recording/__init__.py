"""MCAP recordings: the format, its writer and reader, and the recorder process."""
