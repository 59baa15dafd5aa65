"""Searches for the faults, slopes, speeds and sites that make the vehicle touch something or arrive falsely."""
