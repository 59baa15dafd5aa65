"""Estimates from a recording what a vehicle file should say."""
