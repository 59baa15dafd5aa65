"""The release, which recordings and solver bundles are stamped with."""

__version__ = "0.4.0"
