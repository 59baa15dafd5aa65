"""Estimates from a recording or a log what a vehicle file should say."""
