"""From a user's file to a long frame."""

from .read import read_table
from .wide import wide_to_long

__all__ = ["read_table", "wide_to_long"]
