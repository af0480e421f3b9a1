"""The ``longmiss`` command: a thin layer over the library."""

from .run import main

__all__ = ["main"]
