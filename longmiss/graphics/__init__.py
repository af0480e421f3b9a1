"""The look that every plot shares, for use in your own figures too."""

from ._style import COLORS, new_axes, series_style

__all__ = ["COLORS", "new_axes", "series_style"]
