"""The version of the package, which every result file records."""

__version__ = "0.1.0"
