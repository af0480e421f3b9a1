"""The package's errors and warnings, and the way that messages list things."""

import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType

import numpy as np

_PACKAGE = str(Path(__file__).parent)


class DataError(ValueError):
    """The data cannot be analysed as it stands. The message names the place."""

    __module__ = "longmiss"


class DataWarning(UserWarning):
    """The data was analysed, but something in it is doubtful."""

    __module__ = "longmiss"


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn, pointing at the first caller outside the package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def load_statsmodels() -> None:
    """Call this before importing from statsmodels, which would override the warning filters."""
    if "statsmodels.tools.sm_exceptions" not in sys.modules:
        with warnings.catch_warnings():
            import statsmodels.tools.sm_exceptions  # noqa: F401


def warn_fit(message: str) -> None:
    """Warn of a doubtful fit, with statsmodels' ``ConvergenceWarning``."""
    load_statsmodels()
    from statsmodels.tools.sm_exceptions import ConvergenceWarning

    warn(message, ConvergenceWarning)


def show(value: object) -> str:
    """A label as a message quotes it: ``'B12'`` or ``9``, never ``np.int64(9)``."""
    if isinstance(value, np.generic):
        value = value.item()
    return repr(value) if isinstance(value, str) else str(value)


def listing(values: Iterable[object], most: int = 5) -> str:
    """The first few labels, and a count of the rest."""
    values = list(values)
    text = ", ".join(show(value) for value in values[:most])
    return text if len(values) <= most else f"{text} and {len(values) - most} more"


def counted(count: int, noun: str) -> str:
    """``1 subject``, ``2 subjects``."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
