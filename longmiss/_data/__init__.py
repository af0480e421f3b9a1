"""Checks of data, visit order and formulas, for every entry point."""
